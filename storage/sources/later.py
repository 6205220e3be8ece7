"""Tells new rows from old ones by their times, where their places do not tell."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from shiftwatch.detectors.arrays import Bools, Floats, Ints
from shiftwatch.storage.reading.columns.cells import Cells
from shiftwatch.storage.reading.results import Remarks
from shiftwatch.storage.reading.table import Table
from shiftwatch.storage.reading.times.row_order import localise, oldest_first
from shiftwatch.storage.sources.cursor import Group
from shiftwatch.storage.sources.guards import require_same_times
from shiftwatch.storage.sources.leaps import float_ticks
from shiftwatch.storage.sources.pace import Pace
from shiftwatch.storage.sources.track import Track
from shiftwatch.storage.sources.visit import Visit


@dataclass(frozen=True)
class Dated:
    """The rows of a table that have a time, and a group if that is in use."""

    table: Table
    cells: Cells
    visit: Visit

    @classmethod
    def of(cls, table: Table, visit: Visit) -> "Dated":
        cells = visit.times_and_groups(table)
        assert cells.times is not None
        has_place = ~cells.times.isna()
        if cells.groups is not None:
            has_place &= cells.groups.is_valid().to_numpy(zero_copy_only=False)
        cells = localise(oldest_first(cells[has_place], Remarks()), visit.options.timezone, {})
        if len(cells):
            require_same_times(cells, visit.cursor, table.name)
        return cls(table, cells, visit)

    @property
    def size(self) -> int:
        return len(self.table)

    def groups(self) -> Iterator[tuple[Group, Ints, Floats]]:
        """Each with the positions of its rows, and their times."""
        for group, part in self.cells.by_group() if len(self.cells) else ():
            yield group, part.rows - 1, float_ticks(part)

    def later(self) -> Bools:
        """The rows that go on from where their group is."""
        cursor, is_new = self.visit.cursor, np.zeros(self.size, bool)
        for group, positions, times in self.groups():
            last, count = cursor.latest.get(group, (-np.inf, 0))
            found, ties = times > last, np.flatnonzero(times == last)
            track = self.visit.track_of(group)
            if track is not None and track.slipped and len(ties) > count:
                # A corrected row stands among the old ones of its time, and not after them.
                targets = self.visit.targets(self.table.take(positions[ties]))
                ties = ties[np.argsort(np.isin(targets, track.slipped), kind="stable")]
            found[ties[count:]] = True
            if track is not None:
                found |= track.in_gaps(times)
                if group not in cursor.started and len(track.times) == 1:
                    found |= times < last  # its very first time may be the wrong one
                found &= ~track.were_set_aside(times, Pace.of(track.times, cursor.has_dates))
            is_new[positions] = found & ~self.are_held(group, times)
        # Rows without a time are new if new rows precede them, so that they are warned of.
        placed = np.zeros(self.size, int)
        placed[self.cells.rows - 1] = self.cells.rows - 1
        return is_new[np.maximum.accumulate(placed)]

    def in_gaps(self) -> Bools:
        found = np.zeros(self.size, bool)
        for group, positions, times in self.groups():
            found[positions] = self.visit.cursor.tracks.get(group, Track()).in_gaps(times)
        return found

    def are_held(self, group: Group, times: Floats) -> Bools:
        found, held = np.zeros(len(times), bool), self.visit.cursor.ahead.get(group)
        if held is not None:
            for tick, count in zip(*np.unique(float_ticks(held), return_counts=True), strict=True):
                found[np.flatnonzero(times == tick)[:count]] = True
        return found

    def note_corrections(self) -> None:
        """A held row whose time is gone, while the row before it is there, has been put right."""
        cursor = self.visit.cursor
        for group, _, times in self.groups() if cursor.ahead else ():
            is_gone = group in cursor.ahead and not self.are_held(group, times).any()
            if is_gone and cursor.latest[group][0] in times:
                self.visit.corrected.add(group)

    def newest(self, count: int) -> Bools:
        """The likeliest rows to have been added, if there are `count` of them."""
        times = np.full(self.size, -np.inf)
        for group, positions, own in self.groups():
            is_last = own == self.visit.cursor.latest.get(group, (None,))[0]
            times[positions] = np.where(is_last, -np.inf, own)
        is_added = np.zeros(self.size, bool)
        is_added[np.argsort(times, kind="stable")[::-1][: max(count, 0)]] = True
        return is_added

    def inherit_tracks(self, is_new: Bools) -> None:
        """Version 0.1 kept no tracks. The old rows show whether its latest time was a leap."""
        cursor = self.visit.cursor
        for group, positions, times in self.groups() if cursor.untracked else ():
            if group in cursor.untracked:
                last = cursor.latest[group][0]
                old = np.append(times[~is_new[positions] & (times < last)], last)
                if len(old) > 1:
                    pace, room = Pace.of(old, cursor.has_dates), self.visit.window_of(group)
                    self.visit.tracks[group] = Track().extended(old, pace, room or 0)
