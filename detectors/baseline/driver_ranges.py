"""Notices when drivers leave the range in which the baseline was learnt."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.observations import Observations, row_text

SLACK = 0.15  # of the history's range; new rows stray a little beyond any sample
WINDOW = 30
STRAYS = 8  # this many within the window draw the warning


@dataclass(eq=False)
class Ranges:
    columns: Ints
    low: Floats
    high: Floats
    strayed: Floats  # 1 where a driver was outside, for the latest rows

    @classmethod
    def of(cls, history: Observations, coef: Floats) -> Self:
        columns = np.flatnonzero(coef[: len(history.names)])
        values = history.X[:, columns]
        return cls(
            columns, values.min(axis=0), values.max(axis=0), np.zeros((WINDOW, len(columns)))
        )

    @classmethod
    def none(cls) -> Self:
        """For a detector that learns new conditions."""
        return cls(np.empty(0, np.int64), np.empty(0), np.empty(0), np.zeros((WINDOW, 0)))

    def check(self, rows: Observations) -> list[str]:
        """One warning for each driver, the first time that it stays outside."""
        if not len(self.columns):
            return []
        values, slack = rows.X[:, self.columns], SLACK * (self.high - self.low)
        outside = (values < self.low - slack) | (values > self.high + slack)
        strayed = np.concatenate([self.strayed, outside.astype(np.float64)])
        running = strayed.cumsum(axis=0)
        alarming = running[WINDOW:] - running[:-WINDOW] >= STRAYS
        left = alarming.any(axis=0)
        notes = []
        for position, k in sorted((int(alarming[:, k].argmax()), k) for k in np.flatnonzero(left)):
            notes.append(
                f"By {row_text(rows.rows[position], rows.time_at(position))}, "
                f"{rows.names[self.columns[k]]!r} had left the range that it had in the history "
                f"({self.low[k]:.4g} to {self.high[k]:.4g}). The baseline is a guess out there, "
                "so an alarm may only mean that. Use a history that covers the whole range."
            )
        self.columns, self.low, self.high = self.columns[~left], self.low[~left], self.high[~left]
        self.strayed = strayed[-WINDOW:, ~left]
        return notes
