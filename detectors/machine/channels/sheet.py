"""The columns that all channels read."""

from dataclasses import dataclass

import numpy as np

from shiftwatch.detectors.arrays import Floats


@dataclass(frozen=True, eq=False)
class Sheet:
    """Standardised columns: the sensors, their common courses, and then the conditions."""

    readings: Floats  # of the sensors and the courses, with their gaps
    values: Floats  # as other columns may lean on them: gaps are filled, and so are broken sensors
    doubts: Floats  # the variance of each value's error; 0 where it was read

    @classmethod
    def of(cls, readings: Floats) -> "Sheet":
        return cls(readings, np.nan_to_num(readings), np.zeros(readings.shape))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice) -> "Sheet":
        return Sheet(self.readings[rows], self.values[rows], self.doubts[rows])
