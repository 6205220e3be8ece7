"""The figures behind `.plot()`."""

from typing import Any

from matplotlib.figure import Figure

from shiftwatch.detectors.retrospective.results import Segmentation
from shiftwatch.reports.monitor_plots import MonitorPlots
from shiftwatch.reports.segment_plots import SegmentPlots


def plot(result: Any) -> Figure:
    """The figure of a Segmentation or of a Monitor."""
    if isinstance(result, Segmentation):
        return SegmentPlots(result).segments()
    return MonitorPlots(*result._recent(), [result.alarm_] if result.alarm_ else []).both()
