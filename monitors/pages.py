"""A monitor's pages and Prefect artifacts, from what the workspace holds."""

import math
from collections.abc import Collection
from pathlib import Path
from shlex import quote

from shiftwatch.detectors.sequential.promise import chance
from shiftwatch.detectors.sequential.results import Findings
from shiftwatch.monitors.status import Status, report_path, status_of
from shiftwatch.reports import fleet, markdown
from shiftwatch.reports.analysis import Analysis
from shiftwatch.reports.artifacts import analysis_artifacts
from shiftwatch.reports.markdown import Artifact
from shiftwatch.reports.wording import counted
from shiftwatch.runtime.runner import Runner
from shiftwatch.storage.files import write_atomically
from shiftwatch.storage.workspace.archive import Archive
from shiftwatch.storage.workspace.catalog import Catalog
from shiftwatch.storage.workspace.records import (
    ALARMED,
    MONITORING,
    WHOLE,
    MonitorRecord,
    SeriesRecord,
)

# A run draws only the latest rows, so that its cost does not grow with the monitor's age.
ROWS_DRAWN = 5_000
_ROWS_SKETCHED = 1_000
_MOST_PAGES = 10


class Pages:
    def __init__(self, runner: Runner, catalog: Catalog, monitor: MonitorRecord) -> None:
        self._runner, self._catalog, self._monitor = runner, catalog, monitor
        self._archive = Archive(runner.workspace, catalog, monitor)
        self.status = status_of(runner.workspace, catalog, monitor)
        # A run may be killed between its commit and its report.
        self._stamp = self._path(WHOLE).with_name(".revision")
        self._revision = f"{monitor.generation} {monitor.revision}"

    def are_current(self) -> bool:
        is_there = self._stamp.exists() and self._path(WHOLE).exists()
        return is_there and self._stamp.read_text() == self._revision

    def analysis(self, group: str, latest: int | None) -> Analysis:
        monitor, series = self._monitor, self.status.series[group]
        stored = self._archive.read([series], latest)[group]
        alarms = tuple(self.status.alarms[group])
        baselines = tuple(self._catalog.baselines(monitor, group))
        notes, warnings = self._remarks(group)
        if len(stored.rows) < series.rows_stored:
            notes += (
                f"This page shows the latest {len(stored.rows):,} of {series.rows_stored:,} rows. "
                f"For all, use {_command('report', monitor, group)}.",
            )
        return Analysis(
            monitor.title(group),
            stored.rows,
            Findings(alarms, baselines, stored.trace, ()),
            monitor.settings.series_options(1).model_copy(update={"alpha": series.alpha}),
            notes=notes,
            warnings=warnings,
            advice=_advice(monitor, series),
        )

    def write_series(self, analysis: Analysis, group: str) -> Path:
        self._runner.publish(lambda: analysis_artifacts(analysis, self._monitor.title(group)))
        return self._write(group, _series_page(analysis))

    def write_fleet(self, changed_groups: Collection[str]) -> Path:
        series, alarms = self.status.series, self.status.alarms
        if self._stamp.exists() and self._stamp.read_text().split()[0] != str(
            self._monitor.generation
        ):
            for outdated in self._stamp.parent.glob("series-*.html"):
                outdated.unlink()
        for group in list(dict.fromkeys(changed_groups))[:_MOST_PAGES]:
            self._write(group, _series_page(self.analysis(group, ROWS_DRAWN)))
        filled = [one for one in series.values() if one.rows_stored]
        stored = self._archive.read(filled, _ROWS_SKETCHED)
        summaries = [
            fleet.SeriesSummary(
                group,
                one.rows_seen,
                tuple(alarms[group]),
                math.nan if one.closeness is None else one.closeness,
                one.state,
                one.problem or "",
                self._path(group).name if self._path(group).exists() else "",
                fleet.sketch_of(stored[group].rows, stored[group].trace, alarms[group])
                if group in stored
                else "",
            )
            for group, one in series.items()
        ]
        name, promise = self._monitor.name, _fleet_promise(self.status)
        notes, warnings = self._remarks(WHOLE)
        notes += (f"For any series' own page, use {_command('report', self._monitor, 'NAME')}.",)
        overview = fleet.Overview(name, tuple(summaries), notes, warnings, promise)
        self._runner.publish(overview.artifacts)
        return self._write(WHOLE, overview.page())

    def _remarks(self, group: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Notes, and warnings with the most pressing first."""
        mine = [one for one in reversed(self.status.remarks) if one.group in (WHOLE, group)]
        failure = self._monitor.failure
        failures = [f"The latest run failed. {failure}"] if failure else []
        notes = tuple(one.text for one in mine if not one.is_warning)
        return notes, (*failures, *(one.text for one in mine if one.is_warning))

    def _path(self, group: str) -> Path:
        return report_path(self._runner.workspace, self._monitor.name, group)

    def _write(self, group: str, page: str) -> Path:
        write_atomically(self._path(group), page, durable=False)
        if group == WHOLE:
            write_atomically(self._stamp, self._revision, durable=False)
        return self._path(group)


def _series_page(analysis: Analysis) -> str:
    from shiftwatch.reports.pages import analysis_page  # loads Matplotlib, which idle runs spare

    return analysis_page(analysis)


def standing(status: Status) -> Artifact:
    facts = [status.summary(), *status.concerns, status.monitor.failure]
    text = "\n\n".join(markdown.escape(fact) for fact in facts if fact)
    return Artifact(f"{status.monitor.name}-state", text)


def _advice(monitor: MonitorRecord, series: SeriesRecord) -> str:
    if series.state == ALARMED:
        return (
            "Find out what happened. Monitoring waits until you accept the new normal with "
            f"{_command('rebaseline', monitor, series.group)}."
        )
    if series.state == MONITORING:
        how = "" if monitor.settings.sequel == "continue" else " with a new baseline"
        return f"Find out what happened, if you have not. Monitoring goes on{how}."
    return (
        "Find out what happened. Monitoring goes on with a new baseline after "
        f"{counted(series.rows_needed, 'more row')}."
    )


def _fleet_promise(status: Status) -> str:
    settings = status.monitor.settings
    if settings.arl is not None:
        return ""
    total = sum(one.alpha for one in status.series.values())
    if settings.fleet_alpha is not None:
        return (
            f"With no real change, the chance of any alarm in a horizon is {chance(total)} at most."
        )
    return f"With no real change, up to {total:.2g} of the series would alarm in each horizon."


def _command(verb: str, monitor: MonitorRecord, group: str) -> str:
    choice = f" --group {quote(group)}" if group else ""
    return f"`shiftwatch {verb} {quote(monitor.name)}{choice}`"
