"""Rows too old to be fetched again. The database counts and sums them, which shows a change."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from shiftwatch.storage.reading.results import Dropped, counted
from shiftwatch.storage.sources.database import NAME, Query, Sums
from shiftwatch.storage.sources.visit import Visit

# They are checked on each run while they are few, and then whenever they have grown by 1%.
ALWAYS_CHECKED = 100_000
_GROWTH = 1.01
_ROUNDING = 1e-10


@dataclass(frozen=True)
class OlderRows:
    count: int = 0
    sums: Sums = field(default_factory=dict)
    checked_at: int = 0  # `count` at the last check

    def checked(self, query: Query, older: Any, numeric: Sequence[str], visit: Visit) -> Self:
        """Compares with the rows that meet the condition `older`, if a check is due."""
        if ALWAYS_CHECKED < self.count < _GROWTH * self.checked_at:
            return self
        count, sums = query.tally(older, summed=numeric)
        if count != self.count:
            change = "removed" if count < self.count else "added too late to be taken in"
            visit.warn_of_edits(NAME, f"{change} ({counted(abs(count - self.count))})")
            if count > self.count:
                fault = "a key before those that each run fetches"
                visit.toll.dropped[None].append(Dropped("too old", fault, count - self.count))
        elif any(_differ(sums[name], self.sums[name]) for name in sums.keys() & self.sums.keys()):
            visit.warn_of_edits(NAME, "edited")
        elif count <= ALWAYS_CHECKED and _finite(sums).keys() == self.sums.keys():
            return self  # sums may differ in their last digits, and a quiet run changes nothing
        return replace(self, count=count, sums=_finite(sums), checked_at=count)

    def joined_by(self, count: int, sums: Sums) -> Self:
        if not self.count:
            return replace(self, count=count, sums=_finite(sums), checked_at=count)
        added = {
            name: [a + b for a, b in zip(self.sums[name], sums[name], strict=True)]
            for name in sums
            if name in self.sums
        }
        return replace(self, count=self.count + count, sums=_finite(added))


def _differ(now: list[float], before: list[float]) -> bool:
    return not all(abs(a - b) <= _ROUNDING * before[1] for a, b in zip(now, before, strict=True))


def _finite(sums: Sums) -> Sums:
    return {name: pair for name, pair in sums.items() if all(map(math.isfinite, pair))}
