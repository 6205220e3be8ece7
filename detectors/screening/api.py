"""The screening that a table and a Python caller's rows both get."""

import numpy as np

from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.screening.codes import Code, code_caveats, find_codes
from shiftwatch.detectors.screening.readings import Caveat, Readings
from shiftwatch.detectors.screening.restating import restating_caveats
from shiftwatch.detectors.screening.stuck import stuck_caveats
from shiftwatch.detectors.transforms import looks_like_total


def screen_readings(
    readings: Readings, is_machine: bool = False
) -> tuple[list[Caveat], list[Code]]:
    """A machine's stuck sensor is left to its own alarm."""
    codes = find_codes(readings)
    stuck = [] if is_machine else stuck_caveats(readings, {(c.column, c.value) for c in codes})
    return [*code_caveats(readings, codes), *stuck], codes


def screen_history(history: Observations, is_transformed: bool, codes: list[Code]) -> list[Caveat]:
    if coded := [code.value for code in codes if code.column == 0]:
        history = history[~np.isin(history.y, coded)]  # columns that share a code seem alike
    if is_transformed or not looks_like_total(history.y):
        return restating_caveats(history)
    return [
        Caveat(
            "it looks like a running total: try --transform differences",
            f"{history.target!r} hardly ever falls, like a meter's running total. To watch the use "
            "between its readings, pass --transform differences.",
        )
    ]
