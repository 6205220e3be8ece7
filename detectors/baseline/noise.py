"""How the size of the errors varies with the conditions."""

import math
from dataclasses import dataclass

import numpy as np

from shiftwatch.detectors.arrays import Bools, Floats, Ints
from shiftwatch.detectors.baseline.shrinkage import likely_width
from shiftwatch.detectors.compiled import inner, kernel, vector_kernel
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

    @property
    def arguments(self) -> tuple[Ints, Floats, Floats, Floats]:
        """Those of `fill_ramps`."""
        return self.conditions, self.starts, self.ends, self.means

    def ramps(self, conditions: Floats) -> Floats:
        ramps = np.empty((len(conditions), len(self.means)))
        fill_ramps(np.ascontiguousarray(conditions), ramps, *self.arguments)
        return ramps

    def at(self, conditions: Floats) -> Floats:
        """The noise as a multiple of its usual size."""
        return _multiple(self.ramps(conditions) @ self.coef)


@kernel
def fill_ramps(
    conditions: Floats, ramps: Floats, owner: Ints, starts: Floats, ends: Floats, means: Floats
) -> None:
    for i in range(len(conditions)):
        for k in range(len(owner)):
            ramps[i, k] = _ramp(conditions[i, owner[k]], starts[k], ends[k]) - means[k]


def sizes_of(errors: Floats) -> Floats:
    return np.minimum(np.abs(errors) / (spread(errors) or 1.0), LARGEST_SIZE)


def fit_noise(conditions: Floats, errors: Floats, kept: Bools | None = None) -> NoiseModel:
    """Takes the conditions that the sizes of `errors` clearly follow.

    Others that are to be `kept` start with no effect, and with room to learn one.
    """
    n, count = conditions.shape
    conditions = np.ascontiguousarray(conditions.T)
    edges = np.sort(conditions)[:, (EDGES * (n - 1)).round().astype(np.int64)]
    # Neighbouring edges that differ by rounding alone are one.
    is_step = edges[:, 1:] - edges[:, :-1] > 1e-6 * (edges[:, -1:] - edges[:, :1])
    owner, place = is_step.nonzero()
    starts, ends = edges[owner, place], edges[owner, place + 1]
    ramps, means = np.empty((len(owner), n)), np.empty(len(owner))
    _centred_ramps(conditions, owner.copy(), starts, ends, ramps, means)
    bounds = owner.searchsorted(np.arange(count + 1)).tolist()
    left = {j: slice(*bounds[j : j + 2]) for j in range(count) if bounds[j] < bounds[j + 1]}
    grams = {j: ramps[own] @ ramps[own].T for j, own in left.items()}
    prior, coef, used = np.zeros(len(owner)), np.zeros(len(owner)), owner[:0]
    (excess, variance), overlaps = _excess(errors), np.empty((0, len(owner)))
    while left:
        pull, fresh = ramps @ excess / variance, grams
        if len(used):
            known = solve(overlaps[:, used] + np.diag(variance / prior[used] ** 2), overlaps)
            fresh = {j: grams[j] - overlaps[:, own].T @ known[:, own] for j, own in left.items()}
        found = {j: likely_width(fresh[j] / variance, pull[own], 2.0) for j, own in left.items()}
        best = max(left, key=lambda j: round(found[j][1], 4))
        if found[best][1] < math.log(2 * count) or len(grams) - len(left) == MOST_CONDITIONS:
            for j, own in left.items():
                prior[own] = found[j][0] if kept is not None and kept[j] else 0.0
            break
        prior[left.pop(best)] = found[best][0]
        used = prior.nonzero()[0]
        in_use = ramps[used]
        overlaps = in_use @ ramps.T
        for _ in range(5):  # Fisher scoring
            shrinkage = variance / prior[used] ** 2
            score = in_use @ excess - shrinkage * coef[used]
            coef[used] += solve(overlaps[:, used] + np.diag(shrinkage), score)
            excess, variance = _excess(errors / _multiple(coef[used] @ in_use))
    used, covariance = prior.nonzero()[0], np.empty((0, 0))
    if len(used):
        in_use = ramps[used]
        precision = in_use @ in_use.T / variance + np.diag(prior[used] ** -2.0)
        covariance = np.linalg.inv(precision).astype(float)
    return NoiseModel(owner[used], starts[used], ends[used], means[used], coef[used], covariance)


def _multiple(logarithms: Floats) -> Floats:
    return np.exp(logarithms.clip(-FARTHEST, FARTHEST))


@vector_kernel
def _centred_ramps(
    conditions: Floats, owner: Ints, starts: Floats, ends: Floats, ramps: Floats, means: Floats
) -> None:
    """Fills in the last two. Each condition, and each ramp, is a row."""
    for k in range(len(owner)):
        j, start, end, total = owner[k], starts[k], ends[k], 0.0
        for i in range(ramps.shape[1]):
            ramps[k, i] = _ramp(conditions[j, i], start, end)
            total += ramps[k, i]
        means[k] = mean = total / ramps.shape[1]
        for i in range(ramps.shape[1]):
            ramps[k, i] -= mean


@inner
def _ramp(value: float, start: float, end: float) -> float:
    return min(max((value - start) * (1 / (end - start)), 0.0), 1.0)


def _excess(errors: Floats) -> tuple[Floats, float]:
    """Each error's size over the mean size, less 1: a noisy reading of its noise's logarithm."""
    sizes = sizes_of(errors)
    excess = sizes / (sizes.sum() / len(sizes) or 1.0) - 1
    return excess, max(float(excess @ excess - excess.sum() ** 2 / len(sizes)) / len(sizes), 0.1)
