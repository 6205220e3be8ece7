"""The features in a form that does not depend on their units or their order."""

from dataclasses import dataclass

import numpy as np

from shiftwatch.detectors.arrays import Bools, Floats, Ints

ROUNDING = 4 * np.finfo(float).eps
SAME_COLUMN = 1e-7  # standardised columns that differ by less in every row are copies


@dataclass(frozen=True, eq=False)
class Design:
    """Standardised features without constants and copies, strongest correlation first.

    Solvers visit features in this order, so that the local minimum they reach is decided by the
    data alone.
    """

    columns: Floats  # one *row* per kept feature: mean 0, variance 1 with divisor n
    y: Floats  # centred, in its own units
    kept: Ints  # where each kept feature stands in X
    means: Floats
    scales: Floats  # signed, so that negating a feature changes nothing either
    y_mean: float
    n_features: int

    def restore(self, coef: Floats, intercept: float) -> tuple[Floats, float]:
        """A fit to `columns` and `y`, as coefficients of X and an intercept in the data's units."""
        original = np.zeros(self.n_features)
        original[self.kept] = coef / self.scales + 0.0  # no negative zeros
        return original, float(self.y_mean + intercept - original[self.kept] @ self.means)


def standardise(X: Floats, y: Floats) -> Design:
    """The Design of `X` and `y`. Of several copies of a feature it keeps the first."""
    n = len(y)
    columns = np.subtract(X.T, X[0][:, None], order="C")  # makes constants exactly zero
    shifts = columns.sum(axis=1) / n
    columns -= shifts[:, None]
    means = X[0] + shifts
    scales = np.sqrt(np.einsum("ji,ji->j", columns, columns) / n)
    varies = scales > ROUNDING * np.abs(means)
    marks = columns @ np.sin(np.arange(1.0, n + 1) ** 2)  # an arbitrary fixed direction
    scales = np.where(varies, np.copysign(scales, marks), np.inf)
    columns /= scales[:, None]
    marks /= scales

    y_mean = float(y[0] + (y - y[0]).sum() / n)
    centred = y - y_mean
    strength = np.abs(columns @ centred) / (np.sqrt(n * (centred @ centred)) or 1.0)
    order = np.lexsort((marks, -strength.round(7)))  # rounded, so that ties are ties in any units
    kept = order[_without_copies(columns, marks, varies)[order]]
    return Design(columns[kept], centred, kept, means[kept], scales[kept], y_mean, X.shape[1])


def _without_copies(columns: Floats, marks: Floats, varies: Bools) -> Bools:
    """Copies have the same mark, so only neighbours in the order of marks need comparing."""
    keep = varies.copy()
    order = np.flatnonzero(varies)[marks[varies].argsort()]
    near = np.diff(marks[order]) < SAME_COLUMN
    if not near.any():
        return keep
    runs = np.flatnonzero(np.diff(near, prepend=False, append=False)).reshape(-1, 2)
    for start, last in runs:
        group = np.sort(order[start : last + 1])
        while len(group) > 1:
            first, group = group[0], group[1:]
            is_copy = np.abs(columns[group] - columns[first]).max(axis=1) < SAME_COLUMN
            keep[group[is_copy]] = False
            group = group[~is_copy]
    return keep
