"""Turns readings into what happened between them: a running total into use, prices into returns."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from shiftwatch.detectors.arrays import Bools, Floats, Ints
from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.observations import Observations, row_text
from shiftwatch.detectors.options import Transform

_GAP = 1.5  # a step of so many usual ones has skipped a reading
_RESET = 10  # a fall of so many usual rises is no corrected reading


@dataclass(frozen=True)
class Differencer:
    """The first five fields are learnt from the history. The others carry on between batches."""

    kind: Transform
    counts_up: bool  # only a total has resets, and grows with the time between readings
    usual_rise: float
    usual_step: float  # 0 without times
    is_regular: bool
    last: float | None = None
    last_tick: float | None = None
    last_step: float = 0.0
    peak: float | None = None  # the reading before the latest reset

    @classmethod
    def of(cls, kind: Transform, values: Floats, times: pd.Index | None) -> Self:
        moves = np.diff(values)
        moves = moves[moves != 0]
        counts_up = bool(len(moves) and np.mean(moves > 0) >= 0.7)
        rise = float(np.median(np.abs(moves))) if len(moves) else 0.0
        steps = np.diff(_ticks(times, len(values)))
        step = float(np.median(steps)) if len(steps) else 0.0
        return cls(kind, counts_up, rise, step, bool(step and np.mean(steps < _GAP * step) >= 0.9))

    def follow(
        self, values: Floats, times: pd.Index | None, rows: Ints, name: str
    ) -> tuple[Floats, Self]:
        """For each reading, what happened since the one before. NaN where that is unknown."""
        if not len(values):
            return values, self
        ticks = _ticks(times, len(values))
        before = np.append(np.nan if self.last is None else self.last, values[:-1])
        steps = np.diff(ticks, prepend=ticks[0] if self.last_tick is None else self.last_tick)
        after = replace(
            self, last=float(values[-1]), last_tick=float(ticks[-1]), last_step=float(steps[-1])
        )
        if self.kind == "returns":
            _require_prices(values, times, rows, name)
            return (values - before) / before, after
        use = values - before
        if not self.counts_up:
            return use, after
        is_reset = (use < 0) & ((values < before / 2) | (-use > _RESET * self.usual_rise))
        # A reading that dropped out comes back with a leap, which is no use either.
        peaks = pd.Series(np.where(is_reset, before, np.nan)).ffill()
        peaks = peaks.fillna(np.nan if self.peak is None else self.peak).to_numpy()
        is_back = (values >= peaks) & (peaks - before > _RESET * self.usual_rise)
        use[is_reset | is_back | self._are_unpaced(steps)] = np.nan
        if self.usual_step:
            use *= self.usual_step / np.where(steps > 0, steps, np.nan)
        return use, replace(after, peak=None if np.isnan(peaks[-1]) else float(peaks[-1]))

    def _are_unpaced(self, steps: Floats) -> Bools:
        """The drivers of one row cannot explain a gap's use. A new pace that lasts is followed."""
        earlier = np.append(self.last_step, steps[:-1])
        return self.is_regular & (steps >= _GAP * np.maximum(self.usual_step, earlier))

    def applied(self, rows: Observations) -> tuple[Observations, Self]:
        use, after = self.follow(rows.y, rows.times, rows.rows, rows.target)
        return replace(rows, y=use, target=self.name_of(rows.target))[~np.isnan(use)], after

    def name_of(self, target: str) -> str:
        return f"{target} {self.kind}"


def looks_like_total(values: Floats) -> bool:
    """Whether it all but never falls, unless back to near its start."""
    moves = np.diff(values)
    rises, falls = np.count_nonzero(moves > 0), moves < 0
    if rises < len(moves) / 5 or len(np.unique(values[:10_000])) < 20:
        return False
    resets = np.count_nonzero(falls & (-moves > 0.75 * (values[:-1] - values.min())))
    return bool(np.count_nonzero(falls) - resets <= rises / 50 and 5 * resets <= rises)


def _ticks(times: pd.Index | None, count: int) -> Floats:
    if times is None:
        return np.zeros(count)
    is_dated = isinstance(times, pd.DatetimeIndex)
    return np.asarray(times.as_unit("us").asi8 if is_dated else times, np.float64)


def _require_prices(values: Floats, times: pd.Index | None, rows: Ints, name: str) -> None:
    if (values <= 0).any():
        first = int(np.argmax(values <= 0))
        where = row_text(int(rows[first]), None if times is None else times[first])
        raise InputError(
            f"{name!r} is {values[first]:g} at {where}, but returns need prices above zero. "
            "Correct that row, or leave the transform out."
        )
