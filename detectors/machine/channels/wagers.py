"""Bets against "no change" in one column's scores: on its level, its slope and its noise.

As in the default monitor, each is made under rival accounts of the noise. Scores are not ranked:
what a bet costs is read from the history, so it stays fair under skew, ties and heavy tails.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.compiled import kernel
from shiftwatch.detectors.machine.channels.surprises import LEVEL, LOUDEST, SCORE, SLOPE

SHIFTS = np.array([0.5, 1.0, 2.0, 4.0])  # in deviations of the noise; each is twice the last
NOISE_FACTORS = np.array([1.6, 3.0])
NOISE = 3  # the stream after those of the surprises
# Shares of the stake: on each shift of the level, up and down, and of the slope; then the noise.
ON_A_COLUMN = np.array(
    [[0.08] * 4, [0.08] * 4, *[[0.0, 0.02, 0.02, 0.04]] * 2, [0.1, 0.1, 0.0, 0.0]]
)
ON_A_RISE = np.array([[0.0, 0.4, 0.3, 0.3], *[[0.0] * 4] * 4])

# kept, gain, memory, strength: see sequential.auto.rivals
RIVALS = np.array(
    [
        [0.0, 0.0, 0.0, 0.0],
        [0.9, 0.12, 0.0, 0.0],
        [0.98, 0.03, 0.0, 0.0],
        [0.98, 0.08, 0.0, 0.0],
        [0.0, 0.0, 0.6, 0.6],
        [0.0, 0.0, 0.85, 0.7],
        [0.0, 0.0, 0.95, 0.85],
        [0.95, 0.06, 0.92, 0.7],
    ]
)
# These, FARTHEST, SLACK and BURST are set by simulation, on heavy tails, spells, wander and bursts.
PRIORS = np.array([1.0, *[0.003] * (len(RIVALS) - 1)])
# How far a rival may fall behind in log-likelihood, for bets on the level and slope, and on the
# noise: under an account without spells, those would only find the spells again.
FARTHEST, FARTHEST_ON_NOISE = 30.0, 60.0
MEAN, SQUARE, EVIDENCE = range(3)
SLACK = 1.5  # standard errors of the history, by which a score may be off at no gain to a bet
BURST = 6  # rows in the sums on which skew is measured
SPANS = (8, 32)
RICHEST = 1e150


@dataclass(frozen=True, eq=False)
class Wagers:
    shares: Floats
    costs: Floats  # of each bet beyond that on a normal score, in logarithms
    tempers: Floats  # of the streams
    rivals: Floats  # each one's mean, square, and log-likelihood against the best
    capital: Floats  # by rival, and then as the shares

    @classmethod
    def start(cls, stable: Floats, shares: Floats) -> Self:
        """`stable` are the history's surprises."""
        scores = np.append(stable[:, SCORE].clip(-LOUDEST, LOUDEST), [LOUDEST, -LOUDEST])
        shifts = np.array([SHIFTS, -SHIFTS])[:, :, None]
        on_shifts = np.log(np.exp(shifts * scores - shifts**2 / 2).mean(axis=2))
        on_shifts = np.maximum(on_shifts, _burstiness(scores[:-2]) * shifts[:, :, 0] ** 3 / 6)
        factors = NOISE_FACTORS[:, None]
        on_noise = np.log((np.exp(scores**2 * (1 - factors**-2) / 2) / factors).mean(axis=1))
        costs = np.zeros(shares.shape)
        costs[:2], costs[2:4], costs[4, :2] = on_shifts, on_shifts.max(axis=0), on_noise
        costs, scores = costs.clip(0), scores[:-2]
        costs[:4] += SLACK / math.sqrt(len(scores)) * SHIFTS
        costs[4, :2] += SLACK / math.sqrt(len(scores)) * np.log(NOISE_FACTORS)
        streams = (scores, scores * stable[:, SLOPE], np.abs(scores))
        tempers = np.array([1.0, *map(_temper, streams)])
        rivals = np.tile([0.0, 1.0, 0.0], (len(RIVALS), 1))
        return cls(shares, costs, tempers, rivals, np.zeros((len(RIVALS), *shares.shape)))

    def follow(self, surprises: Floats, stakes: Floats, priors: Floats) -> tuple[Self, Floats]:
        """Itself after these rows, and the capital after each."""
        rivals, capital = self.rivals.copy(), self.capital.copy()
        totals = _play(
            surprises, stakes, priors, self.shares, self.costs, self.tempers, rivals, capital
        )
        return replace(self, rivals=rivals, capital=capital), totals

    def spent(self) -> Self:
        return replace(self, capital=np.zeros(self.capital.shape))


def shared_priors(wagers: list[Wagers]) -> Floats:
    """The rivals' shares among all sensors. A wander too faint to show in one shows in many."""
    likelihoods, priors = np.exp([one.rivals[:, EVIDENCE] for one in wagers]), PRIORS.copy()
    shares = np.full(len(RIVALS), 1 / len(RIVALS))
    for _ in range(30):
        beliefs = likelihoods * shares
        shares = 2 * priors + (beliefs / beliefs.sum(axis=1, keepdims=True)).sum(axis=0)
        shares /= shares.sum()
    return shares


def _burstiness(scores: Floats) -> float:
    """Their third cumulant for each row, beyond chance, where they rise or fall in bursts."""
    sums = np.convolve(scores - scores.mean(), np.ones(BURST), "valid") / math.sqrt(BURST)
    skew, error = float(np.mean(sums**3)), math.sqrt(2.4 * BURST / len(scores))
    return math.copysign(max(abs(skew) - error, 0.0), skew) * math.sqrt(BURST)


def _temper(stream: Floats) -> float:
    """Less than 1 if sums over many rows clearly scatter more than those of independent ones."""
    stream, excess = stream - stream.mean(), 0.0
    running = np.append(0.0, stream.cumsum())
    for span in SPANS:
        if len(stream) >= 6 * span and stream.any():
            ratio = np.mean((running[span:] - running[:-span]) ** 2) / span / stream.var()
            excess = max(
                excess, math.log(ratio + 1e-9) - 1.5 * math.sqrt(1.33 * span / len(stream))
            )
    return math.exp(-excess)


@kernel
def _play(
    surprises: Floats,
    stakes: Floats,
    priors: Floats,
    shares: Floats,
    costs: Floats,
    tempers: Floats,
    rivals: Floats,
    capital: Floats,
) -> Floats:
    totals, fees = np.empty(len(stakes)), np.empty(shares.shape)
    for i in range(len(stakes)):
        score, power, best = surprises[i, SCORE], surprises[i, LEVEL] ** 2, -math.inf
        for stream in (LEVEL, SLOPE):
            weight = tempers[stream] * surprises[i, stream] ** 2
            for row in (2 * stream - 2, 2 * stream - 1):
                for k in range(len(SHIFTS)):
                    fees[row, k] = math.exp(-weight * (SHIFTS[k] ** 2 / 2 + costs[row, k]))
        for r in range(len(rivals)):
            kept, gain, memory, strength = RIVALS[r]
            variance = 1 + strength * (rivals[r, SQUARE] - 1)
            variance /= 1 + (kept * gain) ** 2 / (1 - kept**2)
            gap = min(max(score - rivals[r, MEAN], -LOUDEST), LOUDEST)
            seen = min(max(gap / math.sqrt(variance), -LOUDEST), LOUDEST)
            rivals[r, EVIDENCE] -= power * (gap**2 / variance + math.log(variance)) / 2
            rivals[r, MEAN] = kept * (rivals[r, MEAN] + gain * gap)
            rivals[r, SQUARE] += (1 - memory) * power * (gap**2 - rivals[r, SQUARE])
            best = max(best, rivals[r, EVIDENCE])
            for stream in (LEVEL, SLOPE):
                rise = math.exp(tempers[stream] * SHIFTS[0] * surprises[i, stream] * seen)
                for k in range(len(SHIFTS)):
                    for row, odds in ((2 * stream - 2, rise), (2 * stream - 1, 1 / rise)):
                        held = capital[r, row, k] + stakes[i] * shares[row, k]
                        capital[r, row, k] = min(held * odds * fees[row, k], RICHEST)
                    rise *= rise
            for k, factor in enumerate(NOISE_FACTORS):
                odds = seen**2 * (1 - factor**-2) / 2 - math.log(factor) - costs[4, k]
                held = capital[r, 4, k] + stakes[i] * shares[4, k]
                capital[r, 4, k] = min(held * math.exp(tempers[NOISE] * power * odds), RICHEST)
        total = beliefs = 0.0
        for r in range(len(rivals)):
            rivals[r, EVIDENCE] = max(rivals[r, EVIDENCE] - best, -FARTHEST_ON_NOISE)
            belief = priors[r] * math.exp(rivals[r, EVIDENCE])
            kept_alive = priors[r] * math.exp(max(rivals[r, EVIDENCE], -FARTHEST))
            total += kept_alive * capital[r, :4].sum() + belief * capital[r, 4].sum()
            beliefs += belief
        totals[i] = total / beliefs
    return totals
