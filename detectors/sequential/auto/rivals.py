"""Rival accounts of "no change": independent scores, a slow wander, or calm and wild spells.

Each rival turns a score into one that is standard normal if the rival is true. Bets are made
under each, and count as much as the scores so far have borne that rival out.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.compiled import inner, kernel
from shiftwatch.detectors.sequential.auto.band import WHOLE, Band

# A wander's mean m becomes kept * (m + gain * (score - m)). In a spell the variance is
# 1 + strength * (v - 1), where v is an average of the squared scores with that memory.
# kept, gain, memory, strength
RIVALS = np.array(
    [
        [0.0, 0.0, 0.0, 0.0],
        [0.9, 0.12, 0.0, 0.0],
        [0.98, 0.05, 0.0, 0.0],
        [0.0, 0.0, 0.6, 0.6],
        [0.0, 0.0, 0.85, 0.7],
        [0.0, 0.0, 0.94, 0.8],
    ]
)
IS_WANDER, IS_SPELL = RIVALS[:, 0] > 0, RIVALS[:, 3] > 0
# Set by simulation, with the rivals themselves. Any larger, and a rival would explain away the
# small changes that resemble it.
PRIORS = np.where(IS_WANDER | IS_SPELL, 0.003, 1.0)
FARTHEST = 30.0  # evidence against a rival is capped, so that it can still be learnt after years


@dataclass(eq=False)
class Rivals:
    means: Floats
    squares: Floats
    evidence: Floats  # logarithms of the odds against the best

    @classmethod
    def start(cls) -> Self:
        return cls(np.zeros(len(RIVALS)), np.ones(len(RIVALS)), np.log(PRIORS))

    def follow(self, scores: Floats, trust: Floats, band: Band = WHOLE) -> tuple[Floats, Floats]:
        """Each score as each rival sees it, and each rival's probability before each score and
        after the last.

        They are weighed by as much of a score as the bets see, or the rest would hand them a win.
        """
        return follow_rivals(scores, trust, band, self.means, self.squares, self.evidence)


@kernel
def follow_rivals(
    scores: Floats, trust: Floats, band: Band, means: Floats, squares: Floats, evidence: Floats
) -> tuple[Floats, Floats]:
    seen, beliefs = np.empty((len(scores), len(RIVALS))), np.empty((len(scores) + 1, len(RIVALS)))
    for i in range(len(scores) + 1):
        best, total = -math.inf, 0.0
        for r in range(len(RIVALS)):
            best = max(best, evidence[r])
        for r in range(len(RIVALS)):
            evidence[r] = max(evidence[r] - best, -FARTHEST)
            beliefs[i, r] = math.exp(evidence[r])
            total += beliefs[i, r]
        for r in range(len(RIVALS)):
            beliefs[i, r] /= total
            if i < len(scores):
                kept, gain = RIVALS[r, 0], RIVALS[r, 1]
                memory, strength = RIVALS[r, 2], RIVALS[r, 3]
                variance = (1 + strength * (squares[r] - 1)) / (
                    1 + (kept * gain) ** 2 / (1 - kept**2)
                )
                seen[i, r] = (scores[i] - means[r]) / math.sqrt(variance)
                evidence[r] -= trust[i] * _surprise(scores[i], means[r], variance, band)
                means[r] = kept * (means[r] + gain * (scores[i] - means[r]))
                squares[r] += (1 - memory) * trust[i] * (scores[i] ** 2 - squares[r])
    return seen, beliefs


@inner
def _surprise(score: float, mean: float, variance: float, band: Band) -> float:
    """Minus the log-likelihood, up to a constant. Outside the band only the side is known."""
    if band[0] < score < band[1]:
        return 0.5 * (((score - mean) / math.sqrt(variance)) ** 2 + math.log(variance))
    gap = mean - band[0] if score <= band[0] else band[1] - mean
    return -math.log(math.erfc(gap / math.sqrt(2 * variance)) + 1e-300)
