"""Estimates that spikes and heavy tails cannot carry away."""

import math
from collections.abc import Sequence

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.compiled import inner, kernel, vector_kernel
from shiftwatch.detectors.models.stepwise import select_columns

HUBER = 2.0  # errors beyond this many spreads count as if they were this large
FEW_UNKNOWNS = 64  # up to here, calling LAPACK takes longer than solving
RIDGE, LEAST_RIDGE = 1e-11, 1e-200  # added to a diagonal: a share of it, and an amount


def middle(values: Floats) -> float:
    """The median, without the overhead that dominates numpy.median on short arrays."""
    ordered = np.sort(values)
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


def quantile(values: Floats, share: float) -> float:
    """As numpy.quantile, likewise without its overhead."""
    ordered, place = np.sort(values), share * (len(values) - 1)
    low, high = float(ordered[math.floor(place)]), float(ordered[math.ceil(place)])
    return low + (high - low) * (place % 1)


def spread(values: Floats) -> float:
    """A standard deviation that ignores outliers, and stays sensible when most values are tied."""
    return _middle_and_spread(values)[1]


def winsorise(values: Floats, spreads: float) -> Floats:
    centre, size = _middle_and_spread(values)
    return np.minimum(np.maximum(values, centre - spreads * size), centre + spreads * size)


def _middle_and_spread(values: Floats) -> tuple[float, float]:
    ordered = np.array(values, np.float64)
    ordered.sort()
    if not len(ordered):
        raise IndexError("No values have no spread.")
    centre, size = _ordered_spread(ordered)
    return centre, size or float(values.std())


@kernel
def _ordered_spread(ordered: Floats) -> tuple[float, float]:
    """The median, and the spread about it. That is 0 if nearly all values are tied."""
    n = len(ordered)
    centre = (ordered[n // 2] + ordered[(n - 1) // 2]) / 2
    half, most = _distance(ordered, centre, n // 2), _distance(ordered, centre, int(0.85 * (n - 1)))
    if half > 0 or most > 1e-6 * max(centre - ordered[0], ordered[-1] - centre):
        return centre, max(half / 0.6745, 0.8 * most / 1.44)
    return centre, 0.0


@inner
def _distance(ordered: Floats, centre: float, rank: int) -> float:
    """The distance from the centre that has this rank. The nearer values are a stretch."""
    low, high = 0, len(ordered) - rank - 1
    while low < high:
        first = (low + high) // 2
        if centre - ordered[first] > ordered[first + rank + 1] - centre:
            low = first + 1
        else:
            high = first
    return max(abs(ordered[low] - centre), abs(ordered[low + rank] - centre))


def tame_deviation(values: Floats) -> float:
    """The standard deviation, unless a wild reading would dominate it."""
    return float(winsorise(values, 30).std() or values.std())


def huber_weights(errors: Floats, scale: float) -> Floats:
    limit = HUBER * max(scale, 1e-300)
    return limit / np.maximum(np.abs(errors), limit)


def huber_fit(design: Floats, y: Floats, steps: int = 4) -> Floats:
    """Huber's regression coefficients. `design` holds the constant, and columns of like size."""
    # Starting from a tamed target keeps one huge spike from spoiling the first weights.
    coef = solve(design.T @ design, winsorise(y, 5) @ design)
    for _ in range(steps):
        errors = y - design @ coef
        weighted = design.T * huber_weights(errors, spread(errors))
        coef = solve(weighted @ design, weighted @ y)
    return coef


def solve(gram: Floats, right: Floats) -> Floats:
    """Solve normal equations, even singular ones."""
    if not 0 < len(gram) <= FEW_UNKNOWNS:
        ridged = gram + np.diag(RIDGE * gram.diagonal() + LEAST_RIDGE)
        return np.asarray(np.linalg.solve(ridged, right), dtype=np.float64)
    solution = np.array(right, np.float64, order="C")
    _eliminate(np.array(gram, np.float64, order="C"), solution.reshape(len(gram), -1))
    return solution


@vector_kernel
def _eliminate(gram: Floats, right: Floats) -> None:
    """Gauss's method, in place. Normal equations are symmetric, and need no pivoting."""
    # With unsigned indices, which cannot count from the end, the inner loops use vectors.
    size, sides = np.uint64(len(gram)), right.shape[1]
    for j in range(size):
        gram[j, j] += RIDGE * gram[j, j] + LEAST_RIDGE
    for j in range(size):
        for i in range(j + np.uint64(1), size):
            factor = gram[j, i] / gram[j, j]
            for k in range(i, size):
                gram[i, k] -= factor * gram[j, k]
            for k in range(sides):
                right[i, k] -= factor * right[j, k]
    for j in range(len(gram) - 1, -1, -1):
        for i in range(j + 1, len(gram)):
            factor = gram[j, i]
            for k in range(sides):
                right[j, k] -= factor * right[i, k]
        for k in range(sides):
            right[j, k] /= gram[j, j]


def with_constant(X: Floats) -> Floats:
    return np.column_stack([np.ones(len(X)), X])


def select_robustly(X: Floats, y: Floats, start: Sequence[int] | Ints = ()) -> Ints:
    """Stepwise selection on a target whose outliers are pulled in towards the current fit."""
    chosen = np.array(start, dtype=np.int64)[: len(y) // 3]
    for _ in range(4 if X.shape[1] else 0):
        design = with_constant(X[:, chosen])
        fitted = design @ huber_fit(design, y, steps=2)
        previous, chosen = chosen, select_columns(X, fitted + winsorise(y - fitted, 3), chosen)
        if sorted(previous.tolist()) == chosen.tolist():
            break
    return chosen


def standardise(X: Floats) -> tuple[Floats, Floats, Floats]:
    """The columns at mean 0 and variance 1, their means, and their scales (0 if constant)."""
    X = np.ascontiguousarray(X, np.float64)
    centre, scale = np.zeros(X.shape[1]), np.zeros(X.shape[1])
    _fill_moments(X, centre, scale, np.full(len(centre), np.inf), np.full(len(centre), -np.inf))
    return rescale(X, centre, scale), centre, scale


@kernel
def _fill_moments(X: Floats, centre: Floats, scale: Floats, low: Floats, high: Floats) -> None:
    """NumPy is slow to reduce down the columns of a narrow table."""
    n, width = X.shape
    for i in range(n):
        for j in range(width):
            centre[j] += X[i, j]
            low[j], high[j] = min(low[j], X[i, j]), max(high[j], X[i, j])
    for j in range(width):
        centre[j] /= n
    for i in range(n):
        for j in range(width):
            scale[j] += (X[i, j] - centre[j]) ** 2
    for j in range(width):
        scale[j] = math.sqrt(scale[j] / n) if high[j] - low[j] > 1e-13 * abs(centre[j]) else 0.0


def mean_squares(X: Floats) -> Floats:
    """Of each column. Several times quicker than a mean down a narrow table."""
    return np.einsum("ij,ij->j", X, X) / len(X)


def rescale(X: Floats, centre: Floats, scale: Floats) -> Floats:
    return np.ascontiguousarray((X - centre) / np.where(scale > 0, scale, np.inf))


def first_twins(standard: Floats) -> Ints:
    """For each standardised column, the first column that equals it up to sign."""
    probe = np.sin(np.arange(1.0, len(standard) + 1) ** 2)
    signature = np.abs(probe @ standard)
    order = np.argsort(signature, kind="stable")
    twins = np.arange(standard.shape[1], dtype=np.int64)
    ordered = np.concatenate([[-1.0], signature[order], [np.inf]])
    runs = np.flatnonzero(ordered[1:] - ordered[:-1] > 1e-9)
    for k in np.flatnonzero(np.diff(runs) > 1):
        group = np.sort(order[runs[k] : runs[k + 1]])
        gap = np.abs(np.abs(standard[:, group]) - np.abs(standard[:, group[:1]])).max(axis=0)
        twins[group[gap < 1e-7]] = group[0]
    return twins
