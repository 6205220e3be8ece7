"""Rival accounts of "no change": independent scores, a slow wander, or calm and wild spells.

Each rival turns a score into one that is standard normal if the rival is true. Bets are made
under each, and count as much as the scores so far have borne that rival out.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.compiled import kernel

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
# Any larger, and a rival would explain away the small changes that resemble it.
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

    def follow(self, scores: Floats, trust: Floats) -> tuple[Floats, Floats]:
        """Each score as each rival sees it, and each rival's probability before each score and
        after the last."""
        return _follow(scores, trust, RIVALS, self.means, self.squares, self.evidence)


@kernel
def _follow(
    scores: Floats, trust: Floats, rivals: Floats, means: Floats, squares: Floats, evidence: Floats
) -> tuple[Floats, Floats]:
    seen, beliefs = np.empty((len(scores), len(rivals))), np.empty((len(scores) + 1, len(rivals)))
    for i in range(len(scores) + 1):
        best, total = evidence.max(), 0.0
        for r in range(len(rivals)):
            evidence[r] = max(evidence[r] - best, -FARTHEST)
            beliefs[i, r] = math.exp(evidence[r])
            total += beliefs[i, r]
        for r in range(len(rivals)):
            beliefs[i, r] /= total
            if i < len(scores):
                kept, gain, memory, strength = rivals[r]
                variance = (1 + strength * (squares[r] - 1)) / (
                    1 + (kept * gain) ** 2 / (1 - kept**2)
                )
                seen[i, r] = (scores[i] - means[r]) / math.sqrt(variance)
                evidence[r] -= 0.5 * trust[i] * (seen[i, r] ** 2 + math.log(variance))
                means[r] = kept * (means[r] + gain * (scores[i] - means[r]))
                squares[r] += (1 - memory) * trust[i] * (scores[i] ** 2 - squares[r])
    return seen, beliefs
