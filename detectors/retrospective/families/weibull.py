"""Three-parameter Weibull segments: the density is shape z^(shape-1) exp(-z^shape) / scale.

Here z = (y - location) / scale. The shape is kept at 1 or more, as the likelihood is unbounded
below that. On left-skewed rows the location would fall for ever, so it is bounded too.
"""

from functools import partial

import numpy as np
from scipy import special

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.compiled import vector_kernel
from shiftwatch.detectors.retrospective.families.newton import climb
from shiftwatch.detectors.retrospective.families.shaped import Shaped
from shiftwatch.detectors.retrospective.families.sides import Sides

WIDEST_GAP = 100.0  # between the location and the least row, in standard deviations
STARTING_SHAPES = np.geomspace(30, 1.1, 40)


class Weibull(Shaped):
    name = "weibull"

    def maximise(self, sides: Sides) -> tuple[Floats, Floats]:
        """The better of the exponential law, which is always a local maximum, and another."""
        n, above = sides.count, np.maximum(sides.mean - sides.least, 0)
        points, scales = _from_moments(sides.skewness, above / sides.sd, n), np.ones(len(n))
        arguments = sides.values, sides.runs, sides.least, sides.most, sides.sd, scales
        inner = climb(
            partial(_derivatives, *arguments),
            points,
            np.flatnonzero(sides.sd**2 > self.least_variance),
            np.tile([-np.log(WIDEST_GAP), 0.0], (len(n), 1)),
            np.inf,
        )
        scale = np.maximum(above, self.least_variance**0.5)
        exponential = -n * (np.log(scale) + above / scale)
        gap = sides.sd * np.exp(-points[:, 0])
        laws = np.where(
            inner > exponential,
            [sides.least - gap, (sides.most - sides.least + gap) * scales, np.exp(points[:, 1])],
            [sides.least, scale, np.ones(len(n))],
        )
        return np.maximum(inner, exponential), laws

    def reported_law(self) -> Floats:
        """Newton's last step leaves the scale slightly behind."""
        location, scale, shape = super().reported_law()
        excess = np.mean(((self.standardised - location) / scale) ** shape) if shape > 1 else 1
        return np.array([location, scale * excess ** (1 / shape), shape])

    @staticmethod
    def log_density(z: Floats, shape: Floats | float) -> Floats:
        size = np.maximum(z, 0)
        return np.where(
            z < 0, -np.inf, np.log(shape) + special.xlogy(shape - 1, size) - size**shape
        )

    @staticmethod
    def variates(shape: float, size: tuple[int, int], rng: np.random.Generator) -> Floats:
        return rng.weibull(shape, size)


def _from_moments(skewness: Floats, above: Floats, count: Floats) -> Floats:
    """Starting values of (-log gap, log shape) for rows of unit variance."""
    first, second, third = special.gamma(1 + np.arange(1, 4)[:, None] / STARTING_SHAPES)
    sd = np.sqrt(second - first**2)
    known = (third - 3 * first * second + 2 * first**3) / sd**3
    mean = np.interp(skewness, known, first / sd)
    gap = np.maximum(
        mean - above, mean * count ** (-1 / np.interp(skewness, known, STARTING_SHAPES))
    )
    shape = np.interp(above + gap, (first / sd)[::-1], STARTING_SHAPES[::-1])
    return np.column_stack([-np.log(gap), np.log(shape)])


@vector_kernel
def _derivatives(
    values: Floats,
    runs: Ints,
    least: Floats,
    most: Floats,
    sd: Floats,
    scales: Floats,
    active: Ints,
    points: Floats,
    out: Floats,
) -> None:
    """Of the log-likelihood at its best scale, in (-log gap, log c), where c is the shape.

    With t = (y - location) / gap it is n log(c / gap) - n log mean(t^c) + (c - 1) sum(log t) - n.
    `scales` gets that scale, as a share of the largest y - location.
    """
    for i in range(len(active)):
        side = active[i]
        rate, c = np.exp(points[side, 0]) / sd[side], np.exp(points[side, 1])
        top = np.log(1 + rate * (most[side] - least[side]))
        n = logs = pulls = bends = mass = by_log = by_pull = by_log2 = by_pull2 = by_both = 0.0
        for run in (0, 2):
            n += runs[side, run + 1] - runs[side, run]
            for row in range(np.uint64(runs[side, run]), np.uint64(runs[side, run + 1])):
                t = 1 + rate * (values[row] - least[side])
                log, pull = np.log(t) - top, 1 - 1 / t
                weight = np.exp(c * log)
                logs, pulls, bends = logs + log, pulls + pull, bends + pull * (1 - pull)
                mass, by_log, by_pull = (
                    mass + weight,
                    by_log + weight * log,
                    by_pull + weight * pull,
                )
                by_log2, by_pull2 = by_log2 + weight * log**2, by_pull2 + weight * pull**2
                by_both += weight * log * pull
        by_log, by_pull, by_pull2 = by_log / mass, by_pull / mass, by_pull2 / mass
        out[i, 0, 0] = (c - 1) * bends - n * c * (by_pull - by_pull2 + c * (by_pull2 - by_pull**2))
        out[i, 1, 0] = c * pulls - n * c * (by_pull + c * (by_both / mass - by_log * by_pull))
        out[i, 1, 1] = c * logs - n * c * (by_log + c * (by_log2 / mass - by_log**2))
        out[i, 2, 0] = n + (c - 1) * pulls - n * c * by_pull
        out[i, 2, 1] = n + c * logs - n * c * by_log
        out[i, 2, 2] = n * (np.log(c * rate * n / mass) - top - 1) + (c - 1) * logs
        scales[side] = (mass / n) ** (1 / c)
