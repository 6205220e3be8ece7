"""Weighs steps in level against noise with a long memory, as rival accounts of a stretch.

Tested one at a time, each of many steps would be hidden by the others, which together pass for a
wander. So sets of steps are compared whole, each under whichever memory suits it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.retrospective.auto.level_costs import NO_STEPS, USUAL_TAIL, level_costs
from shiftwatch.detectors.retrospective.auto.memory import correlation
from shiftwatch.detectors.retrospective.auto.step_ranking import largest_jumps, ranked_steps

# Set by simulation; see docs/segmentation.md.
SIZE_PRICE = 2.0  # for each step, besides that of its place
# On pure wanders, the 99th percentile of a set's win fell by about 6 with each further step.
SHORT_DISCOUNT = 5.0  # off that price, in full if the noise has no memory
LONG_RUN = 10  # rows that a step needs on both sides for that
LONE = 4.0  # the handicap of a single step, which the scan tests as well
CLOSE = 8.0  # an account that costs less than this more than the best is not ruled out
EVERY_COUNT_UP_TO = 10


@dataclass(frozen=True, eq=False)
class Account:
    steps: Ints
    p_value: float  # of the weakest group among them
    costs: Floats  # under each memory


NO_ACCOUNT = Account(NO_STEPS, 1.0, np.empty(0))


@dataclass(frozen=True, eq=False)
class Rivals:
    """`costs` has a row for each set of steps, fewest first, and a column for each memory."""

    steps: list[Ints]
    costs: Floats

    @classmethod
    def of(
        cls,
        left: Callable[[Ints], Floats],
        memories: Floats,
        least_variance: float,
        tail: float,
        known: Ints,
    ) -> Rivals:
        """`left` gives what the drivers leave, if their slopes are fitted beside some steps.

        Steps must win under the series' own `tail`, and under the usual one.
        """
        values = left(NO_STEPS)
        n, sets = len(values), [NO_STEPS, known]
        for ranked in (ranked_steps(values), largest_jumps(values)):
            sets += [np.sort(ranked[:count]) for count in _counts(len(ranked))]
        sets = sorted({steps.tobytes(): steps for steps in sets}.values(), key=len)
        tails = sorted({tail, USUAL_TAIL})
        costs = np.array([level_costs(left(s), memories, s, tails, least_variance) for s in sets])
        costs = (costs - costs[0].min(axis=1, keepdims=True)).max(axis=1)
        counts = np.array([len(steps) for steps in sets])
        places = -2 * (np.log(n) + special.betaln(counts + 1, n - counts))
        shortness = 1 - np.maximum(correlation(*memories.T), 0)
        discounts = SHORT_DISCOUNT * np.outer([_roomy(steps, n) for steps in sets], shortness)
        return cls(sets, costs + (places + SIZE_PRICE * counts)[:, None] - discounts)

    def best(self, prior: Floats, level: float, known: Account) -> Account:
        """More steps must win by a margin that chance clears less often than `level`. Those that
        are `known` from a longer stretch have done so, and need only pay their price."""
        costs = (self.costs + prior).min(axis=1).round(6)
        best, weakest = 0, 0.0
        for k, steps in enumerate(self.steps):
            margin = costs[best] - costs[k] - LONE * (len(steps) == len(self.steps[best]) + 1)
            p_value = math.exp(-max(margin, 0) / 2)
            if len(steps) == len(self.steps[best]):
                best = k if costs[k] < costs[best] else best
            elif costs[k] < costs[0] and np.array_equal(steps, known.steps):
                best, weakest = k, min(p_value, known.p_value)
            elif p_value <= level:
                best, weakest = k, max(p_value, weakest)
        return Account(self.steps[best], weakest, self.costs[best] + prior)

    def undecided(self, prior: Floats) -> Ints:
        """The steps of the best account that is not ruled out, and whose own memory needs them."""
        costs = self.costs + prior
        is_open = (costs + CLOSE < costs[0]) & (costs < costs.min() + CLOSE)
        return self.steps[np.argmin(np.where(is_open, costs, np.inf).min(axis=1).round(6))]


def _roomy(steps: Ints, rows: int) -> int:
    """How many steps have long runs on both sides. A short run may be a cluster of spikes."""
    is_long = np.diff([0, *steps, rows]) >= LONG_RUN
    return int(np.sum(is_long[:-1] & is_long[1:]))


def _counts(most: int) -> list[int]:
    many = np.geomspace(EVERY_COUNT_UP_TO, max(most, EVERY_COUNT_UP_TO), 6).round()
    return sorted({min(int(count), most) for count in (*range(1, EVERY_COUNT_UP_TO), *many)} - {0})
