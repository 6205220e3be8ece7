"""A monitor's report in full, on request."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from shiftwatch.flows.monitor_look_back import options_for, subject_of
from shiftwatch.monitors.access import locked_monitor
from shiftwatch.monitors.pages import Pages
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.runner import Runner
from shiftwatch.storage.workspace.records import (
    MonitorRecord,
    SeriesRecord,
    named_series,
    still_collecting,
)


def rebuild_report(runner: Runner, name: str, group: str | None) -> Path | str:
    """A fleet's overview, or else the page on all of a series' rows, with a look back."""
    from shiftwatch.flows.segmentation import look_back

    with locked_monitor(runner.workspace, name) as (catalog, monitor):
        pages = Pages(runner, catalog, monitor)
        series = series_to_report(monitor, pages.status.series, group)
        if series is None:
            return pages.write_fleet(pages.status.alarms)
        analysis = pages.analysis(series.group, None)
        rows = analysis.rows
        subject = None if rows.sensors else subject_of(catalog, monitor, series.group, rows)
        options = options_for(catalog, monitor, series)
    if subject is not None:  # this can take a while, and must not hold up a scheduled run
        found = look_back(runner, subject, options, ClusterOptions())
        analysis = replace(analysis, segmentation=found)
    return pages.write_series(analysis, series.group)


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
