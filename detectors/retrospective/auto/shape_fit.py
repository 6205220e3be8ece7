"""The monitor's baseline, fitted to a whole series that may hold changes.

Each suspected change is one more feature, 0 before it and 1 after. The search may use it, alone or
times other terms, and so need not imitate it with a season or a bend.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.baseline.baseline import Baseline
from shiftwatch.detectors.baseline.fitting import fit_rows
from shiftwatch.detectors.baseline.results import Layout
from shiftwatch.detectors.baseline.shape.factors import Factor
from shiftwatch.detectors.baseline.shape.signals import Signal, Signals
from shiftwatch.detectors.models.options import FitOptions
from shiftwatch.detectors.observations import Observations

MOST_SCHEDULES = 4


@dataclass(frozen=True, eq=False)
class ShapeFit:
    rows: Observations
    cuts: Ints
    baseline: Baseline

    @classmethod
    def of(cls, rows: Observations, cuts: Ints, seed: int) -> ShapeFit:
        given = _with_switches(rows, cuts, np.arange(len(rows)))
        return cls(rows, cuts, fit_rows(given, FitOptions(seed=seed), check=False))

    @property
    def layout(self) -> Layout:
        return self.baseline.fit.parts

    @cached_property
    def design(self) -> Floats:
        return self.baseline.shape.design(self._signals)

    @cached_property
    def expected(self) -> Floats:
        return self.baseline.fit.predict(self.design)

    def expected_as_at(self, position: int) -> Floats:
        """Of all the rows, had things always been as they are at `position`."""
        positions = np.full(len(self.rows), position)
        return self.baseline.expected(_with_switches(self.rows, self.cuts, positions))

    @cached_property
    def run_in(self) -> Floats:
        """What a slow response still owes to the unknown rows before the first."""
        fading = np.minimum.accumulate(self.design.take(self.layout.doubt, axis=1).sum(axis=1))
        return (
            fading * float(fading @ (self.rows.y - self.expected)) / (float(fading @ fading) or 1)
        )

    @property
    def errors(self) -> Floats:
        return self.rows.y - self.expected - self.run_in

    @property
    def features(self) -> Ints:
        """Those in use."""
        return self._used[self._used < len(self.rows.names)]

    @property
    def cuts_used(self) -> Ints:
        return self.cuts[self._used[len(self.features) :] - len(self.rows.names)]

    @property
    def signals(self) -> list[Signal]:
        """The features, echoes and clocks that have a shape."""
        found = dict.fromkeys(factor.signal for factor in self._factors)
        return [signal for signal in found if signal.column < len(self.rows.names)]

    def read(self, signal: Signal) -> Floats:
        return self._signals[signal]

    def schedules(self) -> list[Floats]:
        """Whether each row is in a part of the calendar that the shape tells apart."""
        slots = [factor for factor in self._factors if factor.kind == "slots"][:MOST_SCHEDULES]
        return [factor.of(self.read(factor.signal)) for factor in slots]

    @property
    def _factors(self) -> list[Factor]:
        return list(dict.fromkeys(f for term in self.baseline.shape.terms for f in term.factors))

    @cached_property
    def _used(self) -> Ints:
        return np.flatnonzero(np.isin(self.baseline.names, self.baseline.selected))

    @cached_property
    def _signals(self) -> Signals:
        rows = _with_switches(self.rows, self.cuts, np.arange(len(self.rows)))
        return self.baseline.signals(rows, 0)


def _with_switches(rows: Observations, cuts: Ints, positions: Ints) -> Observations:
    """The columns are numbered, so that no name of the user's can clash."""
    X = np.column_stack([rows.X, positions[:, None] >= cuts])
    return replace(rows, X=X, names=tuple(map(str, range(X.shape[1]))))
