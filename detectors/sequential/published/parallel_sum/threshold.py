"""Thresholds for the parallel-sum statistic: the paper's bound, or simulated."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.sequential.published.bootstrap import upper_quantile
from shiftwatch.detectors.sequential.published.parallel_sum.statistic import Alternatives

RUNS, FEWEST_RUNS = 400, 30
ALARMS_WANTED = 30
EFFORT = 6e8  # simulated rows times features times the window
MOST_ROWS = 500_000
# Where runs differ in their mean length, as they do after different histories, the share that
# lasts twice the overall mean is still exp(-2), to second order.
LENGTHS_WATCHED = 2.0


def theorem_threshold(features: int, sparsity: int, arl: float) -> float:
    """Theorem 4.1's log B, without its unknown E[N_max], which would raise it further."""
    return 4 * sparsity * math.log(features * (1 + math.sqrt(2 * sparsity / math.pi)) * arl)


def run_length_goal(arl: float) -> tuple[float, float]:
    """The chance of an alarm, and the rows it is within, that give a mean run length of `arl`."""
    return -math.expm1(-LENGTHS_WATCHED), LENGTHS_WATCHED * arl


def simulated_threshold(
    search: Alternatives,
    X: Floats,
    draw: Callable[[int, int], tuple[Ints, Floats]],
    chance: float,
    within: float,
) -> float:
    """The level that a stable run reaches `within` so many rows with this `chance`.

    `draw(run, length)` gives the rows of `X` that make up a run, and their errors. Where runs that
    long cost too much, shorter ones are made, and their chance is scaled down to match.
    """
    affordable = min(EFFORT / (X.shape[1] * search.window), MOST_ROWS)
    length = round(min(within, max(affordable / RUNS, 4 * search.window)))
    if length * RUNS > affordable:
        runs = max(FEWEST_RUNS, int(affordable / length))
    else:  # a small chance needs more runs
        runs = int(min(max(RUNS, ALARMS_WANTED / chance), 5 * RUNS, affordable / length))
    maxima = _maxima(search, X, (draw(run, length) for run in range(runs)))
    return upper_quantile(maxima, -math.expm1(math.log1p(-chance) * length / within), runs // 2)


def _maxima(search: Alternatives, X: Floats, runs: Iterable[tuple[Ints, Floats]]) -> Floats:
    X, sums = np.ascontiguousarray(X), search.empty_sums()
    return np.array([search.advance(sums, 0, X, *run, math.inf).max() for run in runs])
