"""A monitor's pages and Prefect artifacts, from what the workspace holds."""

import math
import zlib
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from shlex import quote

from shiftwatch.detectors.sequential.promise import chance
from shiftwatch.detectors.sequential.results import Findings
from shiftwatch.monitors.status import Status, page_key, status_of
from shiftwatch.reports import fleet, markdown
from shiftwatch.reports.analysis import Analysis, Hindsight
from shiftwatch.reports.artifacts import analysis_artifacts
from shiftwatch.reports.markdown import Artifact
from shiftwatch.reports.wording import counted
from shiftwatch.runtime.runner import Runner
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
ARTIFACTS_KEPT = 10  # of each kind


class Pages:
    def __init__(self, runner: Runner, catalog: Catalog, monitor: MonitorRecord) -> None:
        self._runner, self._catalog, self._monitor = runner, catalog, monitor
        self._archive, self.status = Archive(catalog, monitor), status_of(catalog, monitor)
        self._store, self._folder = self.status.store, page_key(monitor.name).rpartition("/")[0]
        # A run may be killed between its commit and its report.
        looks = [look.made_at for look in self.status.look_backs.values()]
        rest = zlib.crc32(repr([monitor.failure, sorted(looks)]).encode())
        self._revision = f"{monitor.generation} {monitor.revision} {rest}".encode()

    def are_current(self) -> bool:
        return self._stamp() == self._revision and self._name(WHOLE) in self._listing()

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
            hindsight=self._hindsight(group),
        )

    def write_series(self, analysis: Analysis, group: str, *, has_news: bool = False) -> Path | str:
        self._publish(lambda: analysis_artifacts(analysis, self._monitor.title(group)), has_news)
        return self._write(group, _series_page(analysis))

    def write_fleet(self, changed_groups: Collection[str], *, has_news: bool = False) -> Path | str:
        series, alarms = self.status.series, self.status.alarms
        if (stamp := self._stamp()) and stamp.split()[0] != self._revision.split()[0]:
            for outdated in self._listing():
                if outdated.startswith("series-"):
                    self._store.remove(f"{self._folder}/{outdated}")
        for group in list(dict.fromkeys(changed_groups))[:_MOST_PAGES]:
            self._write(group, _series_page(self.analysis(group, ROWS_DRAWN)))
        written = self._listing()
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
                self._name(group) if self._name(group) in written else "",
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
        self._publish(overview.artifacts, has_news)
        return self._write(WHOLE, overview.page())

    def _remarks(self, group: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Notes, and warnings with the most pressing first."""
        mine = [one for one in reversed(self.status.remarks) if one.group in (WHOLE, group)]
        failure = self._monitor.failure
        failures = [f"The latest run failed. {failure}"] if failure else []
        notes = tuple(one.text for one in mine if not one.is_warning)
        return notes, (*failures, *(one.text for one in mine if one.is_warning))

    def _hindsight(self, group: str) -> Hindsight | None:
        if (look := self.status.look_backs.get(group)) is None:
            return None
        page = page_key(self._monitor.name, group, looks_back=True).rpartition("/")[2]
        return Hindsight(
            f"{datetime.fromtimestamp(look.made_at, UTC):%Y-%m-%d}",
            look.verdict,
            tuple(change["message"] for change in look.changes),
            page if look.has_page else "",
        )

    def _publish(self, make: Callable[[], Sequence[Artifact]], has_news: bool) -> None:
        def artifacts() -> Sequence[Artifact]:
            verdict, *tables = make()
            # Under a key of its own, so that the next few runs do not push it out.
            kept = [replace(verdict, name=f"{self._monitor.name}-at-alarm")] if has_news else []
            return [verdict, *tables, *kept]

        self._runner.publish(artifacts, keep=ARTIFACTS_KEPT)

    def _name(self, group: str) -> str:
        return page_key(self._monitor.name, group).rpartition("/")[2]

    def _listing(self) -> set[str]:
        return set(self._store.listing(self._folder))

    def _stamp(self) -> bytes | None:
        return self._store.read(f"{self._folder}/.revision")

    def _write(self, group: str, page: str) -> Path | str:
        key = page_key(self._monitor.name, group)
        self._store.write(key, page.encode(errors="replace"), durable=False)
        if group == WHOLE:
            self._store.write(f"{self._folder}/.revision", self._revision, durable=False)
        return self._store.address(key)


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
