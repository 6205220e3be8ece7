"""Plots of a baseline: what each driver does, and the weekly profile."""

import calendar

import numpy as np

from shiftwatch.detectors.baseline.results import BaselineSummary, Effect
from shiftwatch.detectors.baseline.terms import WEEKDAYS
from shiftwatch.reports.figures import BLUE, GREY, Stack, key, label, stacked, styled


@styled()
def effect_plot(effect: Effect, target: str, span: float) -> Stack:
    """`span` is the height of the plot in the target's units, so that effects can be compared."""
    figure, (axes,) = stacked(1.5)
    is_few = len(effect.values) < 8 and bool(effect.traits)
    axes.plot(effect.values, effect.expected, color=BLUE, linewidth=1.8, marker="o" * is_few)
    middle = (max(effect.expected) + min(effect.expected)) / 2
    axes.set_ylim(middle - 0.55 * span, middle + 0.55 * span)
    axes.set_title(label(target, 30))
    axes.set_xlabel(label(effect.name, 34))
    if effect.slope is None:
        axes.set_xticks([1, 4, 7, 10], [calendar.month_abbr[month] for month in (1, 4, 7, 10)])
    else:
        axes.locator_params(axis="x", nbins=4)
    return figure


@styled()
def week_plot(baseline: BaselineSummary, target: str) -> Stack:
    figure, (axes,) = stacked(1.6)
    seen, expected = (np.array(v, float) for v in (baseline.week_seen, baseline.week_expected))
    days, marker = (np.arange(len(seen)) + 0.5) * 7 / len(seen), "o" * (len(seen) == 7)
    axes.plot(days, seen, color=GREY, linewidth=2.4, marker=marker, label=f" {label(target, 16)}")
    axes.plot(days, expected, color=BLUE, marker=marker, markersize=3, label="expected")
    axes.set_xlim(0, 7)
    axes.set_xticks(range(8), [""] * 8)
    axes.set_xticks(np.arange(7) + 0.5, [day[:3] for day in WEEKDAYS], minor=True)
    axes.tick_params(axis="x", which="minor", length=0, pad=7)
    key(axes)
    return figure
