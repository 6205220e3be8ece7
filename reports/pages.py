"""The HTML reports on one series or machine."""

from typing import Any

from shiftwatch.detectors.baseline.results import BaselineSummary
from shiftwatch.detectors.options import Options
from shiftwatch.detectors.retrospective.results import Segmentation
from shiftwatch.reports.analysis import Analysis, LookBack
from shiftwatch.reports.baselines import effects_in, fit_text, quantile_text, unfamiliar_rows
from shiftwatch.reports.effect_plots import effect_plot, week_plot
from shiftwatch.reports.figures import Stack, figure_html, tile_html
from shiftwatch.reports.html import render
from shiftwatch.reports.look_back_verdicts import segmentation_verdict
from shiftwatch.reports.machine_page import machine_parts
from shiftwatch.reports.machine_plot import map_figure
from shiftwatch.reports.monitor_plots import MonitorPlots
from shiftwatch.reports.monitor_verdicts import analysis_verdict
from shiftwatch.reports.segment_plots import SegmentPlots
from shiftwatch.reports.tables import candidate_table, change_table, event_table, segment_table
from shiftwatch.reports.verdict import span

_TILES_IN_ANALYSIS = 6
_TILES_IN_SEGMENTATION = 24


def analysis_page(analysis: Analysis) -> str:
    common = {
        "title": analysis.title,
        "analysis": analysis,
        "verdict": analysis_verdict(analysis),
        "warnings": analysis.all_warnings(),
        "notes": analysis.notes,
        "events": event_table(analysis),
        "span": span(analysis.rows) if len(analysis.rows) else "so far",
    }
    if analysis.rows.sensors:
        settings = _settings(analysis.options, "alpha")
        return render("machine.html", **common, **machine_parts(analysis), settings=settings)
    findings, segmentation = analysis.findings, analysis.segmentation
    pictures = {}
    if len(analysis.rows):
        plots = MonitorPlots(analysis.rows, findings.trace, findings.alarms)
        pictures = {
            "data": figure_html(plots.data(), "The data against the baseline"),
            "detector": figure_html(plots.detector(), "The detector against its boundary"),
        }
        if plots.has_excess:
            pictures["excess"] = figure_html(plots.excess(), "The excess, summed over time")
    return render(
        "analysis.html",
        **common,
        pictures=pictures,
        unfamiliar=unfamiliar_rows(analysis),
        shapes=findings.baselines and _shapes(findings.baselines[0], analysis.rows.target),
        effects_in=effects_in,
        fit_text=fit_text,
        quantile_text=quantile_text,
        look=segmentation and _look_back(segmentation, _TILES_IN_ANALYSIS),
        settings=_settings(analysis.options, "model", "detector", "alpha", "seed"),
    )


def analysis_figure(analysis: Analysis) -> Stack:
    if analysis.rows.sensors:
        return map_figure(analysis)
    return MonitorPlots(analysis.rows, analysis.findings.trace, analysis.findings.alarms).both()


def segmentation_page(look: LookBack) -> str:
    result = look.result
    return render(
        "segmentation.html",
        title=look.title,
        verdict=segmentation_verdict(result, look.caveats),
        warnings=look.warnings,
        notes=look.notes,
        look=_look_back(result, _TILES_IN_SEGMENTATION),
        span=span(result.series),
        settings=_settings(result.options, "family", "criterion", "alpha", "seed"),
    )


def _shapes(baseline: BaselineSummary, target: str) -> dict[str, Any]:
    effects = [effect for effect in baseline.effects if effect.values][:_TILES_IN_ANALYSIS]
    height = max((max(e.expected) - min(e.expected) for e in effects), default=0.0) or 1.0
    return {
        "effects": [
            tile_html(effect_plot(effect, target, height), f"The effect of {effect.name}")
            for effect in effects
        ],
        "week": baseline.week_seen and figure_html(week_plot(baseline, target), "The usual week"),
    }


def _look_back(result: Segmentation, most_tiles: int) -> dict[str, Any]:
    plots, has_profile = SegmentPlots(result), len(result.profile.values) > 0
    return {
        "result": result,
        "changes": change_table(result),
        "candidates": candidate_table(result),
        "segments": segment_table(result),
        "picture": figure_html(plots.segments(), "The series, cut at its changes"),
        "profile": has_profile and figure_html(plots.profile(), "The criterion for one change"),
        "curves": [
            tile_html(plots.confidence(change), "The confidence curve of a change")
            for change in result.changes[:most_tiles]
        ],
        "densities": [
            tile_html(plots.density(segment), "A segment's values and fitted density")
            for segment in result.segments[:most_tiles]
        ],
    }


def _settings(options: Options, *always: str) -> str:
    values = options.model_dump(include={*always}) | options.model_dump(exclude_defaults=True)
    return "; ".join(
        f"{name} {', '.join(map(str, value)) if isinstance(value, tuple) else value}"
        for name, value in values.items()
    )
