"""Carries each group forward: its rows are held until its history is complete, then passed on."""

import re
import time
from dataclasses import replace

import numpy as np
import pyarrow as pa

from shiftwatch.detectors.arrays import Ints
from shiftwatch.detectors.errors import InputError, internal_failure
from shiftwatch.detectors.observations import row_list
from shiftwatch.storage.reading.columns.cells import Cells, join
from shiftwatch.storage.reading.results import Dropped, Remarks, Series, counted
from shiftwatch.storage.reading.series.history_length import History
from shiftwatch.storage.reading.series.observing import (
    has_yes_no_target,
    missing_in,
    with_numeric_target,
)
from shiftwatch.storage.reading.series.preparer import LateGroup, Preparer, ShortOfHistory
from shiftwatch.storage.reading.times.row_order import ticks
from shiftwatch.storage.sources.cursor import Cursor, Group
from shiftwatch.storage.sources.leaps import float_ticks, inherited_track, longest_wait, screen
from shiftwatch.storage.sources.losses import RESTART
from shiftwatch.storage.sources.pace import Pace
from shiftwatch.storage.sources.track import Track
from shiftwatch.storage.sources.visit import Visit

_TOO_SHORT = re.compile(r"--history .* is too short: ")


class Groups:
    """The groups of a cursor, in the course of one run."""

    def __init__(self, visit: Visit, history: History) -> None:
        cursor, self._visit, self._history = visit.cursor, visit, history
        self._started, self._failed = dict(cursor.started), dict(cursor.failed)
        self._latest, self._tracks = dict(cursor.latest), cursor.tracks | visit.tracks
        self._held = {} if cursor.held is None else dict(cursor.held.by_group())
        self._ahead = {g: rows for g, rows in cursor.ahead.items() if g not in visit.corrected}
        self._by_the_date = dict(cursor.by_the_date) or _inherited_lengths(cursor, history)

    def advance(self, cells: Cells | None, preparer: Preparer, may_overlap: bool) -> list[Series]:
        """`cells` are the new rows, each with a time and a group if those are in use."""
        new = {} if cells is None else dict(cells.by_group())
        new |= {g: rows[:0] for g, rows in self._ahead.items() if g not in new and self._is_due(g)}
        self._revive(preparer.among(self._by_the_date.values()))
        remarks = {group: Remarks() for group in new}
        parts = {group: self._screened(group, part, remarks[group]) for group, part in new.items()}
        preparer = preparer.among(self._by_the_date.values())
        series = []
        for group, (part, late) in parts.items():
            if group in self._failed:
                continue
            own = remarks[group]
            if one := self._series(group, part, late, preparer.of(group), own):
                series.append(one)
            else:  # nothing is passed on, but the reason must be heard
                lead = "" if group is None else f"{group}: "
                self._visit.remarks.notes += [lead + text for text in own.notes]
                self._visit.remarks.warnings += [lead + text for text in own.warnings]
            harmless = ("late", "duplicate") if may_overlap and self._overlaps(group, part) else ()
            self._visit.toll.dropped[group] += [d for d in own.dropped if d.cause not in harmless]
        return series

    def saved_in(self, cursor: Cursor) -> Cursor:
        held = [
            part if group is None else replace(part, groups=pa.repeat(group, len(part)))
            for group, part in self._held.items()
            if len(part)
        ]
        return replace(
            cursor,
            started=self._started,
            failed=self._failed,
            latest=self._latest,
            held=join(held) if held else None,
            ahead=self._ahead,
            tracks=self._tracks,
            by_the_date=self._by_the_date,
        )

    def _overlaps(self, group: Group, part: Cells) -> bool:
        """Whether it repeats the rows up to the latest, and goes on from there."""
        if group not in self._visit.cursor.latest or not len(part):
            return False
        last, times = self._visit.cursor.latest[group][0], ticks(part.times)
        return bool(last in times and times.max() > last)

    def _is_due(self, group: Group) -> bool:
        track = self._tracks[group]
        wait = longest_wait(Pace.of(track.times, self._visit.cursor.has_dates))
        return track.held is None or time.time() - track.held[1] >= wait

    def _revive(self, preparer: Preparer) -> None:
        """A group that was too late for the history's date can follow once another was in time."""
        for group, reason in list(self._failed.items()):
            if preparer.usual_history and _TOO_SHORT.match(reason):
                del self._failed[group]
                self._visit.remarks.notes.append(
                    f"The group {group!r} is watched after all. It {preparer.late_start()} They "
                    f"are counted from now on. To use its earlier rows, {RESTART}."
                )

    def _screened(self, group: Group, new: Cells, remarks: Remarks) -> tuple[Cells, Ints]:
        """All its rows that are yet to be passed on, and the numbers of late ones that may be."""
        part = join([*(d.pop(group) for d in (self._held, self._ahead) if group in d), new])
        late = part.rows[:0]
        if part.times is None:
            return part, late
        if group not in self._failed:
            track, window = self._track(group, part), self._visit.window_of(group)
            found = screen(part, track, remarks, window)
            part, self._tracks[group] = found.sound, found.track
            if len(found.held):
                self._ahead[group] = found.held
            if group not in self._started:
                self._latest.pop(group, None)
                if group is not None and (count := self._history.rows_by_its_date(part.times)):
                    self._by_the_date[group] = count
            elif found.resumed_after is not None:
                self._go_back(group, found.resumed_after)
            if window is not None and group in self._started:
                late = self._committed_late(group, part, track)
        if len(times := ticks(part.times)):
            last, count = self._latest.get(group, (-np.inf, 0))
            newest = max(last, times.max().item())
            self._latest[group] = (newest, count * (newest == last) + int((times == newest).sum()))
        return part, late

    def _track(self, group: Group, part: Cells) -> Track:
        track = self._tracks.get(group)
        if group not in self._started:  # all its rows are at hand, and are judged anew
            return Track(aside=track.aside, held=track.held) if track else Track()
        return track or inherited_track(self._latest[group][0], part)

    def _go_back(self, group: Group, tick: float) -> None:
        progress = self._started[group]
        self._started[group] = replace(progress, last=min(progress.last or tick, tick))
        del self._latest[group]

    def _committed_late(self, group: Group, part: Cells, track: Track) -> Ints:
        """A row may be deleted and put back, so a late one counts only if its time is new."""
        times, progress = float_ticks(part), self._started[group]
        assert progress.last is not None
        is_new = track.lacks(times)
        if progress.keeps_ties:
            is_new |= times > max(track.times[0], track.removed_until or -np.inf)
        return part.rows[is_new & (times < progress.last)]

    def _series(
        self, group: Group, part: Cells, late: Ints, preparer: Preparer, remarks: Remarks
    ) -> Series | None:
        """None while its history is incomplete, or if it cannot be used."""
        own, progress = Remarks(), self._started.get(group)
        try:
            if progress is None:
                rows, progress = preparer.begin(part, own)
            else:
                rows, progress = preparer.follow(part, progress, own, late)
        except ShortOfHistory as shortage:
            self._held[group] = part
            self._count_collected(group, part[part.rows > self._visit.cursor.rows], preparer)
            if isinstance(shortage, LateGroup) and group not in self._visit.cursor.latest:
                remarks.notes.append(f"This group {preparer.late_start()}")
            return None
        except Exception as error:
            if group is None or isinstance(error, OSError | MemoryError):  # those may pass
                raise
            reason = error if isinstance(error, InputError) else internal_failure(error)
            self._failed[group] = f"{reason} Then {RESTART}. Until then its rows are passed over."
            return None
        self._started[group] = progress
        remarks.add(own)
        if len(late := np.intersect1d(late, rows.rows)):
            remarks.notes.append(
                f"Took in {counted(len(late))} that came late ({row_list(late)}). Such rows keep "
                "their times, and are watched in the order of their coming."
            )
        if not len(rows):
            return None
        self._visit.toll.taken[group] += len(rows)
        return Series.of(group, rows, progress.history, remarks)

    def _count_collected(self, group: Group, new: Cells, preparer: Preparer) -> None:
        """Rows without a target never complete a history."""
        numeric = with_numeric_target(new, has_yes_no_target(new), preparer.place, Remarks())
        empty, toll = int(np.isnan(numeric.values[0]).sum()), self._visit.toll
        if empty:
            toll.dropped[group].append(Dropped("gap", missing_in([new.names[0]]), empty))
        if empty < len(new):
            toll.taken[group] += len(new) - empty


def waiting(cursor: Cursor) -> dict[Group, int]:
    """How many rows with a target each group holds whose history is incomplete."""
    others = cursor.latest.keys() - cursor.started.keys() - cursor.failed.keys()
    counts = dict.fromkeys(sorted(others, key=str), 0)
    for group, part in () if cursor.held is None else cursor.held.by_group():
        counts[group] = int(part.present()[0].sum())
    return counts


def _inherited_lengths(cursor: Cursor, history: History) -> dict[str, int]:
    """Version 0.1 did not count the groups' rows by the history's date."""
    held = () if cursor.held is None else cursor.held.by_group()
    lengths = {group: history.rows_by_its_date(part.times) for group, part in held}
    lengths |= {
        g: one.history or 0 for g, one in cursor.started.items() if one.history != history.count
    }
    return {group: length for group, length in lengths.items() if group is not None and length}
