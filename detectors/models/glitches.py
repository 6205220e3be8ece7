"""Finds isolated wild readings of features. Huber's fit resists spikes in the target alone."""

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.models.robust import (
    huber_fit,
    middle,
    rescale,
    select_robustly,
    standardise,
    with_constant,
)

TAIL = 0.03  # of the rows at each end; more wild readings than that are no glitches


def without_glitches(X: Floats, y: Floats) -> Floats:
    """`X` with each far-out value that the target did not follow pulled in.

    One such value would otherwise flatten its feature's slope. Its row takes whichever fits best:
    the values as given, cut back to the fence, or the medians.
    """
    trimmed = max(round(TAIL * len(y)), 1)
    low, median, high = np.sort(X, axis=0)[[trimmed, len(y) // 2, -1 - trimmed]]
    reach = np.where(high > low, high - low, np.inf)  # a rare feature has no range to leave
    fenced = np.clip(X, low - reach, high + reach)
    is_wild = fenced != X
    rows = np.flatnonzero(is_wild.any(axis=1))
    if not len(rows):
        return X
    standard, centre, scale = standardise(fenced)
    target = y - middle(y)
    drivers = select_robustly(standard, target)
    coef = huber_fit(with_constant(standard[:, drivers]), target)
    readings = np.stack([fenced[rows], X[rows], np.where(is_wild[rows], median, X[rows])])
    effects = rescale(readings[..., drivers], centre[drivers], scale[drivers]) @ coef[1:]
    best = readings[np.abs(target[rows] - coef[0] - effects).argmin(axis=0), np.arange(len(rows))]
    fenced[np.ix_(rows, drivers)] = best[:, drivers]
    return fenced
