"""The columns that are screened, and what is said of them."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.observations import Observations

_SAMPLE = 2000
NEAR = 3  # rows from a fault, within which a change may be its doing


@dataclass(frozen=True, eq=False)
class Readings:
    names: Sequence[str]
    columns: Sequence[Floats]  # NaN where missing
    rows: Ints
    targets: int = 1  # so many of the columns, the first, are watched

    @classmethod
    def of(cls, rows: Observations, only: Collection[str] | None = None) -> Self:
        used = [j for j, name in enumerate(rows.names) if only is None or name in only]
        names, columns = [rows.names[j] for j in used], [rows.X[:, j] for j in used]
        return cls((rows.target, *names), (rows.y, *columns), rows.rows)

    @cached_property
    def sample(self) -> Floats:
        """Each column in order, with NaN last. A long one is thinned, and has its ends thrice."""
        step = max(1, len(self.rows) // _SAMPLE)
        sample = np.array([column[::step] for column in self.columns])
        if step > 1:
            ends = [[np.fmin.reduce(column), np.fmax.reduce(column)] for column in self.columns]
            sample = np.hstack([sample, np.repeat(ends, 3, axis=1)])
        return np.sort(sample, axis=1)


@dataclass(frozen=True)
class Caveat:
    """A warning that may undo the verdict, and so belongs in it."""

    clause: str  # goes on from the headline's "but"
    text: str
    spans: tuple[tuple[int, int], ...] | None = None  # the rows concerned, if not all
    is_a_change: bool = False  # as a stuck target is, so that it casts no doubt on finding one

    def bears_on(self, findings: Iterable[int]) -> bool:
        """On changes that begin at these rows, or on the finding that there is none."""
        rows = list(findings)
        if self.spans is None or not rows:
            return True
        near = (low - NEAR <= row <= high + NEAR for row in rows for low, high in self.spans)
        return not self.is_a_change and any(near)

    def concerns(self, rows: Ints) -> bool:
        """Whether any of these rows, which are in order, has the fault."""
        if self.spans is None:
            return True
        low, high = np.transpose(self.spans)
        return bool((np.searchsorted(rows, high, "right") > np.searchsorted(rows, low)).any())


def spans_of(places: Ints, rows: Ints) -> tuple[tuple[int, int], ...]:
    """The least and greatest row of each unbroken run among the `places`."""
    starts = np.flatnonzero(np.diff(places, prepend=-2) > 1)
    ends = (end.reduceat(rows[places], starts).tolist() for end in (np.minimum, np.maximum))
    return tuple(zip(*ends, strict=True))
