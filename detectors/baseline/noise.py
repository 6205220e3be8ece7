"""How the size of the errors varies with the conditions."""

from dataclasses import dataclass

import numpy as np

from shiftwatch.detectors.arrays import Bools, Floats, Ints
from shiftwatch.detectors.baseline.shrinkage import likely_width
from shiftwatch.detectors.models.robust import solve, spread

LARGEST_SIZE = 3.0  # in spreads; a larger error tells no more about the noise
EDGES = np.array([0.0, 0.03, 0.12, 0.3, 0.5, 0.7, 0.88, 0.97, 1.0])  # quantiles between ramps
MOST_CONDITIONS = 5
FARTHEST = 4.0  # the noise's logarithm stays within this of its usual value


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """The noise's logarithm is a sum of ramps, each rising by 1 over a stretch of one condition."""

    conditions: Ints
    starts: Floats
    ends: Floats
    means: Floats
    coef: Floats
    covariance: Floats

    def ramps(self, conditions: Floats) -> Floats:
        return _ramps(conditions[:, self.conditions], self.starts, self.ends) - self.means

    def at(self, conditions: Floats) -> Floats:
        """The noise as a multiple of its usual size."""
        return np.exp(np.clip(self.ramps(conditions) @ self.coef, -FARTHEST, FARTHEST))


def sizes_of(errors: Floats) -> Floats:
    return np.minimum(np.abs(errors) / (spread(errors) or 1.0), LARGEST_SIZE)


def fit_noise(conditions: Floats, errors: Floats, kept: Bools | None = None) -> NoiseModel:
    """Takes the conditions that the sizes of `errors` clearly follow.

    Others that are to be `kept` start with no effect, and with room to learn one.
    """
    n, count = conditions.shape
    edges = np.sort(conditions, axis=0)[(EDGES * (n - 1)).round().astype(np.int64)].T
    # Neighbouring edges that differ by rounding alone are one.
    owner, place = np.nonzero(np.diff(edges, axis=1) > 1e-6 * np.ptp(edges, axis=1)[:, None])
    starts, ends = edges[owner, place], edges[owner, place + 1]
    ramps = _ramps(conditions[:, owner], starts, ends)
    means = ramps.mean(axis=0)
    ramps -= means
    gram, groups = ramps.T @ ramps, [np.flatnonzero(owner == j) for j in range(count)]
    prior, coef, left = np.zeros(len(owner)), np.zeros(len(owner)), list(np.unique(owner))
    excess, variance = _excess(errors)
    while left:
        pull, used = excess @ ramps, np.flatnonzero(prior)
        known = np.linalg.inv(gram[np.ix_(used, used)] + np.diag(variance / prior[used] ** 2))
        fresh = (gram - gram[:, used] @ known @ gram[used]) / variance
        found = {
            j: likely_width(fresh[np.ix_(groups[j], groups[j])], pull[groups[j]] / variance, 2.0)
            for j in left
        }
        best = max(left, key=lambda j: round(found[j][1], 4))
        if found[best][1] < np.log(2 * count) or len(set(owner[used])) == MOST_CONDITIONS:
            for j in left:
                prior[groups[j]] = found[j][0] if kept is not None and kept[j] else 0.0
            break
        prior[groups[best]] = found[best][0]
        left.remove(best)
        used = np.flatnonzero(prior)
        for _ in range(5):  # Fisher scoring
            shrinkage = variance / prior[used] ** 2
            score = excess @ ramps[:, used] - shrinkage * coef[used]
            coef[used] += solve(gram[np.ix_(used, used)] + np.diag(shrinkage), score)
            excess, variance = _excess(errors / np.exp(np.clip(ramps @ coef, -FARTHEST, FARTHEST)))
    used = np.flatnonzero(prior)
    precision = gram[np.ix_(used, used)] / variance + np.diag(prior[used] ** -2.0)
    covariance = np.linalg.inv(precision).astype(float)
    return NoiseModel(owner[used], starts[used], ends[used], means[used], coef[used], covariance)


def _ramps(values: Floats, starts: Floats, ends: Floats) -> Floats:
    return np.clip((values - starts) / (ends - starts), 0.0, 1.0)


def _excess(errors: Floats) -> tuple[Floats, float]:
    """Each error's size over the mean size, less 1: a noisy reading of its noise's logarithm."""
    sizes = sizes_of(errors)
    excess = sizes / (sizes.mean() or 1.0) - 1
    return excess, max(float(excess.var()), 0.1)
