"""Finds the new rows of a table that is read in full on each run."""

from dataclasses import dataclass, replace

import numpy as np

from shiftwatch.detectors.arrays import Bools, Ints
from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading.results import Remarks
from shiftwatch.storage.reading.table import Table
from shiftwatch.storage.reading.times.row_order import localise, oldest_first, ticks
from shiftwatch.storage.sources.fingerprints import Prints, scrambled, total
from shiftwatch.storage.sources.guards import RESTART, require_same_times
from shiftwatch.storage.sources.visit import Visit

_TAIL_ROWS = 3


@dataclass(frozen=True)
class Mark:
    """The rows of a table that were taken in."""

    rows: int = 0
    digest: int = 0
    tail: int = 0  # of the last few, to find the place again when there are no times
    shrunk: int | None = None  # the digest of a shorter table that was already warned of

    @classmethod
    def of(cls, prints: Prints) -> "Mark":
        tail = int(_tails(prints[-_TAIL_ROWS:])[-1]) if len(prints) else 0
        return cls(len(prints), total(prints), tail)


def new_rows(table: Table, mark: Mark, visit: Visit) -> tuple[Ints, Mark]:
    """The positions of the rows that `mark` does not cover, and the mark that covers them."""
    prints = visit.prints(table)
    if len(prints) >= mark.rows and total(prints[: mark.rows]) == mark.digest:
        return np.arange(mark.rows, len(table)), Mark.of(prints)
    if visit.columns.time is None:
        is_new = np.arange(len(table)) >= _former_end(table.name, prints, mark)
    else:
        is_new = _later(table, visit)
    if total(prints[~is_new]) != mark.digest and total(prints) != mark.shrunk:
        visit.warn_of_edits(table.name)
    if not is_new.any() and len(table) < mark.rows:
        # It may be half rewritten, and the old rows must not pass for new when they return.
        return np.flatnonzero(is_new), replace(mark, shrunk=total(prints))
    return np.flatnonzero(is_new), Mark.of(prints)


def _tails(prints: Prints) -> Prints:
    """For each row, a digest of it and the few before it."""
    tails = np.zeros(len(prints), np.uint64)
    for lag in range(min(_TAIL_ROWS, len(prints))):
        tails[lag:] += scrambled(prints[: len(prints) - lag] + np.uint64(lag))
    return tails


def _former_end(name: str, prints: Prints, mark: Mark) -> int:
    ends = np.flatnonzero(_tails(prints) == np.uint64(mark.tail)) + 1
    if len(ends):
        return int(ends[np.argmin(np.abs(ends - mark.rows))])
    if len(prints) < mark.rows:
        raise InputError(
            f"Old rows of {name} were removed, and without a time column there is no telling which "
            f"rows are new, so none were taken in. Restore them, or add --time and {RESTART}."
        )
    return mark.rows


def _later(table: Table, visit: Visit) -> Bools:
    """The rows that come after the latest that their group has had."""
    cells = visit.times_and_groups(table)
    assert cells.times is not None
    has_place = ~cells.times.isna()
    if cells.groups is not None:
        has_place &= cells.groups.is_valid().to_numpy(zero_copy_only=False)
    is_new = np.zeros(len(table), bool)
    if not has_place.any():
        return is_new
    cells = localise(oldest_first(cells[has_place], Remarks()), visit.options.timezone, {})
    require_same_times(cells, visit.cursor, table.name)
    for group, part in cells.by_group():
        last, count = visit.cursor.latest.get(group, (-np.inf, 0))
        times = ticks(part.times)
        is_new[part.rows - 1] = (times > last) | (
            (times == last) & (np.cumsum(times == last) > count)
        )
    # Rows without a time are new if new rows precede them, so that they are counted and warned of.
    before = np.maximum.accumulate(np.where(has_place, np.arange(len(table)), 0))
    return is_new[before]
