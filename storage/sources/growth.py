"""Finds the new rows of a table that was read in full."""

from dataclasses import dataclass, replace

import numpy as np

from shiftwatch.detectors.arrays import Ints
from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading.table import Table
from shiftwatch.storage.sources.fingerprints import Prints, scrambled, total
from shiftwatch.storage.sources.later import Dated
from shiftwatch.storage.sources.losses import RESTART
from shiftwatch.storage.sources.visit import Visit

TAIL_ROWS = 3


@dataclass(frozen=True)
class Mark:
    """The rows of a table that were taken in."""

    rows: int = 0
    digest: int = 0
    tail: int = 0  # of the last few, to find the place again when there are no times
    shrunk: int | None = None  # the digest of a shorter table that was already warned of

    @classmethod
    def of(cls, prints: Prints) -> "Mark":
        tail = int(_tails(prints[-TAIL_ROWS:])[-1]) if len(prints) else 0
        return cls(len(prints), total(prints), tail)

    def extended(self, last: Prints, count: int) -> "Mark":
        """With `count` more rows. `last` are the prints of those, and of a few before them."""
        digest = (self.digest + total(last[len(last) - count :])) % 2**64
        return Mark(self.rows + count, digest, Mark.of(last).tail) if count else self


def new_rows(table: Table, mark: Mark, visit: Visit, is_current: bool = True) -> tuple[Ints, Mark]:
    """The positions of the rows that `mark` does not cover, and the mark that covers them.

    A table is current unless later ones go on from it.
    """
    prints, is_new = visit.prints(table), np.arange(len(table)) >= mark.rows
    inherits = is_current and mark.rows and visit.cursor.untracked
    if len(prints) >= mark.rows and total(prints[: mark.rows]) == mark.digest:
        if inherits:
            Dated.of(table, visit).inherit_tracks(is_new)
        if visit.cursor.rereads:
            is_new |= Dated.of(table, visit).in_gaps()
        return np.flatnonzero(is_new), Mark.of(prints)
    if visit.columns.time is None:
        is_new = np.arange(len(table)) >= _former_end(table.name, prints, mark)
    else:
        dated = Dated.of(table, visit)
        if inherits:
            dated.inherit_tracks(dated.newest(len(table) - mark.rows))
        dated.note_corrections()
        is_new = dated.later()
    if total(prints[~is_new]) != mark.digest and total(prints) != mark.shrunk:
        visit.warn_of_edits(table.name)
    if not is_new.any() and len(table) < mark.rows:
        # It may be half rewritten, and the old rows must not pass for new when they return.
        return np.flatnonzero(is_new), replace(mark, shrunk=total(prints))
    return np.flatnonzero(is_new), Mark.of(prints)


def _tails(prints: Prints) -> Prints:
    """For each row, a digest of it and the few before it."""
    tails = np.zeros(len(prints), np.uint64)
    for lag in range(min(TAIL_ROWS, len(prints))):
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
