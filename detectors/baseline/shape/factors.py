"""A term of the baseline is a product of factors, and a factor is a function of one signal."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.baseline.shape.signals import Signal, Signals
from shiftwatch.detectors.compiled import kernel

Kind = Literal["line", "above", "below", "over", "under", "slots", "sine", "cosine"]
BENDS = {"line": 0, "above": 1, "below": 2, "over": 3, "under": 4}  # as `fill_bends` numbers them


@dataclass(frozen=True)
class Factor:
    signal: Signal
    kind: Kind
    at: float = 0.0  # a line's centre, a knot, a threshold, or a wave's turns in one cycle
    slots: str = ""  # a 0 or 1 for each equal part of the cycle

    @property
    def is_switch(self) -> bool:
        return self.kind in ("over", "under", "slots")

    @property
    def is_hinge(self) -> bool:
        return self.kind in ("above", "below")

    def of(self, x: Floats) -> Floats:
        match self.kind:
            case "line":
                return x - self.at
            case "above":
                return np.maximum(x - self.at, 0.0)
            case "below":
                return np.minimum(x - self.at, 0.0)
            case "over":
                return (x > self.at).astype(float)
            case "under":
                return (x <= self.at).astype(float)
            case "slots":
                is_on = np.frombuffer(self.slots.encode(), np.uint8) == ord("1")
                return 1.0 * is_on[slot_of(x, len(is_on))]
        wave = np.sin if self.kind == "sine" else np.cos
        # Rounded, so that a wave sampled only at its zeros is a constant and not noise.
        return wave(2 * np.pi * self.at * x).round(12)

    def opposite(self) -> "Factor":
        """The same knot, threshold or slots, seen from the other side."""
        if self.kind == "slots":
            return Factor(self.signal, "slots", slots=self.slots.translate({48: 49, 49: 48}))
        if self.is_hinge:
            return Factor(self.signal, "below" if self.kind == "above" else "above", self.at)
        return Factor(self.signal, "under" if self.kind == "over" else "over", self.at)


@dataclass(frozen=True)
class Term:
    factors: tuple[Factor, ...] = ()

    def times(self, factor: Factor) -> "Term":
        return Term((*self.factors, factor))

    def without(self, factor: Factor) -> "Term":
        return Term(tuple(other for other in self.factors if other != factor))

    def uses(self, *kinds: str) -> bool:
        return any(factor.signal.kind in kinds for factor in self.factors)

    @property
    def is_straight(self) -> bool:
        """Whether it is just a column of the table."""
        return [(f.signal.kind, f.kind) for f in self.factors] == [("feature", "line")]

    def of(self, signals: Signals) -> Floats:
        values = np.ones(len(signals.X))
        for factor in self.factors:
            values = values * factor.of(signals[factor.signal])
        return values


@kernel
def fill_bends(table: Floats, kinds: Ints, knots: Floats) -> None:
    """`Factor.of` for hundreds at once, each in place on its row. Other kinds are left alone."""
    for k in range(len(table)):
        kind, at = kinds[k], knots[k]
        low, high = 0.0 if kind == 1 else -np.inf, 0.0 if kind == 2 else np.inf
        if kind >= 3:
            for i in range(table.shape[1]):
                table[k, i] = 1.0 if (table[k, i] > at) == (kind == 3) else 0.0
        elif kind >= 0:
            for i in range(table.shape[1]):
                table[k, i] = min(max(table[k, i] - at, low), high)


def slot_of(phase: Floats, count: int) -> Ints:
    return (phase * count + 1e-6).astype(np.int64) % count
