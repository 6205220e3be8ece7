"""Finds and removes a pattern that repeats, such as the days of the week."""

import numpy as np
from scipy import ndimage

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.retrospective.noise import spike_limit

LONGEST_PERIOD = 60
FEWEST_CYCLES = 4
# Set by simulation.
SEARCH_PRICE = 20.0  # for having tried every period, on differences that are not independent
MOST_ROWS = 20_000  # a pattern too faint to show in so many does no harm


def find_period(residuals: Floats, ticks: Ints) -> int:
    """The period that Schwarz's criterion prefers, or 1 for none.

    It is read from the differences, without the rare large ones. So neither a trend nor level
    shifts at even intervals pass for a season.
    """
    steps, ticks = np.diff(residuals[:MOST_ROWS]), ticks[1:MOST_ROWS]
    steps -= np.median(steps)
    steps[np.abs(steps) > spike_limit(np.abs(steps))] = 0
    steps -= steps.mean()
    n, total = len(steps), float(steps @ steps)
    if total <= 1e-18 * n * residuals.var():
        return 1
    periods = np.arange(2, min(LONGEST_PERIOD, len(residuals) // FEWEST_CYCLES) + 1)
    explained = np.array([_explained(steps, ticks % period) for period in periods])
    gains = -(n - periods) * np.log(np.maximum(1 - explained / total, 1e-12))
    scores = gains - (periods - 1) * np.log(n) - SEARCH_PRICE
    return int(periods[np.argmax(scores)]) if (scores > 0).any() else 1


def pattern(residuals: Floats, ticks: Ints, period: int) -> Floats:
    """Each row's seasonal effect: the usual distance of its phase from the mean of a cycle."""
    # Cycles at the ends would be incomplete, so those rows borrow the nearest whole one.
    centres = np.clip(np.arange(len(ticks)), period // 2, len(ticks) - (period + 1) // 2)
    away = residuals - ndimage.uniform_filter1d(residuals, period)[centres]
    phases = np.unique(ticks % period, return_inverse=True)[1]
    effects = np.array([np.median(away[phases == k]) for k in range(phases.max() + 1)])[phases]
    limit = spike_limit(np.abs(away - effects))
    left = np.clip(away - effects, -limit, limit)
    effects += (np.bincount(phases, left) / np.bincount(phases))[phases]
    return effects - effects.mean()


def _explained(values: Floats, phases: Ints) -> float:
    """The sum of squares of the phases' means."""
    totals = np.bincount(phases, values)
    return float(totals @ (totals / np.maximum(np.bincount(phases), 1)))
