"""Plots of a look-back analysis."""

import numpy as np

from shiftwatch.detectors.retrospective.changes import Change
from shiftwatch.detectors.retrospective.results import Segment, Segmentation
from shiftwatch.detectors.sequential.promise import chance
from shiftwatch.reports.figures import (
    AMBER,
    BLUE,
    GREY,
    INK,
    RED,
    Stack,
    key,
    label,
    stacked,
    styled,
)
from shiftwatch.reports.thinning import extremes
from shiftwatch.reports.timeline import Timeline
from shiftwatch.reports.wording import moment

_FEWEST_NEIGHBOURS = 8
_MOST_BARS = 40
_TILE_BINS = 150


class SegmentPlots:
    def __init__(self, result: Segmentation) -> None:
        self._result = result
        self._timeline = Timeline(result.series)
        self._changes = np.array([change.position for change in result.changes], np.int64)

    @styled()
    def segments(self) -> Stack:
        result, timeline = self._result, self._timeline
        figure, (axes,) = stacked(2.2)
        name = label(result.series.target, 16)
        timeline.line(axes, result.series.y, color=GREY, linewidth=0.8, label=f" {name}")
        width = 0.8 if result.selected else 1.8
        timeline.line(axes, result.fitted, color=BLUE, linewidth=width, label="fitted")
        timeline.sets(axes, [c.confidence_set for c in result.changes], color=AMBER, alpha=0.35)
        timeline.moments(axes, self._changes, color=RED, linewidth=1.2, label="change")
        candidates = np.array([one.position for one in result.candidates], np.int64)
        timeline.moments(axes, candidates, color=AMBER, linestyle="--", label="candidate")
        timeline.label_axis(axes)
        key(axes)
        return figure

    @styled()
    def profile(self) -> Stack:
        result, timeline = self._result, self._timeline
        figure, (axes,) = stacked(1.5)
        kept = extremes(result.profile.values)
        x, name = timeline.x[result.profile.positions[kept]], result.options.criterion.upper()
        axes.plot(x, result.profile.values[kept], color=INK, label=f"{name}, one change")
        axes.axhline(result.no_change, color=BLUE, linestyle="--", label="no change")
        timeline.moments(axes, self._changes, color=RED, linewidth=0.8)
        timeline.label_axis(axes)
        key(axes)
        return figure

    @styled()
    def confidence(self, change: Change) -> Stack:
        curve = change.confidence_curve
        inside = curve.positions[curve.values <= change.level]
        low, high = inside.min(initial=change.position), inside.max(initial=change.position)
        reach = max(_FEWEST_NEIGHBOURS, (high - low) // 2)
        near = np.flatnonzero((curve.positions >= low - reach) & (curve.positions <= high + reach))
        kept = near[extremes(curve.values[near], _TILE_BINS)]
        figure, (axes,) = stacked(1.2)
        x = self._timeline.x[curve.positions[kept]]
        axes.plot(x, curve.values[kept], color=INK, marker="." if len(kept) < 60 else "")
        axes.axhline(change.level, color=AMBER, linestyle="--")
        axes.set_ylim(-0.05, 1.05)
        axes.set_yticks([0, change.level], ["0%", chance(change.level)])
        axes.set_title(f"Change at {moment(change.row, change.time)}")
        self._timeline.label_axis(axes, *curve.positions[kept[[0, -1]]])
        return figure

    @styled()
    def density(self, segment: Segment) -> Stack:
        density = segment.density
        values = self._result.residuals if density.of_residuals else self._result.series.y
        values = values[segment.start : segment.stop]
        figure, (axes,) = stacked(1.2)
        bars = int(np.clip(np.sqrt(len(values)), 5, _MOST_BARS))
        edges = np.unique(np.linspace(values.min(), values.max(), bars + 1))
        if len(edges) > 1:
            heights, _ = np.histogram(values, edges, density=True)
            axes.stairs(heights, edges, fill=True, color=GREY, alpha=0.4)
        axes.plot(density.points, density.values, color=BLUE, linewidth=1.6)
        axes.set_yticks([])
        axes.locator_params(axis="x", nbins=4)
        axes.set_title(f"From {moment(segment.first_row, segment.first_time)}")
        name = label(self._result.series.target, 24)
        axes.set_xlabel(f"{name} minus fitted" if density.of_residuals else name, labelpad=2)
        return figure
