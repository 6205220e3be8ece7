"""A monitor's pages and Prefect artifacts, from what the workspace holds."""

import math
import zlib
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from pathlib import Path

from shiftwatch.detectors.sequential.promise import chance
from shiftwatch.monitors.links import linked
from shiftwatch.monitors.status import Status, page_key, status_of
from shiftwatch.monitors.stored_analysis import command, remarks_on, stored_analysis
from shiftwatch.reports import fleet, markdown
from shiftwatch.reports.analysis import Analysis
from shiftwatch.reports.artifacts import analysis_artifacts
from shiftwatch.reports.markdown import Artifact
from shiftwatch.runtime.runner import Runner
from shiftwatch.storage.workspace.archive import Archive
from shiftwatch.storage.workspace.catalog import Catalog
from shiftwatch.storage.workspace.records import (
    WHOLE,
    MonitorRecord,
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
        return stored_analysis(self._catalog, self.status, group, latest)

    def write_series(self, analysis: Analysis, group: str, *, has_news: bool = False) -> Path | str:
        self._publish(
            lambda: analysis_artifacts(analysis, self._monitor.title(group)), has_news, group
        )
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
        notes, warnings = remarks_on(self.status, WHOLE)
        notes += (f"For any series' own page, use {command('report', self._monitor, 'NAME')}.",)
        overview = fleet.Overview(name, tuple(summaries), notes, warnings, promise)
        self._publish(overview.artifacts, has_news)
        return self._write(WHOLE, overview.page())

    def _publish(
        self, make: Callable[[], Sequence[Artifact]], has_news: bool, group: str = WHOLE
    ) -> None:
        def artifacts() -> Sequence[Artifact]:
            verdict, *tables = make()
            # Under a key of its own, so that the next few runs do not push it out.
            kept = [replace(verdict, name=f"{self._monitor.name}-at-alarm")] if has_news else []
            return linked([verdict, *tables, *kept], self._runner.workspace, self._monitor, group)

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
