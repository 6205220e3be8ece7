"""Plots of monitoring: the data against the baseline, and the detector against its boundary."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.sequential.results import Alarm, Trace
from shiftwatch.reports.baselines import LOW_POWER
from shiftwatch.reports.figures import (
    AMBER,
    BLUE,
    GREEN,
    GREY,
    INK,
    PALE,
    RED,
    Stack,
    key,
    label,
    stacked,
    styled,
)
from shiftwatch.reports.timeline import Timeline, runs

_CEILING = 1.2  # an alarm's row can overshoot the boundary by any amount
_AVERAGES_ACROSS = 40
_FEWEST_AVERAGED = 7


class MonitorPlots:
    def __init__(self, rows: Observations, trace: Trace, alarms: Sequence[Alarm]) -> None:
        self._rows, self._trace, self._alarms = rows, trace, alarms
        self._timeline = Timeline(rows)

    @styled()
    def data(self) -> Stack:
        figure, (data, gap) = stacked(2.0, 1.1)
        self._draw_data(data)
        self._draw_gap(gap)
        return self._finish(figure)

    @styled()
    def detector(self) -> Stack:
        figure, (detector,) = stacked(1.4)
        self._draw_detector(detector)
        return self._finish(figure)

    @styled()
    def excess(self) -> Stack:
        figure, (excess,) = stacked(1.4)
        self._draw_excess(excess)
        return self._finish(figure)

    @property
    def has_excess(self) -> bool:
        return bool(np.isfinite(self._trace.excess).any())

    @styled()
    def both(self) -> Stack:
        figure, (data, detector, *excess) = stacked(2.2, 1.3, *[1.3] * self.has_excess)
        self._draw_data(data)
        self._draw_detector(detector)
        for axes in excess:
            self._draw_excess(axes)
        return self._finish(figure)

    def _draw_data(self, axes: Axes) -> None:
        name = label(self._rows.target, 16)
        self._timeline.line(axes, self._rows.y, color=GREY, linewidth=0.8, label=f" {name}")
        self._timeline.line(
            axes, self._trace.expected, color=BLUE, linewidth=0.8, alpha=0.85, label="expected"
        )
        self._mark_alarms(axes)
        key(axes)

    def _draw_gap(self, axes: Axes) -> None:
        gap = self._rows.y - self._trace.expected
        axes.axhline(0, color=BLUE, linewidth=0.8, zorder=3)
        self._timeline.line(axes, gap, color=GREY, linewidth=0.6, label="seen minus expected")
        # In a long series the noise fills a solid band, in which only an average shows a shift.
        window = max(_FEWEST_AVERAGED, len(gap) // _AVERAGES_ACROSS)
        average = pd.Series(gap).rolling(window, window // 2, center=True).mean().to_numpy()
        self._timeline.line(axes, average, color=INK, label="its average")
        key(axes)
        self._mark_alarms(axes)

    def _draw_detector(self, axes: Axes) -> None:
        closeness = np.minimum(self._trace.closeness, _CEILING)
        self._timeline.line(axes, closeness, color=INK, linewidth=1, label="detector")
        axes.axhline(1, color=RED, linestyle="--", linewidth=1, label="boundary")
        if (is_weak := self._trace.power < LOW_POWER).any():
            self._timeline.stretches(axes, runs(is_weak), color=GREEN, alpha=0.3)
        self._mark_alarms(axes)
        axes.set_ylim(0, _CEILING)
        axes.set_yticks([0, 0.5, 1], ["0%", "50%", "100%"])
        key(axes)

    def _draw_excess(self, axes: Axes) -> None:
        total, timeline = pd.Series(self._trace.excess), self._timeline
        for alarm in self._alarms:  # nothing was summed until the alarm, so that part is a line
            ends = timeline.positions([alarm.change_row, alarm.row])
            if len(ends) == 2 and ends[0] and total.iloc[ends[0] - 1 : ends[1]].isna().all():
                total.iloc[ends[0] - 1] = total.iloc[: ends[0]].ffill().fillna(0.0).iloc[-1]
                span = slice(ends[0] - 1, ends[1] + 1)
                total.iloc[span] = total.iloc[span].interpolate()
        axes.axhline(0, color=BLUE, linewidth=0.8)
        values = total.ffill().to_numpy()
        timeline.line(axes, values, color=INK, label="seen minus expected, summed")
        parts = [a.excess for a in self._alarms if a.excess and a.undoes is None]
        margin = float(np.hypot.reduce([0.0, *(part.high - part.total for part in parts)]))
        axes.errorbar(timeline.x[-1], values[-1], margin, color=AMBER, capsize=3, label="95%")
        key(axes)
        self._mark_alarms(axes)

    def _mark_alarms(self, axes: Axes) -> None:
        timeline, alarms = self._timeline, self._alarms
        timeline.stretches(axes, runs(np.isnan(self._trace.closeness)), color=PALE, alpha=0.8)
        timeline.sets(axes, [alarm.confidence_set for alarm in alarms], color=AMBER, alpha=0.35)
        raised = timeline.positions([alarm.row for alarm in alarms if alarm.undoes is None])
        timeline.moments(axes, raised, color=RED, linewidth=1.2, label="alarm")
        ended = timeline.positions([alarm.row for alarm in alarms if alarm.undoes is not None])
        timeline.moments(axes, ended, color=GREEN, linewidth=1.2, label="all clear")

    def _finish(self, figure: Stack) -> Stack:
        self._timeline.label_axis(figure.axes[-1])
        return figure
