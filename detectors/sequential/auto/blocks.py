"""The evidence of whole blocks of rows, for data whose days differ from each other as wholes.

Each stream's sum over a block is ranked among its sums over earlier blocks.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.baseline.ties import dither
from shiftwatch.detectors.compiled import kernel
from shiftwatch.detectors.models.robust import mean_squares
from shiftwatch.detectors.sequential.auto.band import WHOLE, Band, tie_smear, within
from shiftwatch.detectors.sequential.auto.scorer import REACH, Scored, Scorer

MOST_BLOCKS = 512  # among which a block is ranked
NOISE, FIRST_FEATURE = 3, 4  # the streams before these are the three levels


@dataclass(eq=False)
class Blocks:
    pace: int
    centre: Floats  # of the features' signals
    scale: Floats
    sums: Floats  # over the block that is being filled: of the evidence, and of its variance
    filled: int
    past: Floats  # a ring of the latest blocks
    count: int
    band: Band = WHOLE
    smear: float = 0.0
    seed: int = 0
    rows: int = 0  # so far

    @classmethod
    def start(cls, stable: Scored, pace: int, room: int, band: Band) -> Self:
        centre = np.ones(len(stable.features)) @ stable.features / len(stable.features)
        scale = np.sqrt(mean_squares(stable.features - centre))
        sums, past = (np.zeros((rows, FIRST_FEATURE + len(centre))) for rows in (2, room))
        return cls(pace, centre, np.where(scale > 1e-9, scale, np.inf), sums, 0, past, 0, band)

    @classmethod
    def of(cls, replay: Scored, own: Scored, pace: int, scorer: Scorer) -> tuple[Self, Floats]:
        """Ready for the rows after the history, and the normal scores of the replay's blocks.

        The replay shows how far blocks scatter. It began knowing less than new rows will, so where
        their signed streams centre is taken from the history's `own` scores.
        """
        blocks = cls.start(replay, pace, MOST_BLOCKS, scorer.band)
        # The scorer's own seed has smeared the target.
        blocks.smear, blocks.seed = tie_smear(scorer.band, pace), scorer.seed + 1
        values = blocks._values(replay)
        bias = values.mean(axis=0) - blocks._values(own).mean(axis=0)
        bias[NOISE] = 0.0
        blocks.count, blocks.rows = min(len(values), MOST_BLOCKS), len(own.scores)
        blocks.past[: blocks.count] = (values - bias)[-MOST_BLOCKS:]
        ranks = values.argsort(axis=0, kind="stable").argsort(axis=0)
        return blocks, ndtri((ranks + 0.5) / len(values)) * (values != 0)

    def _values(self, stable: Scored) -> Floats:
        count = len(stable.scores) // self.pace
        parts = self.evidence(stable[-count * self.pace :])
        pulls, weights = (part.reshape(count, self.pace, -1).sum(axis=1) for part in parts)
        return pulls / np.sqrt(weights + 1e-9)

    def follow(self, scored: Scored) -> tuple[Ints, Floats]:
        """The rows that end a block, and each such block's normal scores."""
        ends = np.arange(self.pace - self.filled - 1, len(scored.scores), self.pace)
        shares = _rank(*self.evidence(scored), ends, self.sums, self.past, self.count)
        self.filled, self.count = (
            (self.filled + len(scored.scores)) % self.pace,
            self.count + len(ends),
        )
        self.rows += len(scored.scores)
        return ends, ndtri(shares)

    def evidence(self, scored: Scored) -> tuple[Floats, Floats]:
        slopes = ((scored.features - self.centre) / self.scale).clip(-REACH, REACH)
        signals = np.column_stack([scored.levels, scored.trust, slopes * scored.levels[:, :1]])
        scores = within(scored.scores, self.band)
        if self.smear:
            scores = scores + self.smear * dither(self.rows, len(scores), self.seed)
        pulls = signals * scores[:, None]
        pulls[:, NOISE] = scored.trust * (np.abs(scored.scores) - np.sqrt(2 / np.pi))
        return pulls, signals**2


@kernel
def _rank(
    pulls: Floats, weights: Floats, ends: Ints, sums: Floats, past: Floats, count: int
) -> Floats:
    shares, done = np.empty((len(ends), pulls.shape[1])), 0
    for i in range(len(pulls)):
        sums[0] += pulls[i]
        sums[1] += weights[i]
        if done < len(ends) and i == ends[done]:
            held = min(count + done, len(past))
            for j in range(pulls.shape[1]):
                value, below = sums[0, j] / np.sqrt(sums[1, j] + 1e-9), 0.0
                for k in range(held):
                    below += (past[k, j] < value) + 0.5 * (past[k, j] == value)
                shares[done, j] = (below + 0.5) / (held + 1)
                past[(count + done) % len(past), j] = value
            sums[:] = 0.0
            done += 1
    return shares
