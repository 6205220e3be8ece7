"""Follows a change that stands: it may end, or give way to another."""

import math

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.compiled import kernel

NOTHING, RETURN, FURTHER = range(3)
WINDOWS = np.array([10, 14, 20, 28, 40, 56, 80, 112, 160, 224])
SUDDEN_WINDOWS = np.array([5, 10, 20, 40])
LOOKED_BACK = 400
# These are set by simulation, against all-clears by chance and a flood of news on one fault.
# In standard errors of a window's mean: it is normal, it has left the change, it is a new change.
NORMAL, LEFT, NEW = 2.5, 4.5, 5.0
EASED = 1.5  # widens the normal, where an end is expected
REMNANT = 0.15  # of a change, which does not keep it from being over
CALM, WIDE = 0.25, 0.6  # by how much a normal window may scatter more than usual: long, and short
LONG = 112  # rows of normal that end any change, even one too small to be seen to end
SWINGING = 56  # and those that end a gap which swings by as much as its mean
SETTLED = 40  # rows that a change must last before a further one is told; more if many were


@kernel
def is_normal(means: Floats, changed: Floats, scatters: Floats, rows: int, ease: float) -> bool:
    """`means` are of the level and of the size of its moves. Smaller moves are no fault."""
    level = abs(means[0]) <= ease * max(NORMAL * scatters[0, rows - 1], REMNANT * abs(changed[0]))
    return level and means[1] <= ease * max(NORMAL * scatters[1, rows - 1], REMNANT * changed[1])


@kernel
def review(
    streams: Floats, scatters: Floats, rows: Ints, began: Ints, settled: Ints, raised: int,
    shortest: int, settling: int, was_stuck: bool,
) -> tuple[int, int, int]:  # fmt: skip
    """The first of `rows` with news, what that is, and for how many rows it has been so.

    The change `began`, and last `settled`, at these rows, or they are as far back as is looked.
    A return takes `shortest` rows or more, none of them before it was `raised`. A further change
    takes `settling` rows since the last.
    """
    sums = np.zeros((2, streams.shape[1] + 1))
    for k in range(2):
        sums[k, 1:] = np.cumsum(streams[k])
    squares = np.append(0.0, np.cumsum(streams[0] ** 2))
    for n in range(len(rows)):
        end = rows[n] + 1
        for window in WINDOWS:
            is_open = shortest <= window <= end - raised
            if is_open and _has_returned(sums, squares, scatters, began[n], end, window, was_stuck):
                return rows[n], RETURN, window
        if was_stuck and end - began[n] >= max(SETTLED, 2 * shortest):
            return rows[n], FURTHER, end - began[n]
        for window in SUDDEN_WINDOWS:
            is_open = not was_stuck and end - window - settled[n] >= max(settling, 2 * window)
            if is_open and _has_moved_on(streams, sums, scatters, settled[n], end, window):
                return rows[n], FURTHER, window
    return -1, NOTHING, 0


@kernel
def _has_returned(
    sums: Floats, squares: Floats, scatters: Floats, began: int, end: int, window: int,
    was_stuck: bool,
) -> bool:  # fmt: skip
    start = end - window
    before, means, changed = start - began, np.empty(2), np.zeros(2)
    if before < (0 if was_stuck else 3):
        return False
    if not was_stuck and window < _patience(sums, squares, began, start, scatters):
        return False
    has_left, usual = was_stuck, scatters[0, 0]
    swing = usual + min(max(NORMAL * scatters[0, window - 1] / 2**0.5, CALM * usual), WIDE * usual)
    for k in range(2):
        means[k] = (sums[k, end] - sums[k, start]) / window
    if not was_stuck:
        for k in range(2):
            changed[k] = (sums[k, start] - sums[k, began]) / before
        # The stream that showed the change more plainly must show its end.
        k = int(changed[1] / scatters[1, before - 1] > abs(changed[0]) / scatters[0, before - 1])
        error = math.hypot(scatters[k, window - 1], scatters[k, before - 1])
        is_sure = abs(changed[k] - means[k]) > LEFT * error or window >= LONG
        has_left = is_sure and (means[k] if k else abs(means[k])) < abs(changed[k]) / 3
        swing = max(swing, REMNANT * math.sqrt(abs(squares[start] - squares[began]) / before))
    is_calm = (squares[end] - squares[start]) / window - means[0] ** 2 <= swing**2
    return has_left and is_calm and is_normal(means, changed, scatters, window, 1.0)


@kernel
def _has_moved_on(
    streams: Floats, sums: Floats, scatters: Floats, settled: int, end: int, window: int
) -> bool:
    means, changed = np.empty(2), np.empty(2)
    half = (window + 1) // 2  # the first rows may be those of a return on its way
    for k in range(2):
        means[k] = (sums[k, end] - sums[k, end - half]) / half
        changed[k] = (sums[k, end - window] - sums[k, settled]) / (end - window - settled)
    is_off = abs(means[0]) > EASED * max(NORMAL * scatters[0, half - 1], REMNANT * abs(changed[0]))
    if is_off and _is_new(streams[0], sums[0], settled, end, window, scatters[0], 0):
        return True
    is_restless = means[1] > NEW * scatters[1, half - 1]
    return is_restless and _is_new(streams[1], sums[1], settled, end, window, scatters[1], 1)


@kernel
def _patience(sums: Floats, squares: Floats, first: int, end: int, scatters: Floats) -> float:
    """A gap that swings passes through normal now and then, and must stay there for longer."""
    mean = (sums[0, end] - sums[0, first]) / (end - first)
    swing = (squares[end] - squares[first]) / (end - first) - mean**2 - 2 * scatters[0, 0] ** 2
    return min(SWINGING * swing / (mean**2 + 1e-300), SWINGING)


@kernel
def _is_new(
    stream: Floats, sums: Floats, first: int, end: int, window: int, scatters: Floats, kind: int
) -> bool:
    """Against the changed rows' own scatter, so that a drift or a swing is no news each time."""
    before = end - window - first
    level = (sums[end - window] - sums[first]) / before
    move = (sums[end] - sums[end - window]) / window - level
    needed = NEW * (1 + 2 * window / before)
    if (abs(move) if kind == 0 else move) < needed * scatters[window - 1]:
        return False
    squares = 0.0
    for row in range(first, end - 2 * window + 1):
        squares += ((sums[row + window] - sums[row]) / window - level) ** 2
    # One large row would make the others seem to have moved with it.
    parts = (stream[end - window : end] - level) / move
    beyond = np.count_nonzero(parts > 0.3 * parts.max())
    return bool(beyond >= 0.8 * window and move**2 > needed**2 * squares / (before - window + 1))
