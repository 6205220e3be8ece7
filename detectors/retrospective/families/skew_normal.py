"""Skew-normal segments: the density is 2 phi(z) Phi(shape z) / scale, z = (y - location) / scale.

On short segments the likeliest shape is often infinite. The search therefore subtracts the
penalty of Azzalini and Arellano-Valle (2013), c1 log(1 + c2 shape^2), from each log-likelihood.
"""

from functools import cache, partial

import numpy as np
from scipy import special

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.compiled import vector_kernel
from shiftwatch.detectors.retrospective.families.linear import normal_cost
from shiftwatch.detectors.retrospective.families.newton import climb
from shiftwatch.detectors.retrospective.families.shaped import Shaped
from shiftwatch.detectors.retrospective.families.sides import Sides

C1, C2 = 0.87591, 0.85625
ENDLESS_SHAPE = 1000.0
LOG_ROOT_TAU = 0.5 * np.log(2 * np.pi)
TABLE_FIRST, TABLE_LAST, TABLE_STEP = -40.0, 8.0, 1 / 32


class SkewNormal(Shaped):
    name = "skew-normal"

    def maximise(self, sides: Sides, c1: float = C1) -> tuple[Floats, Floats]:
        """The better of the normal law, which is always a stationary point, and a skewed one."""
        n, sign = sides.count, np.where(sides.skewness < 0, -1.0, 1.0)
        # With a penalty, a shape below this cannot beat the normal law.
        least_shape = np.minimum(1, 2.5 / n**0.25) if c1 else np.full(len(n), 0.01)
        points = _from_moments(np.abs(sides.skewness), 2 * least_shape, n)
        lowest = np.full_like(points, -np.inf)
        lowest[:, 2] = np.log(least_shape)
        arguments = sides.values, sides.runs, sides.mean, sign / sides.sd, _log_cdf_table(), c1
        skewed = climb(
            partial(_derivatives, *arguments),
            points,
            np.flatnonzero(sides.sd**2 > self.least_variance),
            lowest,
            np.log(ENDLESS_SHAPE),
        )
        skewed += n * np.log(2 / sides.sd)
        normal = -normal_cost(n * sides.sd**2, n, self.least_variance) / 2
        scale = sides.sd / points[:, 0]
        laws = np.where(
            skewed > normal,
            [sides.mean + sign * scale * points[:, 1], scale, sign * np.exp(points[:, 2])],
            [sides.mean, np.maximum(sides.sd, self.least_variance**0.5), np.zeros(len(n))],
        )
        return np.maximum(skewed, normal) - n * LOG_ROOT_TAU, laws

    def reported_law(self) -> Floats:
        """The maximum likelihood estimate where it is finite, and otherwise the penalised one."""
        plain = self.maximise(self.whole, c1=0.0)[1][:, 0]
        is_finite = abs(plain[2]) < min(ENDLESS_SHAPE, 3 * len(self))
        return plain if is_finite else super().reported_law()

    @staticmethod
    def log_density(z: Floats, shape: Floats | float) -> Floats:
        return np.log(2) - LOG_ROOT_TAU - z**2 / 2 + special.log_ndtr(shape * z)

    @staticmethod
    def variates(shape: float, size: tuple[int, int], rng: np.random.Generator) -> Floats:
        folded, plain = np.abs(rng.standard_normal(size)), rng.standard_normal(size)
        return (shape * folded + plain) / np.hypot(shape, 1)


def _from_moments(skewness: Floats, least_shape: Floats, count: Floats) -> Floats:
    """Starting values of (1/scale, location/scale, log shape) for standardised rows."""
    ratio = np.cbrt(np.minimum(skewness, 0.95) * 2 / (4 - np.pi))
    delta = np.sqrt(np.pi / 2) * ratio / np.hypot(ratio, 1)
    shape = np.maximum(np.minimum(delta / np.sqrt(1 - delta**2), count**0.4), least_shape)
    mean = np.sqrt(2 / np.pi) * shape / np.hypot(shape, 1)
    return np.column_stack([np.sqrt(1 - mean**2), -mean, np.log(shape)])


@cache
def _log_cdf_table() -> Floats:
    """log Phi and its first three derivatives on a grid. A look-up is ten times faster."""
    t = np.arange(TABLE_FIRST, TABLE_LAST + TABLE_STEP / 2, TABLE_STEP)
    value = special.log_ndtr(t)
    first = np.exp(-(t**2) / 2 - LOG_ROOT_TAU - value)
    second = -first * (t + first)
    return np.column_stack([value, first, second, -second * (t + first) - first * (1 + second)])


@vector_kernel
def _derivatives(
    values: Floats,
    runs: Ints,
    means: Floats,
    factors: Floats,
    table: Floats,
    c1: float,
    active: Ints,
    points: Floats,
    out: Floats,
) -> None:
    """Of n log r + sum(log Phi(a z) - z^2 / 2) - penalty, with z = r x - m, in (r, m, log a)."""
    for i in range(len(active)):
        side = active[i]
        r, m, a = points[side, 0], points[side, 1], np.exp(points[side, 2])
        mean, factor = means[side], factors[side]
        n = total = slope = slope_x = bend = bend_x = bend_xx = 0.0
        for run in (0, 2):
            n += runs[side, run + 1] - runs[side, run]
            for row in range(np.uint64(runs[side, run]), np.uint64(runs[side, run + 1])):
                x = (values[row] - mean) * factor
                t = a * (r * x - m)
                t = t if t < TABLE_LAST else TABLE_LAST
                node = np.uint64(max(t - TABLE_FIRST, 0.0) / TABLE_STEP + 0.5)
                d = t - (TABLE_FIRST + node * TABLE_STEP)
                first, second, third = table[node, 1], table[node, 2], table[node, 3] * d
                total += table[node, 0] + d * (first + d * (second / 2 + third / 6))
                first, second = first + d * (second + third / 2), second + third
                slope, slope_x = slope + first, slope_x + first * x
                bend, bend_x, bend_xx = bend + second, bend_x + second * x, bend_xx + second * x * x
        bend_z, bend_zx = r * bend_x - m * bend, r * bend_xx - m * bend_x
        by_shape, share = a * (r * slope_x - m * slope), C2 * a * a / (1 + C2 * a * a)
        out[i, 0, 0] = a * a * bend_xx - n - n / r**2
        out[i, 1, 0], out[i, 1, 1] = -a * a * bend_x, a * a * bend - n
        out[i, 2, 0], out[i, 2, 1] = a * slope_x + a * a * bend_zx, -a * slope - a * a * bend_z
        out[i, 2, 2] = by_shape + a * a * (r * bend_zx - m * bend_z) - 4 * c1 * share * (1 - share)
        out[i, 3, 0], out[i, 3, 1] = a * slope_x + n / r - n * r, -a * slope - n * m
        out[i, 3, 2] = by_shape - 2 * c1 * share
        out[i, 3, 3] = n * (np.log(r) - (r * r + m * m) / 2) + total + c1 * np.log(1 - share)
