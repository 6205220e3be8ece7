"""Small plots of a sweep: one for each scenario, with a line for each method."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, PercentFormatter, StrMethodFormatter

from shiftwatch.reports.estimates import decides, described, heading, telling
from shiftwatch.reports.figures import AMBER, BLUE, GREEN, GREY, INK, RED, label, styled
from shiftwatch.studies.design import READING
from shiftwatch.studies.measures import RATES
from shiftwatch.studies.results import CellResult, Density, QuantilePlot, SweepResult
from shiftwatch.studies.spec import Scenario

Item = TypeVar("Item", CellResult, Density)

MOST_PANELS, EVERY_PANEL = 6, 30
_COLOURS = (BLUE, AMBER, GREEN, RED, "#7b4fa3", INK)
_AXES = ("size", "after", "history", "horizon", "features", "autocorrelation", "correlation")
_OF_THE_SCENARIO = {*Scenario.model_fields, READING, "law", "end", "ratio", "rows"}


@dataclass(frozen=True)
class Gallery:
    title: str
    explanation: str
    panels: list[tuple[str, Figure]]  # each with its caption
    left_out: int = 0


def sweep_galleries(result: SweepResult) -> list[Gallery]:
    if result.agreements:
        galleries = [_against_printed(result.cells)]
    elif "lower_bound" in result.cells[0].references:
        return [_between_bounds(result.cells)]
    else:
        galleries = [
            _curves(result, "power", "Power", "The share of changes caught within the horizon."),
            _curves(result, "false_alarm_rate", "False alarms", "The share of stable runs."),
        ]
    # The papers draw the density of every stopping time that they tabulate.
    is_of_stops = result.agreements and result.cells[0].measure.startswith("stop")
    stops = _stopping_times(result.densities, EVERY_PANEL if is_of_stops else MOST_PANELS)
    galleries += [caught_in_time(result.densities), stops, _against_limit(result.quantile_plots)]
    return [gallery for gallery in galleries if gallery.panels]


def caught_in_time(densities: Sequence[Density]) -> Gallery:
    def draw(axes: Axes, line: list[Density], **style: Any) -> None:
        axes.plot(line[0].delays, line[0].caught, **style)
        axes.set(xscale="log", xlabel="Rows since the change", ylim=(0, 1.03))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.yaxis.set_major_formatter(PercentFormatter(1))

    explanation = "The chance of an alarm so far, in runs that had none before the change."
    return _gallery("Power over time", explanation, densities, draw)


def _stopping_times(densities: Sequence[Density], most: int) -> Gallery:
    def draw(axes: Axes, line: list[Density], **style: Any) -> None:
        axes.stairs(line[0].heights, line[0].edges, linewidth=1.2, **style)
        axes.axvline(line[0].after + 0.5, color=GREY, linestyle=":")
        axes.set(xlabel="Monitored rows at the alarm", ylabel="Density")

    return _gallery("Stopping times", "The dotted line is the change.", densities, draw, most=most)


@styled()
def _against_limit(plots: Sequence[QuantilePlot]) -> Gallery:
    panels = []
    for plot in plots:
        figure, axes = _panel(0)
        axes.plot(plot.limit, plot.seen, ".", color=BLUE, markersize=3)
        axes.axline((0, 0), slope=1, color=GREY, linestyle=":")
        axes.set(xlabel=f"Chi-square quantile, {plot.freedom} degrees", ylabel="Quantile of S_n")
        where = described(plot.settings, plot.settings)
        panels.append((f"{where}: {plot.beyond:.0%} pass the 5% cut-off", figure))
    explanation = "With no change. Where the limit holds, the points lie on the dotted line."
    return Gallery("Q-Q plots of S_n", explanation, panels)


def _curves(result: SweepResult, measure: str, title: str, explanation: str) -> Gallery:
    cells = [
        cell
        for cell in result.cells
        if cell.measure == measure and (cell.settings["change"] == "none") == (measure != "power")
    ]
    names = telling([cell.settings for cell in cells])
    across = next((name for name in _AXES if name in names), None)
    if across is None:
        return Gallery(title, explanation, [])

    def draw(axes: Axes, line: list[CellResult], **style: Any) -> None:
        line = sorted(line, key=lambda cell: cell.settings.get(across, 0))
        _estimates(axes, [cell.settings.get(across, 0) for cell in line], line, **style)
        axes.set_xlabel(heading(across))
        if measure == "false_alarm_rate" and "alpha" in line[0].settings:
            axes.axhline(float(line[0].settings["alpha"]), color=GREY, linestyle=":")

    return _gallery(title, f"{explanation} Bars are two standard errors.", cells, draw, across)


@styled()
def _against_printed(cells: Sequence[CellResult]) -> Gallery:
    groups = defaultdict(list)
    for cell in cells:
        if cell.printed and cell.agrees is not None:
            groups[str(cell.settings.get(READING, ""))].append((cell.printed.value, cell))
    panels = []
    for reading, pairs in groups.items():
        figure, axes = _panel(0)
        for agrees, colour in ((True, BLUE), (False, RED)):
            if part := [pair for pair in pairs if pair[1].agrees == agrees]:
                printed, ours = zip(*part, strict=True)
                _estimates(axes, printed, ours, color=colour, linestyle="", alpha=0.6)
        ends = min(value for value, _ in pairs), max(value for value, _ in pairs)
        axes.plot(ends, ends, color=GREY, linestyle=":")
        axes.set(xlabel="Printed", ylabel="Ours")
        if pairs[0][1].measure in RATES:
            axes.xaxis.set_major_formatter(PercentFormatter(1))
        panels.append((reading.capitalize(), figure))
    explanation = "Cells that agree are blue, and near the line. Bars are two standard errors."
    return Gallery("Our estimates against the printed ones", explanation, panels)


@styled()
def _between_bounds(cells: Sequence[CellResult]) -> Gallery:
    figure, axes = _panel(4)
    cells = sorted(cells, key=lambda cell: cell.references["run_length"])
    laws = dict.fromkeys(sorted(str(cell.settings["feature_law"]) for cell in cells))
    for law, colour in zip(laws, _COLOURS, strict=False):
        line = [cell for cell in cells if cell.settings["feature_law"] == law]
        lengths = [cell.references["run_length"] for cell in line]
        _estimates(axes, lengths, line, color=colour, label=f"{law} features")
    for bound, dashes in (("upper_bound", "--"), ("lower_bound", "-.")):
        points = [(cell.references["run_length"], cell.references[bound]) for cell in cells]
        axes.plot(*zip(*points, strict=True), color=INK, linestyle=dashes, label=heading(bound))
    axes.set(xscale="log", xlabel="Mean rows to a false alarm", ylabel="Mean delay in rows")
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    figure.legend(loc="outside lower left")
    return Gallery("Delay against run length", "Both bounds are asymptotic.", [("", figure)])


@styled()
def _gallery(
    title: str,
    explanation: str,
    items: Sequence[Item],
    draw: Callable[..., None],
    across: str = "",
    most: int = MOST_PANELS,
) -> Gallery:
    settings = [item.settings for item in items]
    names = [name for name in telling(settings) if not decides(across, name, settings)]
    of_panel = partial(described, names=[name for name in names if name in _OF_THE_SCENARIO])
    of_line = partial(described, names=[name for name in names if name not in _OF_THE_SCENARIO])
    groups: dict[str, dict[str, list[Item]]] = defaultdict(lambda: defaultdict(list))
    for item in items:
        groups[of_panel(item.settings)][of_line(item.settings)].append(item)
    order = dict.fromkeys(of_line(item.settings) for item in items)
    styles = [(dashes, colour) for dashes in ("-", "--") for colour in _COLOURS]
    style_of = dict(zip(order, styles, strict=False))
    panels = []
    for caption, lines in list(groups.items())[:most]:
        drawn = [name for name in lines if name in style_of]
        figure, axes = _panel(sum(map(bool, drawn)))
        for name in drawn:
            dashes, colour = style_of[name]
            draw(axes, lines[name], color=colour, linestyle=dashes, label=label(name, 44))
        if any(drawn):
            figure.legend(loc="outside lower left", fontsize=8)
        panels.append((caption, figure))
    if len(order) > len(styles):
        explanation += f" Only the first {len(styles)} methods are drawn."
    return Gallery(title, explanation, panels, max(0, len(groups) - most))


def _panel(legend_lines: int) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(3.6, 2.4 + 0.18 * legend_lines), layout="constrained")
    return figure, figure.subplots()


def _estimates(axes: Axes, x: Sequence[Any], cells: Sequence[CellResult], **style: Any) -> None:
    values, errors = np.array([(cell.estimate.value, 2 * cell.estimate.se) for cell in cells]).T
    bars = np.array([errors, errors])
    if cells[0].measure in RATES:
        bars = np.minimum(bars, [values, 1 - values])
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.errorbar(x, values, bars, marker="o", markersize=3, elinewidth=0.6, **style)
