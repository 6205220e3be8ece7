"""Terms that were not chosen, but are not known to be nil.

Any fitted shape is slightly wrong, and a slow driver turns that error into what looks like a
lasting shift. So the forecaster carries these under a prior: within the history's range as narrow
as the history shows it to be, and beyond that range wide. New conditions are then learnt.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.compiled import kernel

VAGUE, BEYOND, FIXED = -1, -2, -3  # groups whose prior is not estimated; the last stays at 1
ROWS_PER_KNOT, MOST_KNOTS = 40, 12
EDGE_ROWS = 3  # so few rows beyond a value teach nothing about it
DISTANCES = (0.0, 0.5, 1.0, 2.0, 4.0, 8.0)  # of knots from an edge, in deviations
LINE = 0.0

Entry = tuple[int, float, float, int, int]  # as the fields of Columns


@dataclass(frozen=True, eq=False)
class Columns:
    """Each is a line or a hinge of one input, times another input. Input 0 is the constant."""

    inputs: Ints
    knots: Floats
    sides: Floats  # 1 above the knot, -1 below it, or LINE
    gates: Ints
    groups: Ints  # those of one group share a prior

    @classmethod
    def of(cls, entries: list[Entry]) -> Self:
        table = np.array(entries).T
        inputs, gates, groups = table[[0, 3, 4]].astype(np.int64)
        return cls(inputs, table[1].copy(), table[2].copy(), gates, groups)

    @property
    def arguments(self) -> tuple[Ints, Floats, Floats, Ints]:
        """Those of `fill_columns`."""
        return self.inputs, self.knots, self.sides, self.gates

    def support(self, inputs: Floats) -> Floats:
        """On how many of these rows each column is other than zero."""
        counts = np.zeros(len(self.groups))
        for first in range(0, len(inputs), 4096):
            values = self.values(inputs[first : first + 4096])
            counts += np.ones(len(values)) @ (values != 0)
        return counts

    def values(self, inputs: Floats, which: Ints | slice = slice(None)) -> Floats:
        sources, knots, sides = self.inputs[which], self.knots[which], self.sides[which]
        values, inputs = np.empty((len(inputs), len(sources))), np.ascontiguousarray(inputs)
        fill_columns(inputs, values, sources, knots, sides, self.gates[which])
        return values


@kernel
def fill_columns(
    inputs: Floats, values: Floats, sources: Ints, knots: Floats, sides: Floats, gates: Ints
) -> None:
    """The first columns of `values`. Unsigned indices need no check for counting from the end."""
    for i in range(len(inputs)):
        for k in range(len(sources)):
            value = inputs[i, np.uint64(sources[k])] - knots[k]
            gate = inputs[i, np.uint64(gates[k])]
            values[i, k] = (0.0 if value * sides[k] < 0 else value) * gate


def lines(inputs: Ints | list[int], group: int, gate: int = 0) -> list[Entry]:
    return [(int(j), 0.0, LINE, gate, group) for j in inputs]


def bends(j: int, values: Floats, group: int, gate: int = 0) -> Iterator[Entry]:
    """A line that may bend outwards from the middle, at evenly spaced knots."""
    low, high = _edges(values)
    count = min(max(len(values) // ROWS_PER_KNOT, 2), MOST_KNOTS // (2 if gate else 1))
    yield j, 0.0, LINE, gate, group
    if ((values > low + 1e-6) & (values < high - 1e-6)).any():
        centre, step = float(values.sum()) / len(values), (high - low) / (count + 1)
        for knot in (low + k * step for k in range(1, count + 1)):
            yield j, knot, 1.0 if knot > centre else -1.0, gate, group


def beyond(j: int, values: Floats, gate: int = 0, every: int = 1) -> Iterator[Entry]:
    """Bends outside the range of `values`."""
    for edge, side in zip(_edges(values), (-1.0, 1.0), strict=True):
        for distance in DISTANCES[::every]:
            yield j, edge + side * (distance + 1e-6), side, gate, BEYOND


def _edges(values: Floats) -> tuple[float, float]:
    ordered, skipped = np.sort(values), min(EDGE_ROWS - 1, len(values) // 200)
    return float(ordered[skipped]), float(ordered[-1 - skipped])
