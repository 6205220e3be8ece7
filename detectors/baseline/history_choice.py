"""Which rows can serve as a history."""

import numpy as np

from shiftwatch.detectors.baseline.breaks import find_break
from shiftwatch.detectors.baseline.terms import Terms
from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.models.drivers import find_drivers
from shiftwatch.detectors.models.options import FitOptions
from shiftwatch.detectors.models.robust import standardise
from shiftwatch.detectors.observations import Observations

MIN_HISTORY = 20
LONGEST_SHARE = 0.75  # a proposal leaves the rest of the rows to be monitored


def is_constant(history: Observations) -> bool:
    return bool(np.ptp(history.y) <= 1e-13 * np.abs(history.y).max())


def require_usable(history: Observations) -> None:
    if len(history) < MIN_HISTORY:
        raise InputError(
            f"The history has {len(history)} rows, and a baseline needs at least {MIN_HISTORY}. "
            "Give a longer history: 100 rows or more work well."
        )
    if is_constant(history):
        raise InputError(
            f"{history.target!r} is constant ({history.y[0]:g}) throughout the history, so there "
            "is nothing to compare with. Choose another target or a longer history."
        )


def propose_history(rows: Observations, options: FitOptions) -> int:
    """The length of the longest opening stretch in which no change shows."""
    if len(rows) <= MIN_HISTORY:
        raise InputError(
            f"There are {len(rows)} usable rows, too few to choose a history from. "
            f"Give more than {MIN_HISTORY}."
        )
    require_usable(rows)
    design = Terms.plan(rows, options).design(rows, 0)
    varied = int(np.argmax(rows.y != rows.y[0])) + 1
    shortest = max(MIN_HISTORY, varied)
    longest = max(int(LONGEST_SHARE * len(rows)), shortest)
    length = len(rows)
    while length > shortest:
        X, y = standardise(design[:length])[0], rows.y[:length] - rows.y[:length].mean()
        drivers = find_drivers(X, y)
        found = find_break(X[:, drivers.columns], drivers.errors)
        if found is None and length <= longest:
            break
        length = longest if found is None else found.earliest
    return max(length, shortest)
