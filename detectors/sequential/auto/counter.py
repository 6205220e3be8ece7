"""Turns scored rows into evidence for the bets: row by row, or block by block."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.compiled import kernel
from shiftwatch.detectors.sequential.auto.band import WHOLE, Band
from shiftwatch.detectors.sequential.auto.bets import LEVELS, Evidence, Streams
from shiftwatch.detectors.sequential.auto.blocks import FIRST_FEATURE, Blocks
from shiftwatch.detectors.sequential.auto.rivals import Rivals, follow_rivals
from shiftwatch.detectors.sequential.auto.scorer import Scored, Scorer
from shiftwatch.detectors.sequential.auto.tallies import follow_features, tally

# Of the features' capital, for a block's two uneven levels and its noise.
BLOCK_SHARES = np.array([0.125, 0.125, 0.25])
# Set by simulation, as is the limit for days below.
# Around a curve, loud scores may gather at one end of a feature's range, as a turbine's stops do in
# a gale. Two of them would pass for a new slope, so on a feature they count only up to here.
LOUDEST_ON_CURVES = 2.0
# Where blocks are days, the days of one odd week would pass for a change. The ladder is there for
# large ones, so a day's score counts only up to here.
LOUDEST_DAY, DAYS_IN_A_WEEK = 1.75, 7


@dataclass(eq=False)
class Counter:
    rivals: Rivals
    tallies: Floats
    modelled: Floats
    loudest: float
    blocks: Blocks | None
    shares: Floats  # of the streams: a block's two levels and noise, then the watched columns
    tempers: Floats
    count: int  # steps so far
    band: Band = WHOLE

    @classmethod
    def of(cls, scorer: Scorer, own: Scored, replay: Scored, pace: int) -> Self:
        rivals, blocks = Rivals.start(), None
        extra = np.zeros(FIRST_FEATURE - 1)
        if pace == 1:
            scores = own.scores
        else:
            blocks, streams = Blocks.of(replay, own, pace, scorer)
            scores, extra = streams[:, 0], BLOCK_SHARES * [1, 1, scorer.tau is None]
        rivals.follow(scores, np.ones(len(scores)))
        shares = np.concatenate([extra, scorer.shares * (1 - extra.sum())])
        tempers = np.ones(LEVELS + 1 + len(shares))
        tallies = tally(own, scorer.modelled, scorer.may_be_idle)
        loudest = LOUDEST_ON_CURVES if len(scorer.fit.parts.terms) else np.inf
        return cls(
            rivals, tallies, scorer.modelled, loudest, blocks, shares, tempers, len(scores),
            scorer.band,
        )  # fmt: skip

    @property
    def pace(self) -> int:
        return self.blocks.pace if self.blocks else 1

    @property
    def arguments(self) -> tuple[Any, ...]:
        """Those of `count_rows`."""
        rivals = self.rivals
        return (
            self.band, rivals.means, rivals.squares, rivals.evidence, self.tallies, self.modelled,
            self.loudest, self.count,
        )  # fmt: skip

    def follow(self, scored: Scored) -> tuple[Ints, Evidence]:
        """The rows that end a step, and the evidence of those steps."""
        if self.blocks:
            ends, sums = self.blocks.follow(scored)
            loudest = LOUDEST_DAY if self.pace > DAYS_IN_A_WEEK else np.inf
            evidence = of_blocks(sums.clip(-loudest, loudest), self.rivals, self.band)
        else:
            ends = np.arange(len(scored.scores))
            scores, beliefs, streams = count_rows(
                scored.scores, scored.learnt, scored.power, scored.trust, scored.features,
                *self.arguments,
            )  # fmt: skip
            evidence = of_rows(scored, scores, beliefs, Streams(*streams), self.band)
        self.count += len(ends)
        return ends, evidence


@kernel
def count_rows(
    scores: Floats, learnt: Floats, power: Floats, trust: Floats, features: Floats, band: Band,
    means: Floats, squares: Floats, evidence: Floats, tallies: Floats, modelled: Floats,
    loudest: float, count: int,
) -> tuple[Floats, Floats, tuple[Floats, Floats, Floats]]:  # fmt: skip
    """The rivals' scores and beliefs, and the streams, which rest on the mean of those scores."""
    seen, beliefs = follow_rivals(scores, trust, band, means, squares, evidence)
    likeliest = np.zeros(len(scores))
    for i in range(len(scores)):
        for r in range(seen.shape[1]):
            likeliest[i] += seen[i, r] * beliefs[i, r]
    return (
        seen,
        beliefs,
        follow_features(
            tallies, features, likeliest, learnt, power, modelled, loudest, count, FIRST_FEATURE - 1
        ),
    )


def of_rows(
    scored: Scored, scores: Floats, beliefs: Floats, streams: Streams, band: Band
) -> Evidence:
    """A quantile has no bets on the noise: those on its level see as much of that as moves it."""
    return Evidence(scores, beliefs, scored.trust, scored.levels, streams, band, band == WHOLE)


def of_blocks(streams: Floats, rivals: Rivals, band: Band) -> Evidence:
    """The rows were cut to the `band` before they were summed, so a block's score is whole."""
    ones, others = np.ones(len(streams)), np.ascontiguousarray(streams[:, 1:])
    scores, beliefs = rivals.follow(streams[:, 0].copy(), ones)
    further, levels = Streams(others, np.ones_like(others), others), np.ones((len(ones), LEVELS))
    return Evidence(scores, beliefs, ones, levels, further, WHOLE, band == WHOLE)
