"""Bets against "no change", each fair if the scores are independent and standard normal.

At every step a share of one unit of capital is staked on each change that might begin there.
By Ville's inequality, fair bets reach 1 / alpha times their stake with chance at most alpha.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.compiled import inner, kernel
from shiftwatch.detectors.sequential.auto.band import Band

# Shares of the capital. Set by simulation, with the shares of each size, against uneven delays.
# The bound on false alarms holds for any stakes.
ANCHOR, LEVEL, SCALE, FEATURES = 0.12, 0.26, 0.22, 0.40

SMALLEST_SHIFT = 0.25  # in standard deviations; each further size is twice the last
SHIFT_SHARES = np.array([0.08, 0.24, 0.54, 0.14])
NOISE_FACTORS = np.array([1.4, 1.8, 0.6, 0.35])
NOISE_GAINS, NOISE_COSTS = 0.5 * (1 - NOISE_FACTORS**-2), np.log(NOISE_FACTORS)
NOISE_SHARES = np.array([0.1, 0.7, 0.05, 0.15])
ANCHOR_PRIOR = 0.85
LEVELS = 3


class Streams(NamedTuple):
    """The evidence on each further kind of change: a signal times a score, and its variance."""

    pulls: Floats
    weights: Floats
    scores: Floats


@dataclass(frozen=True, eq=False)
class Evidence:
    """A row for each step: a row of data, or a block of them."""

    scores: Floats  # as each rival sees them
    beliefs: Floats  # in each rival, before each step and after the last
    trust: Floats
    levels: Floats
    streams: Streams
    band: Band  # of the scores that count as they are
    has_noise: bool  # whether its size is bet on; if not, the level gets that stake

    @property
    def arguments(self) -> tuple[Any, ...]:
        """The first ones of `play_steps`."""
        return (
            self.scores, self.beliefs, self.trust, self.levels, *self.streams, self.band,
            self.has_noise,
        )  # fmt: skip


@dataclass(eq=False)
class Bets:
    levels: Floats  # capital by rival, kind of level, sign and size
    noise: Floats  # by rival and noise factor
    anchor: Floats  # by rival: the scores' sum and variance since the anchor, and the steps before
    streams: Floats  # by stream, sign and size
    totals: Floats  # by rival, without the streams

    @classmethod
    def start(cls, rivals: int, streams: int) -> Self:
        sizes = (2, len(SHIFT_SHARES))
        return cls(
            np.zeros((rivals, LEVELS, *sizes)),
            np.zeros((rivals, len(NOISE_FACTORS))),
            np.zeros((rivals, 3)),
            np.zeros((streams, *sizes)),
            np.zeros(rivals),
        )

    def play(
        self, evidence: Evidence, stakes: Floats, shares: Floats, tempers: Floats, signs: Floats,
        count: int, limit: float,
    ) -> Floats:  # fmt: skip
        """The total capital after each step, up to the first that reaches `limit`.

        `shares` are the streams', and `signs` those of upward and downward changes. `tempers` scale
        the evidence: on the levels, on the noise, then on each stream. `count` steps came before.
        """
        staking: Any = (stakes, shares, tempers, signs, count, limit, *self.arguments)
        return play_steps(*evidence.arguments, *staking)

    @property
    def arguments(self) -> tuple[Floats, ...]:
        """The last ones of `play_steps`."""
        return self.levels, self.noise, self.anchor, self.streams, self.totals

    def dismiss(self) -> None:
        """Give up most of the capital, so that it takes new evidence to cross again."""
        for capital in (self.levels, self.noise, self.streams):
            capital *= 0.05
        self.anchor[:] = 0.0


@kernel
def play_steps(
    scores: Floats,
    beliefs: Floats,
    trust: Floats,
    signals: Floats,
    pulls: Floats,
    weights: Floats,
    cleared: Floats,
    band: Band,
    has_noise: bool,
    stakes: Floats,
    shares: Floats,
    tempers: Floats,
    signs: Floats,
    count: int,
    limit: float,
    levels: Floats,
    noise: Floats,
    anchor: Floats,
    streams: Floats,
    by_rival: Floats,
) -> Floats:
    totals, is_whole = np.empty(len(scores)), math.isinf(band[0])
    on_level = (LEVEL + SCALE * (not has_noise) + ANCHOR * (not is_whole)) / LEVELS
    costs = np.empty(LEVELS)
    for i in range(len(scores)):
        total = 0.0
        for k in range(LEVELS):
            costs[k] = _cost(tempers[k] * signals[i, k] ** 2)
        for r in range(len(levels)):
            score, own = scores[i, r], 0.0
            if has_noise:
                temper = trust[i] * tempers[LEVELS]
                own += _bet_on_noise(noise[r], stakes[i] * SCALE, signs, score, temper)
            if is_whole:
                own += _bet_from_anchor(anchor[r], signs, score * math.sqrt(tempers[0]), count + i)
            for k in range(LEVELS):
                stake, temper, signal = stakes[i] * on_level, tempers[k], signals[i, k]
                if is_whole:
                    pull = temper * signal * score
                    own += _bet_on_shift(levels[r], k, stake, signs, pull, costs[k])
                else:
                    own += _bet_in_band(levels[r], k, stake, signs, score, signal, temper, band)
            by_rival[r] = own
            total += beliefs[i + 1, r] * own
        for j in range(len(shares)):
            if shares[j] > 0:
                stake, temper = stakes[i] * FEATURES * shares[j], tempers[LEVELS + 1 + j]
                pull, weight, score = pulls[i, j], weights[i, j], cleared[i, j]
                if is_whole:
                    cost = _cost(temper * weight)
                    total += _bet_on_shift(streams, j, stake, signs, temper * pull, cost)
                else:
                    signal = math.copysign(math.sqrt(weight), pull * score)
                    total += _bet_in_band(streams, j, stake, signs, score, signal, temper, band)
        totals[i] = total
        if total >= limit:
            return totals[: i + 1]
    return totals


@inner
def _cost(weight: float) -> float:
    return math.exp(-0.5 * SMALLEST_SHIFT**2 * weight)


@inner
def _bet_on_shift(
    shifts: Floats, stream: int, stake: float, signs: Floats, pull: float, cost: float
) -> float:
    """Multiply the capital on each size a by exp(a pull - a^2 weight / 2), given that `_cost`."""
    rise = math.exp(SMALLEST_SHIFT * pull)
    fall = 1 / rise
    total = 0.0
    for size in range(len(SHIFT_SHARES)):
        fresh = stake * SHIFT_SHARES[size]
        up = (shifts[stream, 0, size] + fresh * signs[0]) * rise * cost
        down = (shifts[stream, 1, size] + fresh * signs[1]) * fall * cost
        shifts[stream, 0, size], shifts[stream, 1, size] = up, down
        total += up + down
        rise, fall, cost = rise * rise, fall * fall, (cost * cost) ** 2
    return total


@inner
def _bet_in_band(
    shifts: Floats, stream: int, stake: float, signs: Floats, score: float, signal: float,
    temper: float, band: Band,
) -> float:  # fmt: skip
    """As `_bet_on_shift`, for a score of which only the side is known outside the band."""
    total = 0.0
    for size in range(len(SHIFT_SHARES)):
        for side in range(2):
            odds = _odds_in_band(score, (1 - 2 * side) * SMALLEST_SHIFT * 2**size * signal, band)
            held = shifts[stream, side, size] + stake * SHIFT_SHARES[size] * signs[side]
            shifts[stream, side, size] = held * math.exp(temper * odds)
            total += shifts[stream, side, size]
    return total


@inner
def _odds_in_band(score: float, shift: float, band: Band) -> float:
    """The logarithm of the likelihood ratio for a score whose mean is `shift` and not 0."""
    if score <= band[0]:
        return _log_beyond(shift - band[0]) - _log_beyond(-band[0])
    if score >= band[1]:
        return _log_beyond(band[1] - shift) - _log_beyond(band[1])
    return shift * (score - shift / 2)


@inner
def _log_beyond(edge: float) -> float:
    return math.log(math.erfc(edge / math.sqrt(2)) / 2 + 1e-300)


@inner
def _bet_on_noise(noise: Floats, stake: float, signs: Floats, score: float, trust: float) -> float:
    total = 0.0
    for k in range(len(noise)):
        factor = NOISE_FACTORS[k]
        fresh = stake * NOISE_SHARES[k] * min(2 * signs[0 if factor > 1 else 1], 1.0)
        odds = math.exp(trust * (NOISE_GAINS[k] * score**2 - NOISE_COSTS[k]))
        noise[k] = (noise[k] + fresh) * odds
        total += noise[k]
    return total


@inner
def _bet_from_anchor(anchor: Floats, signs: Floats, score: float, steps: int) -> float:
    """Bet on a shift of any size at the anchor, which fades from the scores as it is learnt."""
    if anchor[2] == 0:
        return 0.0
    fading = min(anchor[2] / steps, 1.0)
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
