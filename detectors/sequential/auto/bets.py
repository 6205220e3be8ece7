"""Bets against "no change", each fair if the scores are independent and standard normal.

At every row a share of one unit of capital is staked on each change that might begin there.
By Ville's inequality, fair bets reach 1 / alpha times their stake with chance at most alpha.
"""

import math
from dataclasses import dataclass

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.compiled import kernel

# Shares of the capital.
ANCHOR, LEVEL, SCALE, FEATURES = 0.12, 0.26, 0.22, 0.40

SMALLEST_SHIFT = 0.25  # in standard deviations; each further size is twice the last
SHIFT_SHARES = np.array([0.08, 0.24, 0.54, 0.14])
NOISE_FACTORS = np.array([1.4, 1.8, 0.6, 0.35])
NOISE_SHARES = np.array([0.1, 0.7, 0.05, 0.15])
ANCHOR_PRIOR = 0.85
FEATURE_REACH = 3.0
WILD = 12.0  # one reading widens a feature's spread no more than this, or it would go unwatched
# Among many features most have no effect. One that shows none is believed as after so many rows.
IDLE_ROWS = 200.0
IDLE_T = 1.8
AMPLE_ROWS = 60  # fewer can hide a large effect, so that belief is weakened
# A change looks at first like a wild spell, or like scatter that depends on a feature. So neither
# is learnt while the bets on that change are worth more than this many rows' stakes.
CALM = 200.0
FAINT_SPELL = 0.1  # shifts raise the variance too, so bets on them overlook this much of it
LEAST_LULLS = 0.4  # a history that shows no spells may still be followed by a quiet stretch

# Columns of Bets.tallies, which hold running sums for each feature.
MEAN, SQUARES, WEIGHT, PULL, SCATTER, FOURTH, PRIOR = range(7)


@dataclass(eq=False)
class Bets:
    shifts: Floats  # capital by stream (the level, then each feature), sign and size
    noise: Floats  # capital by noise factor
    anchor: Floats  # sum and variance of the scores since the anchor, and the rows before it
    tallies: Floats
    belief: Floats  # the strength of calm and wild spells, for each memory

    def dismiss(self) -> None:
        """Give up most of the capital, so that it takes new evidence to cross again."""
        self.shifts *= 0.05
        self.noise *= 0.05
        self.anchor[:] = 0.0


def tally(features: Floats, scores: Floats, learnt: Floats, modelled: Floats) -> Floats:
    """The running sums of each feature, over rows known to be stable."""
    mean, variance = features.mean(axis=0), features.var(axis=0)
    u = (features - mean) / np.sqrt(np.where(variance > 0, variance, np.inf))
    u = np.clip(u, -FEATURE_REACH, FEATURE_REACH)
    weight = (u**2).sum(axis=0)
    pull = np.einsum("ij,ij->j", u, scores[:, None] - learnt[:, None] * modelled)
    left = scores[:, None] - u * pull / (weight + 1e-9)
    scatter = ((u * left) ** 2).sum(axis=0)
    idle_rows = IDLE_ROWS * min(len(u) / AMPLE_ROWS, 1.0) ** 3
    prior = idle_rows * (1 - modelled) * (np.abs(pull) < IDLE_T * np.sqrt(weight))
    fourth = (u**4).sum(axis=0)
    return np.column_stack([mean, variance * len(u), weight, pull, scatter, fourth, prior])


@kernel
def play(
    scores: Floats,
    learnt: Floats,
    features: Floats,
    stakes: Floats,
    shares: Floats,
    modelled: Floats,
    signs: Floats,
    excess: Floats,
    beliefs: Floats,
    count: int,
    limit: float,
    shifts: Floats,
    noise: Floats,
    anchor: Floats,
    tallies: Floats,
    belief: Floats,
) -> Floats:
    """The total capital after each row, up to the first that reaches `limit`.

    `signs` holds the shares of upward and downward changes, `shares` those of the features, and
    `modelled` is 1 for the features that the forecaster learns about.
    """
    totals = np.empty(len(scores))
    for i in range(len(scores)):
        rows = count + i
        if noise.sum() < CALM * stakes[i] * SCALE:
            belief[:] = beliefs[i]
        spell = 1.0
        for m in range(len(belief)):
            spell += belief[m] * excess[i, m]
        score = scores[i] / math.sqrt(max(spell - FAINT_SPELL, 1.0))
        total = _bet_on_shift(shifts, 0, stakes[i] * LEVEL, signs, score, 1.0)
        total += _bet_from_anchor(anchor, signs, score, rows)
        lull = min(spell, 1 + LEAST_LULLS * excess[i, -1], 1.0)
        total += _bet_on_noise(noise, stakes[i] * SCALE, signs, scores[i], max(spell, 1.0), lull)
        for j in range(len(shares)):
            if shares[j] > 0:
                stake = stakes[i] * FEATURES * shares[j]
                is_calm = shifts[j + 1].sum() < CALM * stake
                pull, weight = _follow_feature(
                    tallies, j, features[i, j], score, modelled[j] * learnt[i], rows, is_calm
                )
                total += _bet_on_shift(shifts, j + 1, stake, signs, pull, weight)
        totals[i] = total
        if total >= limit:
            return totals[: i + 1]
    return totals


@kernel
def _bet_on_shift(
    shifts: Floats, stream: int, stake: float, signs: Floats, pull: float, weight: float
) -> float:
    """Multiply the capital on each size a by exp(a pull - a^2 weight / 2)."""
    rise = math.exp(SMALLEST_SHIFT * pull)
    fall = 1 / rise
    cost = math.exp(-0.5 * SMALLEST_SHIFT**2 * weight)
    total = 0.0
    for size in range(len(SHIFT_SHARES)):
        fresh = stake * SHIFT_SHARES[size]
        up = (shifts[stream, 0, size] + fresh * signs[0]) * rise * cost
        down = (shifts[stream, 1, size] + fresh * signs[1]) * fall * cost
        shifts[stream, 0, size], shifts[stream, 1, size] = up, down
        total += up + down
        rise, fall, cost = rise * rise, fall * fall, (cost * cost) ** 2
    return total


@kernel
def _bet_on_noise(
    noise: Floats, stake: float, signs: Floats, score: float, storm: float, lull: float
) -> float:
    total = 0.0
    for k in range(len(noise)):
        factor = NOISE_FACTORS[k]
        variance = storm if factor > 1 else lull
        fresh = stake * NOISE_SHARES[k] * min(2 * signs[0 if factor > 1 else 1], 1.0)
        odds = math.exp(0.5 * score**2 / variance * (1 - factor**-2.0)) / factor
        noise[k] = (noise[k] + fresh) * odds
        total += noise[k]
    return total


@kernel
def _bet_from_anchor(anchor: Floats, signs: Floats, score: float, rows: int) -> float:
    """Bet on a shift of any size at the anchor, which fades from the scores as it is learnt."""
    if anchor[2] == 0:
        return 0.0
    fading = anchor[2] / rows
    anchor[0] += fading * score
    anchor[1] += fading**2
    precision = anchor[1] + ANCHOR_PRIOR**-2
    strength = anchor[0] / math.sqrt(precision)
    upward = 0.5 * math.erfc(-strength / math.sqrt(2))
    side = 2 * (signs[0] * upward + signs[1] * (1 - upward))
    return (
        ANCHOR
        * side
        * math.exp(min(0.5 * strength**2, 500.0))
        / math.sqrt(precision)
        / ANCHOR_PRIOR
    )


@kernel
def _follow_feature(
    tallies: Floats, j: int, value: float, score: float, learnt: float, rows: int, is_calm: bool
) -> tuple[float, float]:
    """The evidence of one row on feature j's coefficient, and the variance of that evidence.

    The score is cleared of its running regression on the feature, or a weak steady effect would
    look like a change. What the forecaster has `learnt` from the row is not taken out again.
    """
    spread = math.sqrt(tallies[j, SQUARES] / rows + 1e-12)
    gap = min(max(value - tallies[j, MEAN], -WILD * spread), WILD * spread)
    u = min(max(gap / spread, -FEATURE_REACH), FEATURE_REACH)
    tallies[j, MEAN] += gap / (rows + 1)
    tallies[j, SQUARES] += gap**2 * rows / (rows + 1)

    weight = tallies[j, WEIGHT] + 1e-3
    precision = weight + tallies[j, PRIOR]
    left = score - u * tallies[j, PULL] / precision
    # Scores may scatter more where the feature is extreme. Only an excess beyond chance counts.
    doubt = 1.25 * math.sqrt(2 * tallies[j, FOURTH]) / weight
    variance = max(tallies[j, SCATTER] / weight - doubt, 1.0) + u * u / precision
    tallies[j, WEIGHT] += u * u
    tallies[j, PULL] += u * (score - learnt)
    tallies[j, SCATTER] += u * u * (left**2 if is_calm else variance)
    tallies[j, FOURTH] += u**4
    return u * left / variance, u * u / variance
