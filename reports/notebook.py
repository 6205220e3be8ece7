"""The figures behind `.plot()`."""

from typing import Any

from shiftwatch.detectors.retrospective.results import Segmentation
from shiftwatch.reports.figures import Stack
from shiftwatch.reports.monitor_plots import MonitorPlots
from shiftwatch.reports.segment_plots import SegmentPlots


def plot(result: Any) -> Stack:
    """The figure of a Segmentation or of a Monitor."""
    if isinstance(result, Segmentation):
        figure = SegmentPlots(result).segments()
    else:
        rows, trace = result._recent()
        figure = MonitorPlots(rows, trace, [result.alarm_] if result.alarm_ else []).both()
    figure.fit_margins()
    return figure
