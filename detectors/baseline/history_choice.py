"""Which rows can serve as a history."""

import numpy as np

from shiftwatch.detectors.baseline.days_off import DaysOff
from shiftwatch.detectors.baseline.fitting import fit_baseline
from shiftwatch.detectors.baseline.history_warnings import MIN_HISTORY, break_in, require_usable
from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.models.options import FitOptions
from shiftwatch.detectors.observations import Observations

LONGEST_SHARE = 0.75  # a proposal leaves the rest of the rows to be monitored


def require_choice(rows: Observations) -> None:
    if len(rows) <= MIN_HISTORY:
        raise InputError(
            f"There are {len(rows)} usable rows, too few to choose a history from. "
            f"Give more than {MIN_HISTORY}."
        )


def propose_history(rows: Observations, options: FitOptions) -> int:
    """The length of the longest opening stretch in which no change shows."""
    require_choice(rows)
    require_usable(rows)
    shape = options.shape if options.model == "auto" else "linear"
    kept = options.model_dump(include={"season", "curve", "ignore", "holidays", "seed"})
    how = FitOptions(shape=shape, **kept)
    places = np.flatnonzero(DaysOff.plan(rows, how.ignore, how.holidays).is_ordinary(rows))
    if len(places) < len(rows):
        plain = how.model_copy(update={"ignore": (), "holidays": None})
        return int(places[propose_history(rows[places], plain) - 1]) + 1
    varied = int(np.argmax(rows.y != rows.y[0])) + 1
    shortest = max(MIN_HISTORY, varied)
    longest = max(int(LONGEST_SHARE * len(rows)), shortest)
    length = len(rows)
    while length > shortest:
        baseline = fit_baseline(rows[:length], how, check=False)
        ordinary = np.flatnonzero(baseline.days_off.is_ordinary(rows[:length]))
        found = break_in(rows[ordinary], baseline)
        if found is None and length <= longest:
            break
        length = longest if found is None else int(ordinary[found.earliest])
    return max(length, shortest)
