"""The evidence that the noise changed its size."""

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.retrospective.search.contrasts import Contrasts
from shiftwatch.detectors.retrospective.search.profile import first_best

# Set by simulation.
SPREAD_PRICE = 4.0  # keeps chance differences in spread from blurring a change in the mean
SPELL = 25  # rows in a spell, or spells in a long stretch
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


def clustering(sizes: Floats) -> float:
    """By what factor calm and wild spells make sums of `sizes` vary more; at least 1.

    Spells outlast those that can be compared, so what the likeliest change leaves counts twice.
    """
    n = len(sizes)
    spell = min(max(SPELL, n // SPELL), n // 8)
    if spell < 2:
        return 1.0
    rows, excess = np.arange(1, n), np.cumsum(sizes - sizes.mean())[:-1]
    sides = np.split(sizes, [1 + first_best(excess**2 / (rows * (n - rows)))])
    levelled = np.concatenate([side / side.mean() for side in sides])
    return max(1.0, _spell_ratio(sizes, spell), _spell_ratio(levelled, spell) ** 2)


def _spell_ratio(sizes: Floats, spell: int) -> float:
    """It compares neighbouring spells, so that a few lasting changes add little."""
    running = np.append(0, np.cumsum(sizes))
    sums = running[spell:] - running[:-spell]
    slow, fast = np.mean((sums[spell:] - sums[:-spell]) ** 2), np.mean(np.diff(sizes) ** 2)
    return float(slow / (spell * fast + 1e-9))


def _dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("ij,ij->i", first, second)[:, None]
