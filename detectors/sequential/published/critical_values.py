"""Limit law of the weighted CUSUM: the maximum of |W(t)| / t^gamma for a Wiener process W."""

import math
from functools import cache
from numbers import Real
from pathlib import Path
from statistics import NormalDist

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.errors import InputError

TABLE = Path(__file__).with_name("critical_values.csv")
# Siegmund's constant: checking a walk only once a step is like moving the boundary out this many
# standard deviations of a step.
OVERSHOOT = 0.5826


def critical_value(
    alpha: float = 0.05, gamma: float = 0.25, dim: int = 1, ratio: float | None = None
) -> float:
    """The level that a stable CUSUM of `dim` coordinates crosses with probability `alpha`.

    `ratio` is the horizon over the history's length; None or infinity is open-ended. As in the
    papers, the maximum is taken over a grid of 10,000 steps.
    """
    _check(alpha, gamma, dim, ratio)
    per_coordinate = -math.expm1(math.log1p(-alpha) / dim)  # the coordinates are independent
    open_ended = _quantile(-NormalDist().inv_cdf(max(per_coordinate, 1e-320)), gamma)
    if ratio is None or math.isinf(ratio):
        return open_ended
    return float(open_ended * (ratio / (ratio + 1)) ** (0.5 - gamma))


def boundary_shape(history: int, steps: Floats, gamma: float) -> Floats:
    """The papers' g(m, k, gamma). The boundary after k monitored rows is this times the level."""
    return np.sqrt(history) * (1 + steps / history) * (steps / (steps + history)) ** gamma


def _check(alpha: float, gamma: float, dim: int, ratio: float | None) -> None:
    if not (isinstance(alpha, Real) and 0 < alpha < 1):
        raise InputError(f"alpha={alpha!r} cannot be used. Give a chance between 0 and 1.")
    if not (isinstance(gamma, Real) and 0 <= gamma < 0.5):
        raise InputError(f"gamma={gamma!r} cannot be used. Give at least 0 and less than 0.5.")
    if not (isinstance(dim, Real) and dim >= 1 and dim % 1 == 0):
        raise InputError(f"dim={dim!r} cannot be used. Give a whole number of 1 or more.")
    if ratio is not None and not (isinstance(ratio, Real) and ratio > 0):
        raise InputError(
            f"ratio={ratio!r} cannot be used. Give horizon / history, or None for open-ended."
        )


def _quantile(probit: float, gamma: float) -> float:
    table = _table()
    probits, gammas, levels = table[0, 1:], table[1:, 0], table[1:, 1:]
    above = int(np.searchsorted(gammas, gamma, side="right"))
    share = (gamma - gammas[above - 1]) / (gammas[above] - gammas[above - 1])
    row = (1 - share) * levels[above - 1] + share * levels[above]
    if probit > probits[-1]:  # the tail is a multiple of the normal one
        return math.sqrt(row[-1] ** 2 + probit**2 - probits[-1] ** 2)
    if probit < probits[0]:  # small maxima have a probability near exp(-constant / level^2)
        return float(row[0] * probits[0] / probit)
    return float(np.interp(probit, probits, row))


@cache
def _table() -> Floats:
    return np.loadtxt(TABLE, delimiter=",")
