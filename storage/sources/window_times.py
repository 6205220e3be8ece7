"""What the times in a query's window say about rows that lie ahead of their series."""

from dataclasses import replace

import numpy as np

from shiftwatch.detectors.arrays import Bools
from shiftwatch.storage.sources.later import Dated
from shiftwatch.storage.sources.leaps import float_ticks
from shiftwatch.storage.sources.pace import Pace
from shiftwatch.storage.sources.visit import Visit


def ahead_of_their_series(dated: Dated) -> Bools:
    cursor, found = dated.visit.cursor, np.zeros(dated.size, bool)
    for group, positions, times in dated.groups() if _has_wrong_times(dated.visit) else ():
        found[positions] = times > cursor.latest.get(group, (np.inf,))[0]
    return found


def corrected(dated: Dated, is_edited: Bools) -> Bools:
    """The edited rows that were not taken in, for their wrong time, and now have a right one."""
    found = np.zeros(dated.size, bool)
    dated.note_corrections()
    for group, positions, times in dated.groups() if _has_wrong_times(dated.visit) else ():
        track = dated.visit.track_of(group)
        if track is not None and (track.aside or track.held):
            is_wrong = dated.are_held(group, times) | np.isin(times, track.aside)
            found[positions] = track.lacks(times) & ~is_wrong
    return found & is_edited


def before_far_leap(dated: Dated, reach: int) -> int:
    """How many rows precede the first far leap among the last `reach`. All, if there is none."""
    if len(dated.cells) < 2:
        return dated.size
    times = float_ticks(dated.cells)[-reach:]
    pace = Pace.of(times, dated.cells.times is not None and dated.cells.times.dtype.kind == "M")
    ends = dated.cells.rows[-reach:-1]
    return int(ends[pace.leaps_far(times[:-1], times[1:])].min(initial=dated.size))


def note_removal(visit: Visit) -> None:
    """Where rows share times, nothing else would tell one that is put back from a late one."""
    for group, progress in visit.cursor.started.items():
        if progress.keeps_ties and (track := visit.track_of(group)) is not None:
            visit.tracks[group] = replace(track, removed_until=track.last)


def _has_wrong_times(visit: Visit) -> bool:
    return any(track.aside or track.held for track in visit.cursor.tracks.values())
