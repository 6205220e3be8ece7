"""Finds codes for a missing value among later rows, which may come one at a time."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.compiled import kernel
from shiftwatch.detectors.screening.codes import FEW_VALUES, Code, is_code
from shiftwatch.detectors.screening.readings import Readings

_REMEMBERED = 12


@dataclass(frozen=True)
class Lookout:
    low: Floats  # for each column, the bounds beyond which a value is far out
    high: Floats
    strays: Floats  # for each column its latest such values, after NaN while there are fewer

    @classmethod
    def of(cls, readings: Readings, codes: list[Code]) -> Self:
        sample = readings.sample.copy()
        for code in codes:
            sample[code.column, sample[code.column] == code.value] = np.nan
        sample.sort(axis=1)
        last = np.maximum(np.count_nonzero(~np.isnan(sample), axis=1) - 1, 0)
        places = np.outer(last, [0, 0.25, 0.75, 1]).astype(int)
        least, lower, upper, most = np.nan_to_num(np.take_along_axis(sample, places, axis=1)).T
        is_discrete = np.count_nonzero(np.diff(sample, axis=1) > 0, axis=1) < FEW_VALUES
        room = np.where(most > least, most - least, 1e100) * np.where(is_discrete, FEW_VALUES, 0.25)
        low, high = least - np.maximum(lower - least, room), most + np.maximum(most - upper, room)
        return cls(low, high, _no_strays(len(low)))

    def follow(self, readings: Readings) -> tuple[list[Code], Self]:
        strays, found = self.strays.copy(), []
        for j, column in enumerate(readings.columns):
            fresh = column[(column < self.low[j]) | (column > self.high[j])]
            if not len(fresh):
                continue
            seen = np.append(strays[j], fresh)
            strays[j], room = seen[-_REMEMBERED:], (self.high[j] - self.low[j]) / 4
            values, counts = np.unique(_filled(seen), return_counts=True)
            apart = np.diff(values, prepend=-np.inf, append=np.inf)
            is_alone = np.minimum(apart[1:], apart[:-1]) > room
            for value, count in zip(values[is_alone].tolist(), counts[is_alone], strict=True):
                distance = 1 + max(self.low[j] - value, value - self.high[j]) / room
                may_be = value or (j >= readings.targets and distance > 6)
                if may_be and value in fresh and is_code(value, count, distance):
                    found.append(Code(j, value, np.flatnonzero(column == value)))
        return found, replace(self, strays=strays)

    def is_calm(self, y: Floats, X: Floats) -> bool:
        """A quick way to see that `follow` has nothing to do."""
        return _are_within(y, X, self.low, self.high)

    def to_json(self) -> dict[str, Any]:
        astray = np.flatnonzero(~np.isnan(self.strays[:, -1]))
        return {
            "low": self.low.tolist(),
            "high": self.high.tolist(),
            "strays": [[j, _filled(self.strays[j]).tolist()] for j in astray.tolist()],
        }

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> Self:
        strays = _no_strays(len(saved["low"]))
        for j, values in saved["strays"]:
            strays[j, -len(values) :] = values
        return cls(np.array(saved["low"]), np.array(saved["high"]), strays)


def _no_strays(columns: int) -> Floats:
    return np.full((columns, _REMEMBERED), np.nan)


def _filled(values: Floats) -> Floats:
    return values[~np.isnan(values)]


@kernel
def _are_within(y: Floats, X: Floats, low: Floats, high: Floats) -> bool:
    for i in range(len(y)):
        for j in range(len(low)):
            if not low[j] <= (X[i, j - 1] if j else y[i]) <= high[j]:
                return False
    return True
