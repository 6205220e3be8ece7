"""Finds the closures that come on the same days in several years, and so are no changes."""

import numpy as np
import pandas as pd

from shiftwatch.detectors.baseline.closures import MOST_DAYS, days_of, find_closures
from shiftwatch.detectors.baseline.days_off import DaysOff
from shiftwatch.detectors.baseline.shape.signals import DAY, YEAR, Signal
from shiftwatch.detectors.retrospective.auto.shape_fit import ShapeFit


def recurring_closures(fit: ShapeFit) -> DaysOff:
    """One that is seen only once is left to be reported."""
    rows, step = fit.rows, fit.baseline.shape.clock.step
    if not 0 < step <= DAY or np.ptp(fit.read(Signal("time"))) * step < YEAR:
        return DaysOff()
    # A lasting change must not hide them, so the level follows all that is longer.
    width = round(3 * MOST_DAYS * DAY / step)
    level = pd.Series(fit.errors).rolling(width, center=True, min_periods=1).median().to_numpy()
    found = find_closures(rows, fit.expected + level)
    days = days_of(rows.times).unique()
    covered = [closure.covers(days, 0) for closure in found]
    is_shared = np.sum(covered, axis=0) > 1
    closures = (one for one, on in zip(found, covered, strict=True) if (on & is_shared).any())
    return DaysOff(step=step, closures=tuple(closures))
