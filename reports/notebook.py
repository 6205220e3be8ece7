"""The figures behind `.plot()`, and results as a notebook shows them."""

import base64
from typing import Any

from shiftwatch.detectors.retrospective.results import Segmentation
from shiftwatch.reports.figures import Stack, figure_png
from shiftwatch.reports.html import render
from shiftwatch.reports.monitor_plots import MonitorPlots
from shiftwatch.reports.segment_plots import SegmentPlots
from shiftwatch.reports.summaries import Summary


def plot(result: Any) -> Stack:
    """The figure of a Segmentation or of a Monitor."""
    if isinstance(result, Segmentation):
        figure = SegmentPlots(result).segments()
    else:
        rows, trace = result._recent()
        figure = MonitorPlots(rows, trace, [result.alarm_] if result.alarm_ else []).both()
    figure.fit_margins()
    return figure


def view(summary: Summary, figure: Stack) -> str:
    picture = base64.b64encode(figure_png(figure)).decode()
    return render("notebook.html", summary=summary, picture=picture)
