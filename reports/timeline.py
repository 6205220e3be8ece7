"""Draws series, stretches and moments along the time of some rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.ticker import MaxNLocator

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.observations import Observations
from shiftwatch.reports.thinning import extremes

_MOST_MARKS = 500  # more would paint the whole axis anyway


class Timeline:
    def __init__(self, rows: Observations) -> None:
        self._rows = rows.rows
        self._order = np.argsort(rows.rows, kind="stable")
        self._has_dates = isinstance(rows.times, pd.DatetimeIndex)
        self._has_times = rows.times is not None
        if rows.times is None:
            self.x: Floats = rows.rows.astype(float)
        elif self._has_dates:
            self.x = date2num(rows.times.tz_localize(None).to_numpy())
        else:
            self.x = rows.times.to_numpy(float)

    def positions(self, rows: Sequence[int]) -> Ints:
        """Where these row numbers are, leaving out those that are not here."""
        wanted = np.asarray(rows, np.int64)
        nearest = np.searchsorted(self._rows, wanted, sorter=self._order)
        found = self._order[nearest.clip(max=len(self._rows) - 1)]
        return found[self._rows[found] == wanted]

    def line(self, axes: Axes, values: Floats, **style: Any) -> None:
        kept = extremes(values)
        axes.plot(self.x[kept], values[kept], **style)

    def moments(self, axes: Axes, positions: Ints, **style: Any) -> None:
        if len(positions):
            x = self.x[_at_most(positions)]
            axes.vlines(x, 0, 1, transform=axes.get_xaxis_transform(), **style)

    def stretches(self, axes: Axes, ends: Ints, **style: Any) -> None:
        """Shade from the first to the second position of each pair in `ends`."""
        if len(ends):
            boxes = [[(a, 0), (a, 1), (b, 1), (b, 0)] for a, b in self.x[_at_most(ends)]]
            shading = PolyCollection(
                boxes, transform=axes.get_xaxis_transform(), linewidth=0, zorder=0, **style
            )
            axes.add_collection(shading, autolim=False)

    def sets(self, axes: Axes, sets: Sequence[Sequence[int]], **style: Any) -> None:
        """Shade the range of each set of rows."""
        ends = [self.positions([rows[0], rows[-1]]) for rows in sets if rows]
        self.stretches(axes, np.array([pair for pair in ends if len(pair) == 2]), **style)

    def label_axis(self, axes: Axes, first: int = 0, last: int = -1) -> None:
        """Show the positions from `first` to `last`, with few enough ticks for a phone."""
        if self.x[first] < self.x[last]:
            margin = 0.01 * (self.x[last] - self.x[first])
            axes.set_xlim(self.x[first] - margin, self.x[last] + margin)
        if self._has_dates:
            locator = AutoDateLocator(minticks=3, maxticks=8)
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
            return
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        axes.ticklabel_format(axis="x", useOffset=False, scilimits=(-3, 7))
        if not self._has_times:
            axes.set_xlabel("row", loc="right", labelpad=2)


def runs(mask: Any) -> Ints:
    """The first and last position of each run of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return np.column_stack([edges[::2], edges[1::2] - 1])


def _at_most(marks: Ints) -> Ints:
    return marks[:: -(-len(marks) // _MOST_MARKS)]
