"""Checks the promised rate on a replay of the history, and finds the pace that it justifies."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr, ndtri

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.baseline.results import Check
from shiftwatch.detectors.models.robust import mean_squares
from shiftwatch.detectors.sequential.auto.bets import Bets, Streams
from shiftwatch.detectors.sequential.auto.blocks import FIRST_FEATURE, Blocks
from shiftwatch.detectors.sequential.auto.counter import Counter, of_blocks, of_rows
from shiftwatch.detectors.sequential.auto.rivals import RIVALS, Rivals
from shiftwatch.detectors.sequential.auto.scorer import Scored, Scorer

# Set by simulation, with the tempering, against blocks too short to be independent or too few to
# rank.
FEWEST_BLOCKS = 40
FALSE_FINDINGS = 0.01  # the chance that a test takes independent evidence for dependent
# Evidence that adds up faster than this is counted in longer blocks. Those make every change wait,
# so a single feature's is tempered further instead, and so is all evidence of whole days or weeks.
MOST_TEMPERING, FURTHEST_TEMPERING = 1.5, 4.0
# A block's noise has a stream of its own. The scatter of its level is less sure, and counts half.
BLOCK_TEMPERS = np.array([1.0, 1.0, 1.0, 0.5])


def check_replay(scorer: Scorer, own: Scored, replay: Scored) -> tuple[Counter, Check]:
    """Takes the quickest pace at which the replay is quiet and its evidence looks independent.

    Longer blocks are fewer, and hide more. So once single rows have failed, a pace that is not
    a whole day or week must pass at the next slower one too.
    """
    cycle, is_curved = scorer.fit.parts.cycle, len(scorer.fit.parts.terms) > 0
    paces, has_passed = list(_paces(len(replay.scores), cycle)), False
    if cycle > 1 and cycle in paces and _jumps_back(own, scorer.lag_weights):
        paces.remove(1)
    is_watched = np.concatenate([np.ones(FIRST_FEATURE, bool), scorer.shares > 0])
    is_feature = np.arange(len(is_watched)) >= FIRST_FEATURE
    rivalled = Rivals.start().follow(replay.scores, replay.trust)
    for pace in paces:
        counter = Counter.of(scorer, own, replay, pace)
        streams = _streams(replay, pace, scorer, *rivalled)
        excess, errors = _excess(streams)
        # A straight line is believed until shown wrong. Anything else is known to be inexact.
        proven = excess - 2 * errors * (pace == 1 and not is_curved)
        proven[2:] = (excess - 2 * errors)[2:]  # the longest span is too unsure to take as it is
        tempers = np.exp(-proven.max(axis=0).clip(0))
        first = tempers[:FIRST_FEATURE] if pace == 1 else tempers[0] * BLOCK_TEMPERS
        counter.tempers = np.concatenate([first, tempers[1:]])
        is_whole = pace >= cycle > 1
        most = np.where(is_feature | is_whole, FURTHEST_TEMPERING, MOST_TEMPERING)
        chances = (ndtr(-excess / errors) + (excess < np.log(most)))[:, is_watched]
        check = Check(
            rows=len(replay.scores),
            pace=pace,
            is_quiet=_peak(counter, replay, streams, *rivalled) < 1 / FALSE_FINDINGS,
            is_independent=bool(chances.min() * chances.size > FALSE_FINDINGS),
        )
        if check.holds and (pace == 1 or is_whole or has_passed):
            break
        has_passed = check.holds
    return counter, check


def _paces(rows: int, cycle: int) -> Iterator[int]:
    yield 1
    slower = [4**power for power in range(1, 12)]
    if cycle > 1 and cycle * FEWEST_BLOCKS <= rows:
        slower = [cycle * count for count in ((1, 2, 4) if cycle == 7 else (1, 2, 7, 28))]
    yield from (pace for pace in slower if pace * FEWEST_BLOCKS <= rows)


def _jumps_back(own: Scored, lag_weights: Floats) -> bool:
    """Whether errors that have strayed far move more abruptly, as when days differ as wholes."""
    strayed = np.abs(lfilter([1.0], np.append(1.0, -lag_weights), own.scores)).clip(max=1e6)
    likeness = np.corrcoef(strayed[:-1], np.abs(own.scores[1:]))[0, 1]
    return bool(likeness * np.sqrt(len(strayed)) > -ndtri(FALSE_FINDINGS))


def _streams(replay: Scored, pace: int, scorer: Scorer, scores: Floats, beliefs: Floats) -> Floats:
    """The evidence of each step on each kind of change. The last two are the rivals' on rows."""
    if pace > 1:
        return Blocks.of(replay, replay, pace, scorer)[1]
    # What the rivals account for needs no slower pace.
    replay = replace(replay, scores=scores @ beliefs[-1])
    return Blocks.start(replay, 1, 0, scorer.band).evidence(replay)[0]


def _excess(streams: Floats) -> tuple[Floats, Floats]:
    """How much faster than chance each stream adds up, over a few spans, with standard errors.

    These are logarithms of variance ratios.
    """
    n = len(streams)
    spans = np.array([span for span in (4, 16, 64) if 8 * span <= n] or [2])
    centred = streams - np.ones(n) @ streams / n
    sums = np.concatenate([np.zeros((1, streams.shape[1])), centred.cumsum(axis=0)])
    spreads = [mean_squares(sums[k:] - sums[:-k]) / (k * (1 - k / n)) for k in spans.tolist()]
    errors = np.sqrt(2 * (2 * spans - 1) * (spans - 1) / (3 * spans * n))
    return np.log(np.array(spreads) / (mean_squares(centred) + 1e-12) + 1e-12), errors[:, None]


def _peak(
    counter: Counter, replay: Scored, streams: Floats, scores: Floats, beliefs: Floats
) -> float:
    """The most capital that the bets would have made on the replay."""
    if counter.blocks:
        evidence, shares = of_blocks(streams, Rivals.start(), counter.band), counter.shares
    else:
        none, shares = np.empty((len(scores), 0)), np.empty(0)
        evidence = of_rows(replay, scores, beliefs, Streams(none, none, none), counter.band)
    stakes, signs = np.full(len(streams), 1 / len(streams)), np.full(2, 0.5)
    bets = Bets.start(len(RIVALS), len(shares))
    return float(bets.play(evidence, stakes, shares, counter.tempers, signs, 1, 1e30).max())
