"""A monitor's report: after each run, and in full on request."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.monitors.access import locked_monitor
from shiftwatch.monitors.pages import ROWS_DRAWN, Pages, standing
from shiftwatch.reports.analysis import Analysis
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.runner import Runner
from shiftwatch.storage.reading.results import Series
from shiftwatch.storage.workspace.records import (
    WHOLE,
    MonitorRecord,
    SeriesRecord,
    named_series,
    still_collecting,
)


def show_run(runner: Runner, name: str, changed_groups: Collection[str]) -> None:
    """Bring the pages up to date if they are not, and show the monitor with the flow run."""
    with locked_monitor(runner.workspace, name) as (catalog, monitor):
        pages = Pages(runner, catalog, monitor)
        if pages.are_current() or not pages.status.rows_stored:
            runner.publish(lambda: [standing(pages.status)])
        elif monitor.settings.by is None:
            pages.write_series(pages.analysis(WHOLE, ROWS_DRAWN), WHOLE)
        else:
            pages.write_fleet(changed_groups)


def rebuild_report(runner: Runner, name: str, group: str | None) -> Path:
    """A fleet's overview, or else the page on all of a series' rows, with a look back."""
    with locked_monitor(runner.workspace, name) as (catalog, monitor):
        pages = Pages(runner, catalog, monitor)
        series = series_to_report(monitor, pages.status.series, group)
        if series is None:
            return pages.write_fleet(pages.status.alarms)
        analysis = pages.analysis(series.group, None)
    # The look back can take a while, and must not hold up a scheduled run.
    return pages.write_series(_with_look_back(runner, analysis), series.group)


def series_to_report(
    monitor: MonitorRecord, series: Mapping[str, SeriesRecord], group: str | None
) -> SeriesRecord | None:
    """None stands for a fleet's overview."""
    if monitor.settings.by is not None and not group:
        return None
    chosen = named_series(monitor, series, group)
    if not chosen.rows_stored:
        raise still_collecting(monitor, chosen, "nothing to report")
    return chosen


def _with_look_back(runner: Runner, analysis: Analysis) -> Analysis:
    from shiftwatch.flows.segmentation import look_back
    from shiftwatch.tasks.fitting import fit_history

    rows, options, baselines = analysis.rows, analysis.options, analysis.findings.baselines
    if not baselines or rows.sensors:
        return analysis
    fitted = runner.run(
        fit_history, Series(None, rows, baselines[0].length), **dict(options.fitting())
    )
    segmenting = SegmentOptions.beside(options, seed=options.seed)
    found = look_back(runner, fitted.with_terms(rows), segmenting, ClusterOptions())
    return replace(analysis, segmentation=found)
