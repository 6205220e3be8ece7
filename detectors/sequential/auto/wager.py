"""Stakes the capital on scored rows, and says how near the bets or the ladder are to an alarm."""

import math
from typing import Any

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.compiled import inner, kernel
from shiftwatch.detectors.sequential.auto.bets import play_steps
from shiftwatch.detectors.sequential.auto.counter import count_rows
from shiftwatch.detectors.sequential.auto.ladder import climb
from shiftwatch.detectors.sequential.auto.scorer_kernels import score_rows

# People end a history where they expect a change, so the first row gets this share of the stakes.
# Set by simulation, as is the capital over which nothing is learnt, lest a change pass for normal.
FIRST_ROW = 0.06
SUSPICIOUS_CAPITAL = 0.3


Outcome = tuple[int, float, int]  # the rows up to an alarm, the capital, and what the ladder knows


@kernel
def wager_on_rows(
    scoring: Any, counting: Any, staking: Any, powers: Floats
) -> tuple[Outcome, float]:
    """All that is done where each row is a step. A lone row takes less time than a call.

    Fills in the rows' `powers`, and also gives the forecaster's level.
    """
    (scores, learnt, power, trust, levels, features, residuals), level = score_rows(*scoring)
    seen, beliefs, streams = count_rows(scores, learnt, power, trust, features, *counting)
    band, ends = counting[0], np.empty(len(scores), np.int64)
    for i in range(len(scores)):
        ends[i], powers[i] = i, power[i]
    evidence = (seen, beliefs, trust, levels, *streams, band, math.isinf(band[0]))
    return wager(residuals, ends, evidence, *staking), level


@kernel
def wager(
    residuals: Floats, ends: Ints, evidence: Any, closeness: Floats, calm_beliefs: Floats,
    shares: Floats, tempers: Floats, signs: Floats, count: int, limit: float, capital: float,
    schedule: Any, bets: Any, ladder: Any,
) -> Outcome:  # fmt: skip
    """Fills in the `closeness` up to an alarm. The steps of the `evidence` end at these `ends`."""
    rungs, known = climb(residuals, np.zeros(len(residuals)), signs, *ladder)
    staking: Any = (_stakes(ends, *schedule), shares, tempers, signs, count, limit, *bets)
    totals = play_steps(*(evidence + staking))
    step, beliefs = 0, evidence[1]
    for i in range(len(rungs)):
        has_ended = step < len(totals) and ends[step] == i
        if has_ended:
            capital, step = totals[step], step + 1
            if capital < SUSPICIOUS_CAPITAL:
                for r in range(len(calm_beliefs)):
                    calm_beliefs[r] = beliefs[step, r]
        closeness[i] = max(closeness_of(capital, limit), rungs[i])
        if has_ended and capital >= limit:
            return i + 1, capital, known
    return len(rungs), capital, known


@inner
def closeness_of(capital: float, limit: float) -> float:
    closeness = math.log1p(capital) / math.log1p(limit)
    return max(closeness, 1.0) if capital >= limit else min(closeness, 1 - 1e-9)


@kernel
def _stakes(ends: Ints, watched: int, pace: int, horizon: float, history: int) -> Floats:
    """The share of the capital staked on each step. A horizon's shares add up to 1."""
    stakes = np.empty(len(ends))
    for k in range(len(ends)):
        after = watched + ends[k] + 1
        before = max(after - pace, 0)
        if math.isfinite(horizon):
            even = (after - before) / horizon
        else:
            even = 1 / (1 + math.log1p(before / (4 * history)))
            even -= 1 / (1 + math.log1p(after / (4 * history)))
        stakes[k] = (1 - FIRST_ROW) * even + FIRST_ROW * (before == 0)
    return stakes
