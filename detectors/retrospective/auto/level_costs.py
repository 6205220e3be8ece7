"""How well a level that steps at given rows, under each memory, accounts for a stretch.

A cost is minus twice the log-likelihood, with the levels integrated out. A shock costs its square
up to `tail` variances, and beyond that grows as under Student's law with `tail` - 1 degrees.
"""

import math
from collections.abc import Sequence

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.compiled import vector_kernel

USUAL_TAIL = 5.0
TAILS = (1.5, 2.0, 3.0, USUAL_TAIL)
NO_STEPS = np.empty(0, np.int64)
MOST_CELLS = 4_000_000  # rows times memories at once
SETTLED = 0.97  # a variance that shrinks by less than this in a round


def level_costs(
    values: Floats,
    memories: Floats,
    steps: Ints = NO_STEPS,
    tails: Sequence[float] = (USUAL_TAIL,),
    least_variance: float = 1e-18,
) -> Floats:
    """A row for each tail, and a column for each memory."""
    n, values = len(values), np.ascontiguousarray(values)
    size, costs = max(MOST_CELLS // n, 4), np.empty((len(tails), len(memories)))
    for first in range(0, len(memories), size):
        some = np.ascontiguousarray(memories[first : first + size].T)
        squares, logs = np.empty((n - len(steps) - 1, some.shape[1])), np.zeros(some.shape[1])
        _filter(values, steps, some, squares, logs)
        for k, tail in enumerate(tails):
            found = logs + 2 * n * math.log(_area(tail))
            _add_shocks(squares, n, least_variance, tail, found)
            costs[k, first : first + size] = found
    return costs


def _area(tail: float) -> float:
    """Half the area under a shock's density."""
    middle = math.sqrt(math.pi / 2) * math.erf(math.sqrt(tail / 2))
    return middle + math.exp(-tail / 2) * math.sqrt(tail) / (tail - 1)


@vector_kernel
def _filter(y: Floats, steps: Ints, memories: Floats, squares: Floats, logs: Floats) -> None:
    """Kalman's filter on the level and the wander. A step's row only sets the new level."""
    inertia, carry, share, count = memories[0], memories[1], memories[2], len(logs)
    level, wander, product = np.empty(count), np.zeros(count), np.ones(count)
    level_doubt, joint, wander_doubt = np.empty(count), np.empty(count), share.copy()
    for m in range(count):
        level[m], level_doubt[m] = y[0], 1 / (1 - inertia[m]) ** 2
        joint[m] = -share[m] / (1 - inertia[m])
    step = 0
    for t in range(1, len(y)):
        now, before = y[t], y[t - 1]
        for m in range(count):
            wander[m] *= carry[m]
            joint[m] *= carry[m]
            wander_doubt[m] = share[m] + carry[m] ** 2 * (wander_doubt[m] - share[m])
        if step < len(steps) and steps[step] == t:
            step += 1
            for m in range(count):
                level[m] = now - inertia[m] * (before - level[m]) - wander[m]
                old = inertia[m] * (inertia[m] * level_doubt[m] - 2 * joint[m])
                level_doubt[m] = old + wander_doubt[m] + 1 - share[m]
                joint[m] = inertia[m] * joint[m] - wander_doubt[m]
            continue
        row = squares[t - step - 1]
        for m in range(count):
            own = 1 - inertia[m]
            to_level, to_wander = own * level_doubt[m] + joint[m], own * joint[m] + wander_doubt[m]
            variance = own * to_level + to_wander + 1 - share[m]
            error, precision = now - inertia[m] * before - own * level[m] - wander[m], 1 / variance
            row[m] = error * error * precision
            product[m] *= variance
            level[m] += to_level * precision * error
            wander[m] += to_wander * precision * error
            level_doubt[m] -= to_level * to_level * precision
            joint[m] -= to_level * to_wander * precision
            wander_doubt[m] -= to_wander * to_wander * precision
        if (t - step) % 32 == 0:
            _take_logs(product, logs)
    _take_logs(product, logs)


@vector_kernel
def _take_logs(products: Floats, logs: Floats) -> None:
    for m in range(len(logs)):
        logs[m] += math.log(products[m])
        products[m] = 1.0


@vector_kernel
def _add_shocks(squares: Floats, rows: int, least: float, tail: float, costs: Floats) -> None:
    """At the variance that suits them best."""
    count = len(costs)
    limits, totals = np.full(count, np.inf), np.empty(count)
    for turn in range(30):
        totals[:] = 0.0
        for row in squares:
            for m in range(count):
                totals[m] += min(row[m], limits[m])
        is_settled = turn > 0
        for m in range(count):
            is_settled &= max(totals[m] / len(squares), least) * tail > SETTLED * limits[m]
        if is_settled or turn == 29:
            break
        for m in range(count):
            limits[m] = max(totals[m] / len(squares), least) * tail
    products, logs, inverses = np.ones(count), np.zeros(count), 1 / limits
    for t in range(len(squares)):
        row = squares[t]
        for m in range(count):
            products[m] *= max(row[m] * inverses[m], 1.0)
        if t % 8 == 0:
            _take_logs(products, logs)
    _take_logs(products, logs)
    for m in range(count):
        # Each level's first row counts as a usual one, so that units do not matter.
        costs[m] += tail * (totals[m] / limits[m] + logs[m]) + rows - len(squares)
        costs[m] += rows * math.log(limits[m] / tail)
