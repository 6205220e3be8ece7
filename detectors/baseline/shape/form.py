"""A found shape as further columns of the design."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.baseline.results import Layout
from shiftwatch.detectors.baseline.shape.dictionary import HARMONICS, one_slot, slots_per_day
from shiftwatch.detectors.baseline.shape.factors import Factor, Term
from shiftwatch.detectors.baseline.shape.signals import Clock, Signal, Signals

MOST_ASPECTS = 24


@dataclass(frozen=True)
class Shape:
    """Its columns follow the features: the fitted terms, then those that only a monitor needs.

    With echoes, one more column says by how much the expected value may be off for lack of rows.
    The last say how it would differ by each of the `other_clocks`.
    """

    clock: Clock = field(default_factory=Clock)
    columns: tuple[Term, ...] = ()
    fitted: int = 0  # how many of the columns are terms of the fit
    echoes: tuple[Signal, ...] = ()
    echo_effects: tuple[float, ...] = ()  # in the target's units
    other_clocks: tuple[Clock, ...] = ()
    coef: tuple[float, ...] = ()  # of the terms

    @classmethod
    def of(
        cls,
        found: Sequence[Term],
        clock: Clock,
        others: tuple[Clock, ...],
        features: int,
        width: int,
    ) -> tuple[Self, Layout]:
        """The shape, and the parts that its columns play after the `width` given ones."""
        terms = [term for term in found if not term.is_straight]
        factors = list(dict.fromkeys(factor for term in terms for factor in term.factors))
        echoes = tuple(dict.fromkeys(f.signal for f in factors if f.signal.is_echo))
        places = {term: width + k for k, term in enumerate(terms)}

        def columns(wanted: Sequence[Term]) -> Ints:
            found_at = [places.setdefault(term, width + len(places)) for term in wanted]
            return np.array(list(dict.fromkeys(found_at)), dtype=np.int64)

        lines = {f.signal: f for f in factors if f.kind == "line"}
        straight = [Term((lines.get(echo) or Factor(echo, "line"),)) for echo in echoes]
        bent = [f.signal.column for f in factors if f.signal.kind == "feature"]
        switches = [Term((f,)) for f in factors if f.is_switch and f.signal.column < features]
        growth = columns([Term((f,)) for f in lines.values() if f.signal.kind == "time"])
        spare = [[t for t in group if t not in terms] for group in _spare_cycles(factors, clock)]
        has_hours = any(f.signal.kind == "day" or len(f.slots) > 24 for f in factors)
        others = others if has_hours else ()
        layout = Layout(
            features=features,
            given=width,
            cycle=clock.cycle,
            terms=columns(terms),
            curves=np.array([*dict.fromkeys(bent), *columns(straight)], dtype=np.int64),
            switches=columns(switches),
            aspects=columns([*straight, *_aspects(terms, factors, features)][:MOST_ASPECTS]),
            spare=tuple(columns(group) for group in spare if group),
            growth=growth,
            doubt=np.array([width + len(places)] * bool(echoes), dtype=np.int64),
            clock_changes=width + len(places) + bool(echoes) + np.arange(len(others)),
        )
        sizes, coef = (0.0,) * len(echoes), (0.0,) * len(terms)  # until they are fitted
        return cls(clock, tuple(places), len(terms), echoes, sizes, others, coef), layout

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.columns[: self.fitted]

    @property
    def needs_dates(self) -> bool:
        return bool(self.clock.step) and any(
            factor.signal.kind != "feature" for term in self.columns for factor in term.factors
        )

    def design(self, signals: Signals) -> Floats:
        added = [term.of(signals) for term in self.columns]
        if self.echoes:
            effects = zip(self.echoes, self.echo_effects, strict=True)
            added.append(np.sqrt(sum((size * signals.doubt(echo)) ** 2 for echo, size in effects)))
        for clock in self.other_clocks:
            moved, terms = signals.by(clock), zip(self.terms, self.coef, added, strict=False)
            added.append(np.sum([c * (term.of(moved) - own) for term, c, own in terms], axis=0))
        return np.column_stack([signals.X, *added]) if added else signals.X


def _aspects(terms: Sequence[Term], factors: Sequence[Factor], features: int) -> Iterator[Term]:
    """Parts of the shape that may change by themselves, and that can be named."""
    own = [factor for factor in factors if factor.signal.column < features]
    for factor in own:
        if factor.is_hinge or (factor.is_switch and factor.signal.column < 0):
            yield Term((factor,))
            if factor.is_hinge or factor.slots.count("1") > 1:
                yield Term((factor.opposite(),))
    for term in terms:
        sloping = [f for f in term.factors if not f.is_switch]
        is_nameable = len(sloping) == 1 and sloping[0].signal.column >= 0
        if len(term.factors) == 2 and is_nameable and set(term.factors) <= set(own):
            yield term


def _spare_cycles(factors: Sequence[Factor], clock: Clock) -> Iterator[list[Term]]:
    """The rest of each cycle that is in use: too faint to be chosen, but not known to be nil."""
    cycles = dict.fromkeys(factor.signal for factor in factors if factor.signal.is_cycle)
    if Signal("week") in cycles and slots_per_day(clock.step) > 1:
        cycles[Signal("day")] = None
    for signal in cycles:
        count = {"week": 7, "rows": int(signal.span), "year": 0}.get(signal.kind)
        count = min(slots_per_day(clock.step), 24) if count is None else count
        if 0 < count <= 24:
            yield [Term((one_slot(signal, k, count),)) for k in range(count)]
        else:
            turns = np.arange(1.0, HARMONICS + 1).tolist()
            yield [Term((Factor(signal, kind, k),)) for k in turns for kind in ("sine", "cosine")]
