"""The evidence that the noise changed its size."""

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.retrospective.search.contrasts import Contrasts

SPREAD_PRICE = 4.0  # keeps chance differences in spread from blurring a change in the mean
NORMAL_PRECISION = 2 / (np.pi - 2)  # squared mean over variance, of a normal error's size


def shock_sizes(samples: Floats) -> Floats:
    """How far each row is from what the row before foretold, as a bounded share of the usual."""
    now, before = samples[:, 1:], samples[:, :-1]
    carry = _dot(now, before) / (_dot(before, before) + 1e-300)
    sizes = np.empty_like(samples)
    np.abs(now - carry * before, out=sizes[:, 1:])
    sizes[:, 0] = sizes[:, 1:].mean(axis=1)
    sizes /= sizes[:, :1] + 1e-300
    return np.clip(sizes, 0.1, 4, out=sizes)


def spread_gains(sizes: Floats, contrasts: Contrasts, inflation: float = 1.0) -> Floats:
    """A likelihood ratio for the mean size of the shocks, scaled to how much those sizes vary."""
    steps = np.diff(sizes)
    precision = sizes.mean(axis=1, keepdims=True) ** 2 * 2 * steps.shape[1]
    precision = np.minimum(precision / (_dot(steps, steps) + 1e-9), NORMAL_PRECISION) / inflation
    inside, outside = contrasts.sums(sizes)
    costs = [
        rows * np.log(total / rows)
        for rows, total in zip(contrasts.sizes, (inside, outside, inside + outside), strict=True)
    ]
    return np.maximum(2 * precision * (costs[2] - costs[0] - costs[1]) - SPREAD_PRICE, 0)


def _dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("ij,ij->i", first, second)[:, None]
