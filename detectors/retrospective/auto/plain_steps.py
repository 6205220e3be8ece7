"""Finds the steps in level that are too plain to be put down to dependent noise.

Left in, many steps would look like noise with a long memory, against which none is significant.
They are only candidates: each must still pass the test.
"""

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.compiled import kernel

STEP_PRICE = 3.0  # times log n
MARGIN = 4  # the fewest rows on each side of a step
MOST_STEPS = 1000


def plain_steps(residuals: Floats) -> Ints:
    """The sorted positions of as many of the largest steps as Schwarz's criterion will pay for."""
    n = len(residuals)
    if n < 2 * MARGIN:
        return np.empty(0, np.int64)
    price = STEP_PRICE * float(np.log(n))
    ranked = _ranked_steps(residuals, price * np.mean(np.diff(residuals) ** 2) / 2)
    if not len(ranked):
        return ranked
    counts = sorted({0, *(round(float(count)) for count in np.geomspace(1, len(ranked), 12))})
    choices: list[Ints] = [np.sort(ranked[:count]) for count in counts]
    costs = [misfit(_levelled(residuals, at)) + price * len(at) for at in choices]
    return choices[int(np.argmin(costs))]


def misfit(residuals: Floats) -> float:
    """Minus twice the log-likelihood of errors that depend on the row before, less a constant."""
    n = len(residuals)
    variance = max(float(residuals @ residuals) / n, 1e-18)
    carry = residuals[1:] @ residuals[:-1] / (n * variance)
    return float(n * np.log(variance * (1 - carry**2)))


def _levelled(values: Floats, steps: Ints) -> Floats:
    edges = np.concatenate([[0], steps, [len(values)]])
    lengths = np.diff(edges)
    return values - np.repeat(np.add.reduceat(values, edges[:-1]) / lengths, lengths)


def _ranked_steps(values: Floats, least_gain: float) -> Ints:
    """The best splits of overlapping pieces of all sizes, best first. A piece that holds a better
    step is passed over."""
    n = len(values)
    widths = np.unique((n * 0.5 ** np.arange(0, np.log2(n / (2 * MARGIN)) + 0.01, 0.5)).round())
    counts = np.ceil(2 * n / widths).astype(np.int64) - 1
    pieces = np.empty((counts.sum(), 3), np.int64)  # start, split, stop
    gains = np.empty(len(pieces))
    _split_pieces(np.append(0, np.cumsum(values)), widths.astype(np.int64), counts, pieces, gains)
    strong = np.flatnonzero(gains > least_gain)
    # Rounding must not choose among ties, or units would matter.
    pieces = pieces[strong[np.argsort(-gains[strong].round(6), kind="stable")]]
    steps: list[int] = []
    while len(pieces) and len(steps) < MOST_STEPS:
        steps.append(pieces[0, 1])
        pieces = pieces[(pieces[:, 0] >= steps[-1]) | (pieces[:, 2] <= steps[-1])]
    return np.array(steps, np.int64)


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
