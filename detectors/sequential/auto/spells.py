"""Learns whether the noise comes in calm and wild spells, which must not pass for changes.

The variance of a score is taken to be 1 + strength (v - 1), where v is a moving average of the
squared scores before it. Strength and memory are unknown, so a grid of them competes with "none".
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.compiled import kernel

MEMORIES = np.array([0.6, 0.85, 0.94])
STRENGTHS = np.array([0.3, 0.5, 0.7, 0.85])
PRIOR_OF_SPELLS = 0.17
FARTHEST = 30.0  # evidence against spells is capped, so that they can still be learnt after years


@dataclass(eq=False)
class Spells:
    recent: Floats  # v, for each memory
    evidence: Floats  # log-likelihood ratio against a constant variance, by memory and strength

    @classmethod
    def of(cls, scores: Floats) -> Self:
        spells = cls(np.ones(len(MEMORIES)), np.zeros((len(MEMORIES), len(STRENGTHS))))
        spells.follow(scores)
        return spells

    def follow(self, scores: Floats) -> tuple[Floats, Floats]:
        """Before each score: every memory's v - 1, and the strength that is believed of it."""
        return _follow(scores, self.recent, self.evidence)


@kernel
def _follow(scores: Floats, recent: Floats, evidence: Floats) -> tuple[Floats, Floats]:
    excess, beliefs = np.empty((len(scores), len(recent))), np.zeros((len(scores), len(recent)))
    for i in range(len(scores)):
        square, best = scores[i] ** 2, max(evidence.max(), 0.0)
        total = evidence.size * (1 / PRIOR_OF_SPELLS - 1) * math.exp(-best)
        for m in range(len(MEMORIES)):
            excess[i, m] = recent[m] - 1
            for s in range(len(STRENGTHS)):
                odds = math.exp(evidence[m, s] - best)
                total += odds
                beliefs[i, m] += odds * STRENGTHS[s]
                variance = 1 + STRENGTHS[s] * excess[i, m]
                gain = 0.5 * (square * (1 - 1 / variance) - math.log(variance))
                evidence[m, s] = max(evidence[m, s] + gain, -FARTHEST)
            recent[m] = MEMORIES[m] * recent[m] + (1 - MEMORIES[m]) * square
        beliefs[i] /= total
    return excess, beliefs
