"""Newton's method on many small likelihoods at once."""

from collections.abc import Callable

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.compiled import kernel

MOST_STEPS = 60
LONGEST_STEP = 1.5
SETTLED = 1e-5  # a step that promises less is taken on trust, and is the last

# (which problems, every problem's point, out): out[i] gets the Hessian's lower triangle in its
# first rows, and the gradient and then the value in its last.
Derivatives = Callable[[Ints, Floats, Floats], None]


def climb(
    derivatives: Derivatives, points: Floats, active: Ints, lowest: Floats, highest_shape: float
) -> Floats:
    """Move the `active` rows of `points` to local maxima, and return the values (else -inf).

    Coordinates stay above their row of `lowest`. The last one is a shape: a problem is given up
    when it reaches either limit, as its caller knows the answer there.
    """
    size = points.shape[1]
    values, trials = np.full(len(points), -np.inf), points.copy()
    found, active = np.zeros((len(active), size + 1, size + 1)), active.copy()
    step = np.empty(size)
    for _ in range(MOST_STEPS):
        if not len(active):
            break
        derivatives(active, trials, found)
        active = active[
            : _advance(active, found, points, trials, values, lowest, highest_shape, step)
        ]
    return values


@kernel
def _advance(
    active: Ints,
    found: Floats,
    points: Floats,
    trials: Floats,
    values: Floats,
    lowest: Floats,
    highest_shape: float,
    step: Floats,
) -> int:
    """Accept each trial or halve its step. Move the unfinished to the front, and count them."""
    size, left = len(step), 0
    for i in range(len(active)):
        p = active[i]
        if not found[i, size, size] > values[p]:
            gap = 0.0
            for j in range(size):
                trials[p, j] = (trials[p, j] + points[p, j]) / 2
                gap += abs(trials[p, j] - points[p, j])
            goes_on = gap > 1e-4
        else:
            values[p] = found[i, size, size]
            for j in range(size):
                points[p, j] = trials[p, j]
                if j < size - 1 and points[p, j] <= lowest[p, j] and found[i, size, j] < 0:
                    found[i, j, j] = -1e30  # pins it to its limit
            promise, share = _newton_step(found, i, step), 1.0
            for j in range(size):
                room = (
                    min(LONGEST_STEP, points[p, j] - lowest[p, j]) if step[j] < 0 else LONGEST_STEP
                )
                if room > 0 and abs(step[j]) * share > room:
                    share = room / abs(step[j])
            for j in range(size):
                trials[p, j] = points[p, j] + share * step[j]
                if trials[p, j] < lowest[p, j] + 1e-12:
                    trials[p, j] = lowest[p, j]
            goes_on = lowest[p, -1] < points[p, -1] < highest_shape
            if goes_on and promise < SETTLED:
                goes_on = False
                values[p] += promise * share
                for j in range(size):
                    points[p, j] = trials[p, j]
        if goes_on:
            active[left] = p
            left += 1
    return left


@kernel
def _newton_step(found: Floats, i: int, step: Floats) -> float:
    """Fill `step` and return its expected gain. Forcing each pivot negative makes it go uphill."""
    size, promise = len(step), 0.0
    for pivot in range(size):
        found[i, pivot, pivot] = -max(abs(found[i, pivot, pivot]), 1e-9)
        for j in range(pivot + 1, size + 1):
            factor = found[i, j, pivot] / found[i, pivot, pivot]
            for k in range(pivot + 1, min(j + 1, size)):
                found[i, j, k] -= factor * found[i, k, pivot]
        promise -= found[i, size, pivot] ** 2 / found[i, pivot, pivot] / 2
    for j in range(size - 1, -1, -1):
        pull = found[i, size, j]
        for k in range(j + 1, size):
            pull += found[i, k, j] * step[k]
        step[j] = -pull / found[i, j, j]
    return promise
