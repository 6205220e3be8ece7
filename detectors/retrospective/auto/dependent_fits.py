"""Generalised least squares on both sides of many contrasts, for noise with a memory.

A change is the design's columns switched on inside a contrast. Once whitened, the columns that
start at a knot differ from the whole whitened design by a kick at that row, and an echo that fades
after it. So sums from each knot to the end give every contrast's fit, in linear time and memory.
"""

import math

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.compiled import vector_kernel
from shiftwatch.detectors.retrospective.search.contrasts import Contrasts

NEGLIGIBLE = 1e-11  # of a column's sum of squares, for each row
GONE = -200.0  # the logarithm of an echo that has faded; smaller numbers are slow


class DependentFits:
    """Fits `samples`, which are rows, under one memory after another.

    `best` holds the least sums of squared shocks so far, by contrast and sample: with no change,
    with every column changed, and with only the first. They include a factor for the rest of their
    memory's cost, by restricted likelihood, or the fitted mean would pass for a shorter memory.
    """

    def __init__(self, design: Floats, samples: Floats, contrasts: Contrasts) -> None:
        self._knots, self._edges = contrasts.knots
        (n, width), knots, count = design.shape, len(self._knots), len(samples)
        self.freedom = max(n - width, 1)
        self.best = np.full((3, len(contrasts), count), np.inf)
        self._table = np.ascontiguousarray(np.column_stack([design, samples.T]))
        self._white = np.empty_like(self._table)
        self._schedule = np.empty((3, n))  # by row: a shock's scale, an echo's fade, and its log
        # By knot: the kick, the echo, the products with an earlier echo, and the whitened design.
        self._vectors = np.zeros((4, knots, width))
        # The products of the columns that start there: with the design, with themselves, and
        # with the design made orthonormal.
        self._products = np.zeros((3, knots, width, width))
        self._pulls = np.zeros((knots, width, count))  # and with the samples
        self._fades = np.zeros((2, knots))  # logs, up to the end: from the next row, and this
        self._shocks = np.zeros((knots, count))

    def add(self, memory: Floats, price: float, forgives: bool = False) -> tuple[float, float]:
        """Returns the first sample's sums under this memory: without a change, and with the best.

        If it `forgives`, "no change" does not pay for the shocks at a contrast's edges.
        """
        white, vectors, shocks = self._white, self._vectors, self._shocks
        sums = self._fades, self._products, self._pulls
        logs = _whiten(self._table, memory, self._knots, self._schedule, white, vectors, shocks)
        _sum_back(white, self._schedule, self._knots, vectors, *sums)
        squares = np.zeros(shocks.shape[1])
        logs += _remove_mean(white, vectors[3], shocks, self._products, self._pulls, squares)
        weight, relief = math.exp((logs + price) / self.freedom), forgives * shocks**2
        tiny = NEGLIGIBLE * len(white)
        least = _compare(self._edges, vectors, *sums, relief, squares, weight, tiny, self.best)
        return weight * float(squares[0]), least


@vector_kernel
def _whiten(
    table: Floats,
    memory: Floats,
    knots: Ints,
    schedule: Floats,
    white: Floats,
    vectors: Floats,
    shocks: Floats,
) -> float:
    """Returns the log-determinant of the noise's covariance."""
    inertia, carry, share = memory[0], memory[1], memory[2]
    width, forecast = vectors.shape[2], np.zeros(table.shape[1])
    doubt, earlier, knot, logs = share, -1.0, 0, -2 * math.log(1 - inertia)
    precision = gain = kept = fade = log_variance = 0.0
    for t in range(len(table)):
        if abs(doubt - earlier) > 1e-14:  # the filter soon settles
            precision, log_variance = 1 / math.sqrt(doubt + 1 - share), math.log(doubt + 1 - share)
            gain = carry * doubt * precision**2
            kept = max(carry - gain, 0.0) * (share < 1)
            fade = math.log(kept) if kept else GONE
            earlier, doubt = doubt, carry * kept * doubt + share * (1 - carry**2)
        schedule[0, t], schedule[1, t], schedule[2, t] = precision, kept, fade
        logs += log_variance
        before = max(t - 1, 0)
        is_knot = knots[knot] == t
        for j in range(width if is_knot else 0):
            held = inertia * table[before, j] * (t > 0)
            vectors[0, knot, j] = (forecast[j] + held) * precision  # the kick
            vectors[1, knot, j] = kept * forecast[j] - gain * held  # the echo
        for j in range(len(forecast)):
            new = table[t, j] - inertia * table[before, j]
            white[t, j] = (new - forecast[j]) * precision
            forecast[j] = kept * forecast[j] + gain * new
        if is_knot:
            for j in range(width):
                vectors[3, knot, j] = white[t, j]
            for s in range(shocks.shape[1]):
                shocks[knot, s] = white[t, width + s]
            knot += 1
    return logs


@vector_kernel
def _sum_back(
    white: Floats,
    schedule: Floats,
    knots: Ints,
    vectors: Floats,
    fades: Floats,
    products: Floats,
    pulls: Floats,
) -> None:
    """For the columns that start at each knot: their products with the design, with themselves,
    with the samples, and with an echo that comes from further back."""
    width, count = pulls.shape[1], pulls.shape[2]
    tail, heard = np.zeros((width, width + count)), np.zeros(width + count)
    loudness = faded = 0.0
    for knot in range(len(knots) - 2, -1, -1):
        kick, echo = vectors[0, knot], vectors[1, knot]
        for t in range(knots[knot + 1] - 1, knots[knot] - 1, -1):
            row, precision, kept = white[t], schedule[0, t], schedule[1, t]
            for j in range(width):
                for k in range(len(row)):
                    tail[j, k] += row[j] * row[k]
            if t == knots[knot]:
                for j in range(width):
                    for k in range(width):
                        shared = tail[j, k] + kick[j] * row[k] + echo[j] * heard[k]
                        products[0, knot, j, k] = shared
                        shared += kick[k] * (row[j] + kick[j])
                        products[1, knot, j, k] = shared + echo[k] * (heard[j] + loudness * echo[j])
                    for k in range(width, len(row)):
                        pulls[knot, j, k - width] = (
                            tail[j, k] + kick[j] * row[k] + echo[j] * heard[k]
                        )
                    later = heard[j] + loudness * echo[j]
                    vectors[2, knot, j] = precision * (row[j] + kick[j]) + kept * later
                fades[0, knot], fades[1, knot] = faded, faded + schedule[2, t]
            for k in range(len(row)):
                heard[k] = precision * row[k] + kept * heard[k]
            loudness, faded = precision**2 + kept**2 * loudness, faded + schedule[2, t]


@vector_kernel
def _remove_mean(
    white: Floats, rows: Floats, shocks: Floats, products: Floats, pulls: Floats, squares: Floats
) -> float:
    """Take the fit without a change out of the samples. Returns its log-determinant."""
    width, count = pulls.shape[1], pulls.shape[2]
    root, fitted = products[0, 0].copy(), pulls[0].copy()
    _factorise(root, fitted, 0.0)
    for t in range(len(white)):
        for s in range(count):
            squares[s] += white[t, width + s] ** 2
    logs = 0.0
    for k in range(width):
        logs -= math.log(root[k, k] ** 2 * len(white))
        for s in range(count):
            squares[s] -= fitted[k, s] ** 2
    for knot in range(len(rows) - 1):
        for j in range(width + 1):
            given = products[0, knot, j] if j < width else rows[knot]
            turned = products[2, knot, j] if j < width else rows[knot]
            left = pulls[knot, j] if j < width else shocks[knot]
            for k in range(width):
                value = given[k]
                for i in range(k):
                    value -= root[k, i] * turned[i]
                turned[k] = value = value * root[k, k]
                for s in range(count):
                    left[s] -= value * fitted[k, s]
    return logs


@vector_kernel
def _compare(
    edges: Ints,
    vectors: Floats,
    fades: Floats,
    products: Floats,
    pulls: Floats,
    relief: Floats,
    squares: Floats,
    weight: float,
    tiny: float,
    best: Floats,
) -> float:
    width, count = pulls.shape[1], pulls.shape[2]
    gram, shared = np.empty((width, width)), np.empty((width, width))
    pull, left, least = np.empty((width, count)), np.empty(count), np.inf
    for c in range(edges.shape[1]):
        first, last = edges[1, c], edges[2, c]
        fade = fades[0, first] - fades[1, last]
        fade = math.exp(fade) if fade > GONE / 4 and last < len(pulls) - 1 else 0.0
        for j in range(width):
            for k in range(width):
                shared[j, k] = products[2, first, j, k] - products[2, last, j, k]
            for k in range(j + 1):
                own = products[1, first, j, k] + products[1, last, j, k]
                own -= products[0, last, j, k] + fade * vectors[1, first, k] * vectors[2, last, j]
                own -= products[0, last, k, j] + fade * vectors[1, first, j] * vectors[2, last, k]
                for i in range(width):
                    own -= shared[j, i] * shared[k, i]
                gram[j, k] = own
            for s in range(count):
                pull[j, s] = pulls[first, j, s] - pulls[last, j, s]
        _factorise(gram, pull, tiny)
        for s in range(count):
            left[s] = squares[s]
        for j in range(width):
            for s in range(count):
                left[s] -= pull[j, s] ** 2
        for s in range(count):
            without = squares[s] - relief[first, s] - relief[last, s]
            best[0, c, s] = min(best[0, c, s], weight * without)
            best[1, c, s] = min(best[1, c, s], weight * left[s])
            best[2, c, s] = min(best[2, c, s], weight * (squares[s] - pull[0, s] ** 2))
        least = min(least, weight * left[0])
    return least


@vector_kernel
def _factorise(gram: Floats, right: Floats, tiny: float) -> None:
    """Cholesky's factor with its diagonal inverted, and `right` divided by that factor. Columns
    that add nothing are skipped."""
    for j in range(len(gram)):
        for k in range(j + 1):
            value = gram[j, k]
            for i in range(k):
                value -= gram[j, i] * gram[k, i]
            if k < j:
                gram[j, k] = value = value * gram[k, k]
                for s in range(right.shape[1]):
                    right[j, s] -= value * right[k, s]
            else:
                gram[j, j] = value = 1 / math.sqrt(value) if value > tiny else 0.0
                for s in range(right.shape[1]):
                    right[j, s] *= value
