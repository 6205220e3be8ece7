"""Estimates that spikes and heavy tails cannot carry away."""

from collections.abc import Sequence

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.models.stepwise import select_columns

HUBER = 2.0  # errors beyond this many spreads count as if they were this large


def middle(values: Floats) -> float:
    """The median, without the overhead that dominates numpy.median on short arrays."""
    ordered = np.sort(values)
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


def spread(values: Floats) -> float:
    """A standard deviation that ignores outliers, and stays sensible when most values are tied."""
    distance = np.sort(np.abs(values - middle(values)))
    half, most = distance[len(values) // 2], distance[int(0.85 * (len(values) - 1))]
    robust = max(half / 0.6745, 0.8 * most / 1.44)
    return float(robust if most > 1e-6 * distance[-1] or half > 0 else values.std())


def winsorise(values: Floats, spreads: float) -> Floats:
    centre, reach = middle(values), spreads * spread(values)
    return np.clip(values, centre - reach, centre + reach)


def tame_deviation(values: Floats) -> float:
    """The standard deviation, unless a wild reading would dominate it."""
    return float(winsorise(values, 30).std() or values.std())


def huber_weights(errors: Floats, scale: float) -> Floats:
    return HUBER / np.maximum(np.abs(errors) / max(scale, 1e-300), HUBER)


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
    ridge = np.diag(1e-11 * np.diag(gram) + 1e-200)
    return np.asarray(np.linalg.solve(gram + ridge, right), dtype=np.float64)


def with_constant(X: Floats) -> Floats:
    return np.column_stack([np.ones(len(X)), X])


def select_robustly(X: Floats, y: Floats, start: Sequence[int] | Ints = ()) -> Ints:
    """Stepwise selection on a target whose outliers are pulled in towards the current fit."""
    chosen = np.array(start, dtype=np.int64)[: len(y) // 3]
    for _ in range(4 if X.shape[1] else 0):
        design = with_constant(X[:, chosen])
        fitted = design @ huber_fit(design, y, steps=2)
        previous, chosen = chosen, select_columns(X, fitted + winsorise(y - fitted, 3), chosen)
        if np.array_equal(previous, chosen):
            break
    return chosen


def standardise(X: Floats) -> tuple[Floats, Floats, Floats]:
    """The columns at mean 0 and variance 1, their means, and their scales (0 if constant)."""
    centre = X.mean(axis=0)
    varies = np.ptp(X, axis=0) > 1e-13 * np.abs(centre)
    scale = np.where(varies, X.std(axis=0), 0.0)
    return rescale(X, centre, scale), centre, scale


def rescale(X: Floats, centre: Floats, scale: Floats) -> Floats:
    return np.ascontiguousarray((X - centre) / np.where(scale > 0, scale, np.inf))


def first_twins(standard: Floats) -> Ints:
    """For each standardised column, the first column that equals it up to sign."""
    probe = np.sin(np.arange(1.0, len(standard) + 1) ** 2)
    signature = np.abs(probe @ standard)
    order = np.argsort(signature, kind="stable")
    twins = np.arange(standard.shape[1], dtype=np.int64)
    runs = np.flatnonzero(np.diff(signature[order], prepend=-1, append=np.inf) > 1e-9)
    for k in np.flatnonzero(np.diff(runs) > 1):
        group = np.sort(order[runs[k] : runs[k + 1]])
        gap = np.abs(np.abs(standard[:, group]) - np.abs(standard[:, group[:1]])).max(axis=0)
        twins[group[gap < 1e-7]] = group[0]
    return twins
