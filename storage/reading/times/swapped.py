"""Notices dates whose day and month a spreadsheet has swapped."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.observations import time_text

_EXAMINED_DATES = 100_000


def refuse_swapped_dates(times: pd.Index, column: str, place: Callable[[int], str]) -> None:
    """A spreadsheet set to another country swaps day and month wherever the day is at most 12."""
    if not isinstance(times, pd.DatetimeIndex) or len(times) <= 12 or times.is_monotonic_increasing:
        return
    known = np.flatnonzero(~times.isna())[:_EXAMINED_DATES]
    year, month, day = (getattr(times[known], part).to_numpy() for part in ("year", "month", "day"))
    written = 10_000 * year + 100 * month + day
    swapped = np.where(day <= 12, 10_000 * year + 100 * day + month, written)
    leaps, remaining = _against_the_flow(written), _against_the_flow(swapped)
    is_cured = len(leaps) > 4 * len(remaining) + 4 or (len(leaps) and not len(remaining))
    if is_cured and (day > 12).any():
        at = int(known[leaps[0]])
        raise InputError(
            f"{place(at)}: the dates in {column!r} jump, at {time_text(times[at])}, and would be "
            "in order with day and month swapped. A spreadsheet does that to another country's "
            "dates. Export the original again, or sort the rows by date if they are right."
        )


def _against_the_flow(days: np.ndarray) -> np.ndarray:
    steps = np.diff(days)
    return min(np.flatnonzero(steps < 0), np.flatnonzero(steps > 0), key=len)
