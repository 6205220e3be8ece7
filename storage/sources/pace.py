"""What counts as a leap in a series' times. Times are ticks, as floats."""

import time
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from shiftwatch.detectors.arrays import Floats

DAY = 86_400e6
WRONG_YEAR = 300 * DAY
_LEAP_STEPS = 5
_FAR_STEPS = 15  # for plain numbers, which have neither years nor a present
_EXAMINED_TIMES = 1000


@dataclass(frozen=True)
class Pace:
    step: float  # NaN while there are too few times to tell
    are_dates: bool

    @classmethod
    def of(cls, times: Floats, are_dates: bool) -> Self:
        steps = np.sort(np.diff(np.unique(times[-_EXAMINED_TIMES:])))
        # A long step, though not the longest: those may be the very leaps.
        return cls(steps[3 * (len(steps) - 1) // 4] if len(steps) > 1 else np.nan, are_dates)

    def leaps(self, start: Any, end: Any) -> Any:
        return (end - start > _LEAP_STEPS * self.step) | self.leaps_far(start, end)

    def leaps_far(self, start: Any, end: Any) -> Any:
        """Whether a wrong time is likelier than a pause."""
        length = np.subtract(end, start)
        if not self.are_dates:
            return length > _FAR_STEPS * self.step
        is_usual = length <= _LEAP_STEPS * self.step
        return ~is_usual & ((length >= WRONG_YEAR) | self.leaves_the_present(start, end))

    def leaves_the_present(self, start: Any, end: Any) -> Any:
        tomorrow = 1e6 * time.time() + DAY  # which allows for any time zone
        return self.are_dates & (start <= tomorrow) & (tomorrow < end)
