"""Which columns the forecaster reads, and what it makes of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, count
from typing import Self

import numpy as np

from shiftwatch.detectors.arrays import Bools, Floats, Ints
from shiftwatch.detectors.baseline.results import Layout
from shiftwatch.detectors.compiled import kernel
from shiftwatch.detectors.models.robust import standardise
from shiftwatch.detectors.sequential.auto.reserve import (
    FIXED,
    VAGUE,
    Columns,
    Entry,
    bends,
    beyond,
    lines,
)

MOST_BYSTANDERS = 20
MOST_CURVES = 6
MOST_SWITCHES = 3
DRIFTING = 0.25  # correlation of a feature with its previous row
# Set by simulation, against a shape that fits its own history too well, and a driver that heavy
# tails hid. These two multiply the estimated priors.
CURVED_CAUTION = 2.0  # a search leaves smaller errors than the shape that it found has
STEADY_CAUTION = 3.0  # one bystander's clear effect hardly shows in the estimate for them all
STEADY = 0  # the group of the bystanders that do not drift
CORRECTIONS = 1  # that of a chosen model's slopes, if there is such a model
EXPECTED = 1  # the input after the constant


@dataclass(frozen=True, eq=False)
class Inputs:
    """The inputs are the constant, the expected value, and some columns of the design.

    Those are standardised. The last become switches of 0 or 1, and slow drivers' latest steps.
    """

    sources: Ints
    thresholds: Floats  # of the switches
    delays: int
    columns: Columns
    conditions: Ints  # the inputs that the noise's size may follow
    is_slow: Bools  # the main conditions that drift
    cautions: Floats  # multiply each group's estimated prior

    @classmethod
    def plan(
        cls, Z: Floats, expected: Floats, drivers: Ints, distinct: Ints, parts: Layout,
        history: int, is_chosen: bool,
    ) -> Self:  # fmt: skip
        """`drivers` come strongest first. Only the `history`'s rows count as familiar.

        If the model `is_chosen`, what it left out stays out, unless it drifts.
        """
        if is_chosen:
            distinct = distinct[_persistence(Z)[distinct] >= DRIFTING]
        cast = _Cast.of(Z, drivers, distinct, parts, history)
        sources = np.concatenate([cast.plain, cast.switches, cast.delays])
        thresholds = (Z[:, cast.switches].min(axis=0) + Z[:, cast.switches].max(axis=0)) / 2
        seen = assemble(
            Z[:history], expected[:history], Z[0], sources, thresholds, len(cast.delays)
        )
        groups, is_curved = count(STEADY + 1), len(parts.terms) > 0
        entries = lines([0], VAGUE) + lines([EXPECTED] * is_chosen, FIXED)
        entries += lines(cast.at(cast.chosen), next(groups) if is_chosen else VAGUE)
        entries += _straight_columns(cast, seen, parts, groups)
        if is_curved:
            entries += _curved_columns(cast, seen, parts, groups)
        main = [EXPECTED, *cast.gates, *cast.at(cast.curves)]
        conditions = _distinct(
            [*main, *cast.at(drivers), *cast.at(cast.bystanders)], MOST_BYSTANDERS
        )
        drifts = _persistence(standardise(seen[:, conditions])[0]) >= DRIFTING
        cautions = np.full(next(groups), CURVED_CAUTION if is_curved else 1.0)
        cautions[STEADY] = STEADY_CAUTION
        return cls(
            sources=sources,
            thresholds=thresholds,
            delays=len(cast.delays),
            columns=Columns.of(entries),
            conditions=conditions,
            is_slow=drifts & np.array([j in main for j in conditions.tolist()]),
            cautions=cautions,
        )

    @property
    def is_chosen(self) -> bool:
        return bool((self.columns.groups == FIXED).any())

    @property
    def arguments(self) -> tuple[Ints, Floats, int]:
        """Those of `assemble`."""
        return self.sources, self.thresholds, self.delays

    def of(self, Z: Floats, expected: Floats, previous: Floats | None) -> Floats:
        """`previous` is the row of the design before the first. Without it, each stands alone."""
        return assemble(Z, expected, np.empty(0) if previous is None else previous, *self.arguments)


@dataclass(frozen=True, eq=False)
class _Cast:
    """The columns of the design by the part that they get."""

    chosen: Ints
    bystanders: Ints
    curves: Ints
    switches: Ints
    delays: Ints
    unseen: Ints  # features that never varied in the history
    is_slow: Bools
    plain: Ints  # all that are read as they are, in order

    @classmethod
    def of(cls, Z: Floats, drivers: Ints, distinct: Ints, parts: Layout, history: int) -> Self:
        is_slow, is_curved = _persistence(Z) >= DRIFTING, len(parts.terms) > 0
        bystanders = _bystanders(Z, _without(distinct, drivers))
        # Under a curved baseline, what drifts may matter through a product, or only further out.
        further = bystanders[is_slow[bystanders] & is_curved]
        features = [j for j in (*drivers, *further) if j < parts.features]
        curves = _distinct([*parts.curves, *features], MOST_CURVES)
        modes = [j for j in curves if is_curved and _is_binary(Z[:, j])]
        unseen = parts.open_ended[~Z[:history, parts.open_ended].any(axis=0)][-MOST_BYSTANDERS:]
        every = [drivers, bystanders, curves, unseen, parts.terms, parts.growth, *parts.spare]
        return cls(
            chosen=_union(drivers, parts.terms),
            bystanders=bystanders,
            curves=curves,
            switches=_distinct([*parts.switches, *modes], MOST_SWITCHES),
            delays=_distinct(
                [j for j in curves if is_slow[j] and j < parts.features], len(Z) // 30
            ),
            unseen=unseen,
            is_slow=is_slow,
            plain=_union(*every),
        )

    def at(self, columns: Ints) -> list[int]:
        """Where these columns stand among the inputs."""
        return (2 + self.plain.searchsorted(columns)).tolist()

    @property
    def gates(self) -> range:
        return range(2 + len(self.plain), 2 + len(self.plain) + len(self.switches))


def _straight_columns(
    cast: _Cast, seen: Floats, parts: Layout, groups: Iterator[int]
) -> Iterator[Entry]:
    """What every forecaster has in reserve: the bystanders' lines, and bends of the drivers."""
    drifts = cast.is_slow[cast.bystanders]
    yield from lines(cast.at(cast.bystanders[drifts]), next(groups))
    yield from lines(cast.at(cast.bystanders[~drifts]), STEADY)
    yield from lines(list(range(cast.gates.stop, seen.shape[1])), next(groups))
    for j in cast.at(cast.curves):
        yield from bends(j, seen[:, j], next(groups))
        yield from beyond(j, seen[:, j])
    others = _without(_union(cast.chosen, cast.bystanders), cast.curves)
    for j in cast.at(others[cast.is_slow[others] & (others < parts.features)][:MOST_BYSTANDERS]):
        yield from beyond(j, seen[:, j], every=3)
    for j in cast.at(cast.unseen):
        yield from beyond(j, seen[:, j], every=2)
        yield from beyond(j, seen[:, j], EXPECTED, every=6)


def _curved_columns(
    cast: _Cast, seen: Floats, parts: Layout, groups: Iterator[int]
) -> Iterator[Entry]:
    """Each curve also in each mode, in proportion to the expected value, and times the others."""
    curves, pairs = cast.at(cast.curves), next(groups)
    yield from bends(EXPECTED, seen[:, EXPECTED], next(groups))
    for j in curves:
        yield from bends(j, seen[:, j], next(groups), EXPECTED)
        yield from beyond(j, seen[:, j], EXPECTED, every=3)
        for gate in cast.gates:
            values = seen[seen[:, gate] > 0, j]
            if len(values) and np.ptp(values):
                yield from bends(j, values, next(groups), gate)
                yield from beyond(j, values, gate, every=2)
    for j, other in combinations(curves, 2):
        yield from lines([j], pairs, other)
    for spare in parts.spare:
        yield from lines(cast.at(spare), next(groups))
        yield from lines(cast.at(spare), next(groups), EXPECTED)
    for time in cast.at(parts.growth):
        yield from bends(time, seen[:, time], next(groups))
        for columns in (cast.chosen, *parts.spare):
            yield from lines(cast.at(columns), next(groups), time)


@kernel
def assemble(
    Z: Floats, expected: Floats, previous: Floats, sources: Ints, thresholds: Floats, delays: int
) -> Floats:
    inputs, end = np.empty((len(Z), 2 + len(sources))), len(sources) - delays
    first = end - len(thresholds)
    for i in range(len(Z)):
        inputs[i, 0], inputs[i, EXPECTED] = 1.0, expected[i]
        for k in range(len(sources)):
            j = sources[k]
            value = Z[i, j]
            if k >= end:
                value = value - (Z[i - 1, j] if i else previous[j]) if len(previous) else 0.0
            elif k >= first:
                value = 1.0 if value > thresholds[k - first] else 0.0
            inputs[i, 2 + k] = value
    return inputs


def _distinct(columns: list[int], most: int) -> Ints:
    return np.array(list(dict.fromkeys(columns))[:most], dtype=np.int64)


def _union(*columns: Ints) -> Ints:
    """In order. On so few numbers, Python's sets are ten times quicker than NumPy's."""
    return np.array(sorted({j for some in columns for j in some.tolist()}), dtype=np.int64)


def _without(columns: Ints, others: Ints) -> Ints:
    return np.array(sorted({*columns.tolist()} - {*others.tolist()}), dtype=np.int64)


def _is_binary(values: Floats) -> bool:
    return bool(np.all((values == values.min()) | (values == values.max())))


def _bystanders(Z: Floats, others: Ints) -> Ints:
    """Unselected features to keep in the model: all if they are few, else the slow ones."""
    room = min(MOST_BYSTANDERS, len(Z) // 2)
    if len(others) <= room:
        return others
    persistence = _persistence(Z)[others]
    slowest = np.argsort(-persistence.round(9), kind="stable")[:room]
    return others[slowest[persistence[slowest] > max(0.4, 4 / np.sqrt(len(Z)))]]


def _persistence(standard: Floats) -> Floats:
    return np.einsum("ij,ij->j", standard[1:], standard[:-1]) / len(standard)
