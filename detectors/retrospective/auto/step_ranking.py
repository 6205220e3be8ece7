"""Ranks the rows at which a level may have stepped, with no regard to the kind of noise."""

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.compiled import kernel
from shiftwatch.detectors.models.robust import spread

MARGIN = 4  # the fewest rows on each side of a step
MOST_STEPS = 1000
MOST_JUMPS = 10
FEW = 3


def ranked_steps(values: Floats) -> Ints:
    """The best splits of overlapping pieces of all sizes, best first, while they stand out from
    independent noise. A piece that holds a better step is passed over."""
    n = len(values)
    if n < 2 * MARGIN:
        return np.empty(0, np.int64)
    widths = np.unique((n * 0.5 ** np.arange(0, np.log2(n / (2 * MARGIN)) + 0.01, 0.5)).round())
    counts = np.ceil(2 * n / widths).astype(np.int64) - 1
    pieces = np.empty((counts.sum(), 3), np.int64)  # start, split, stop
    gains = np.empty(len(pieces))
    _split_pieces(np.append(0, np.cumsum(values)), widths.astype(np.int64), counts, pieces, gains)
    strong = np.flatnonzero(gains > np.log(n) * np.mean(np.diff(values) ** 2))
    # Rounding must not choose among ties, or units would matter.
    pieces = pieces[strong[np.argsort(-gains[strong].round(6), kind="stable")]]
    steps: list[int] = []
    while len(pieces) and len(steps) < MOST_STEPS:
        steps.append(pieces[0, 1])
        pieces = pieces[(pieces[:, 0] >= steps[-1]) | (pieces[:, 2] <= steps[-1])]
    return np.array(steps, np.int64)


def striking_steps(values: Floats) -> Ints:
    """The fewest steps, if there are few, that leave less than half of the variance."""
    ranked = ranked_steps(values)[:FEW]
    for count in range(1, len(ranked) + 1):
        runs = np.split(values, np.sort(ranked[:count]))
        if sum(len(run) * run.var() for run in runs) < len(values) * values.var() / 2:
            return np.sort(ranked[:count])
    return ranked[:0]


def largest_jumps(values: Floats) -> Ints:
    """The rows that lie unusually far from the row before, farthest first."""
    moves = np.diff(values)
    sizes = np.abs(moves - np.median(moves)).round(6)
    sizes[: MARGIN - 1] = sizes[len(values) - MARGIN :] = 0
    limit, jumps = (1 + np.sqrt(2 * np.log(len(values)))) * spread(moves), list[int]()
    while len(jumps) < MOST_JUMPS and sizes.max() > limit:
        jumps.append(int(sizes.argmax()) + 1)
        sizes[max(jumps[-1] - MARGIN, 0) : jumps[-1] + MARGIN - 1] = 0
    return np.array(jumps, np.int64)


@kernel
def _split_pieces(running: Floats, widths: Ints, counts: Ints, pieces: Ints, gains: Floats) -> None:
    piece = 0
    for size in range(len(widths)):
        width, count = widths[size], counts[size]
        for number in range(count):
            start = number * (len(running) - 1 - width) // max(count - 1, 1)
            mean, best, split = (running[start + width] - running[start]) / width, -1.0, 0
            for k in range(MARGIN, width - MARGIN + 1):
                excess = running[start + k] - running[start] - k * mean
                gain = excess * excess * width / (k * (width - k))
                if gain > best + 1e-9:
                    best, split = gain, start + k
            pieces[piece, 0], pieces[piece, 1], pieces[piece, 2] = start, split, start + width
            gains[piece] = best
            piece += 1
