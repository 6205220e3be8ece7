"""Keeps a wrong time from making every later row late.

A row far ahead is held until the next shows whether it was a pause or a mistake. One that the
series does not follow is dropped. If one was taken in all the same, the series goes back.
"""

import time
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from shiftwatch.detectors.arrays import Bools, Floats
from shiftwatch.detectors.observations import row_text, time_text
from shiftwatch.storage.reading.columns.cells import Cells
from shiftwatch.storage.reading.results import Remarks
from shiftwatch.storage.reading.times.row_order import ticks
from shiftwatch.storage.sources.losses import RESTART
from shiftwatch.storage.sources.pace import Pace
from shiftwatch.storage.sources.track import Span, Track, inside

_LONGEST_SLIP = 5  # so many wrong times in a row are still dropped
_MOST_HELD = 3
_WITNESSES = 200  # the rows after a slip that are examined
_WAIT_SECONDS, _WAIT_STEPS = 7 * 86_400, 3


@dataclass(frozen=True)
class Screened:
    sound: Cells
    held: Cells
    track: Track
    resumed_after: float | None  # the time to which the series went back


def screen(cells: Cells, track: Track, remarks: Remarks, window: int | None) -> Screened:
    """`cells` are one group's, in the order of their coming.

    A source with a `window` of so many old rows has rows out of order, so only far leaps count.
    """
    times = float_ticks(cells)
    pace = Pace.of(np.concatenate([track.times, times]), isinstance(cells.times, pd.DatetimeIndex))
    if gap := _refuted_gap(times, track, pace, window is not None):
        remarks.warnings.append(
            f"The rows go on from {_first(cells[inside(gap, times)])}, so the time "
            f"{_shown(gap[1], cells)}, which was taken in earlier, must have been wrong. "
            f"Monitoring goes on. To undo that row, and to get any that it displaced, {RESTART}."
        )
        track = track.rewound(gap)
    is_stray = _strays(times, track.last, pace, window is not None)
    advice = "Such a time is taken for a mistake. Correct it."
    remarks.keep(cells.rows, ~is_stray, "ahead", "a time far ahead of the rows around it", advice)
    aside = [(tick, tick) for tick in np.unique(times[is_stray]).tolist()]
    slipped = tuple(cells.values[0, is_stray & ~np.isnan(cells.values[0])].tolist())
    cells, times = cells[~is_stray], times[~is_stray]
    leap = _first_unconfirmed(times, track.last, pace)
    held: Span | None = track.held if track.held and track.held[0] == leap else (leap, time.time())
    if np.isinf(leap) or (held and time.time() - held[1] >= longest_wait(pace)):
        held, leap = None, np.inf
    is_held = times >= leap
    if held and held != track.held:
        remarks.warnings.append(held_message(cells[is_held]))
    track = replace(track, aside=(*track.aside, *aside), slipped=slipped, held=held)
    track = track.extended(times[~is_held], pace, window or 0)
    return Screened(cells[~is_held], cells[is_held], track, gap and gap[0])


def inherited_track(last: float, cells: Cells) -> Track:
    """For a cursor of version 0.1, which knows only its `last` time, and that may be wrong."""
    times, track = np.unique(float_ticks(cells)), Track(np.array([last], float))
    pace = Pace.of(times, isinstance(cells.times, pd.DatetimeIndex))
    if not len(times) or times[-1] >= last:
        return track
    is_plain = len(times) > 1 or pace.leaves_the_present(times[-1], last)
    if is_plain and pace.leaps_far(times[-1], last):
        return replace(track, gaps=((times[0] - np.fmin(pace.step, 1e6), last),))
    # These rows are late. If the next go on from them, it is `last` that is wrong.
    is_near = len(times) > 2 and not pace.leaps(times[-1], last)
    return track if is_near else replace(track, gaps=((float(times[-1]), last),))


def held_message(held: Cells) -> str:
    return (
        f"The time {_first(held)} is far ahead of the rows before it, so that row is held back. If "
        "the time is wrong, correct it. If it is right, the row is taken in with the next one."
    )


def longest_wait(pace: Pace) -> float:
    """In seconds. After that a held row is believed, though no other has confirmed it."""
    return float(np.fmax(_WAIT_SECONDS, pace.are_dates * _WAIT_STEPS * pace.step / 1e6))


def float_ticks(cells: Cells) -> Floats:
    return ticks(cells.times).astype(float)


def _refuted_gap(times: Floats, track: Track, pace: Pace, only_far: bool) -> Span | None:
    """The leap from before which the series goes on."""
    for gap in track.gaps:
        is_inside = inside(gap, times)
        if not is_inside.any():
            continue
        if pace.leaps_far(*gap):
            if is_inside[-1] or is_inside.mean() > 0.5:
                return gap
        elif not only_far and times.max() < gap[1]:
            return gap
    return None


def _strays(times: Floats, last: float, pace: Pace, only_far: bool) -> Bools:
    """The rows that leap ahead and are not followed. Rows that are merely out of order stay."""
    leaps = pace.leaps_far if only_far else pace.leaps
    fresh = np.flatnonzero(times > last)
    coming, is_slip = times[fresh], np.zeros(len(times), bool)
    returns = np.flatnonzero(leaps(coming[1:], coming[:-1])) + 1
    if len(returns) > max(_LONGEST_SLIP, len(coming) // 4):  # their order says nothing
        return is_slip
    for end in returns.tolist():
        is_slip[fresh[_slip_start(coming, end, last) : end]] = True
    if not is_slip.any():
        return is_slip
    others = times[~is_slip]
    newest = others[others < _first_unconfirmed(others, last, pace)].max(initial=last)
    beyond = np.union1d(times[times > newest], [newest])
    first_wrong = beyond[1:][pace.leaps(beyond[:-1], beyond[1:])].min(initial=np.inf)
    # Sorted in, it would take the place of the true row of that time.
    displaces = np.isin(times, others) & (2 * len(np.unique(others)) > 1.5 * len(others))
    return is_slip & ((times >= first_wrong) | displaces)


def _slip_start(times: Floats, end: int, last: float) -> int:
    """Where the rows begin after which the series returns, at `end`. That is `end` if none do."""
    start = int(np.flatnonzero(times[:end] <= times[end]).max(initial=-1)) + 1
    slip = np.unique(times[start:end])
    before = times[start - 1] if start else last
    after = times[end : end + _WITNESSES]
    after = after[(after > before) & (after < slip[0])]
    # With nothing before them, it may as well be the row after them that is wrong.
    is_outvoted = len(np.unique(after)) >= len(slip) + np.isinf(before)
    return start if is_outvoted and len(slip) <= _LONGEST_SLIP else end


def _first_unconfirmed(times: Floats, last: float, pace: Pace) -> float:
    """The time of the first far leap that no ordinary step follows."""
    known = np.union1d([last] if np.isfinite(last) else [], times[times > last])[-_MOST_HELD - 1 :]
    is_alone = np.logical_and.accumulate(pace.leaps(known[:-1], known[1:])[::-1])[::-1]
    return float(known[1:][is_alone & pace.leaps_far(known[:-1], known[1:])].min(initial=np.inf))


def _first(cells: Cells) -> str:
    assert cells.times is not None
    return row_text(int(cells.rows[0]), cells.times[:1].tolist()[0])


def _shown(tick: float, like: Cells) -> str:
    assert like.times is not None
    if not isinstance(like.times, pd.DatetimeIndex):
        return f"{tick:.15g}"
    return str(time_text(pd.Index([int(tick)], dtype=like.times.dtype)[0]))
