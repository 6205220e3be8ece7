"""Takes a monitor's new rows from its source to one commit."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.machine.either import check_watch_options
from shiftwatch.detectors.observations import time_text
from shiftwatch.monitors.bookkeeping import after_reading, save_changed_series, save_findings
from shiftwatch.monitors.log import Log
from shiftwatch.monitors.notices import recovery_notice
from shiftwatch.monitors.policies import settings_warnings, shared_alpha_warnings
from shiftwatch.reports.analysis import Selection
from shiftwatch.reports.summaries import baseline_text
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.progress import progress
from shiftwatch.runtime.runner import Runner
from shiftwatch.storage.jobs.address import address_of
from shiftwatch.storage.jobs.job import Job
from shiftwatch.storage.sources.api import NewRows, is_of_version_0_1, with_stored_times
from shiftwatch.storage.workspace.archive import Archive, Stored
from shiftwatch.storage.workspace.catalog import Catalog
from shiftwatch.storage.workspace.records import (
    WHOLE,
    AlarmRecord,
    MonitorRecord,
    Remark,
    SeriesRecord,
)
from shiftwatch.tasks.intake import (
    Advanced,
    Work,
    fetch_rows,
    fit_firsts,
    select_firsts,
    watch_rows,
)

_TARGETS_PER_TASK = 25
_ROWS_RECALLED = 200
# Starting Dask takes seconds: it repays only this many first fits, or this many values.
_HEAVY_FITS = 100
_HEAVY_VALUES = 20_000_000


@dataclass(frozen=True)
class Intake:
    """What one run brought."""

    rows: int = 0
    alarms: tuple[AlarmRecord, ...] = ()
    remarks: tuple[Remark, ...] = ()
    revised: tuple[str, ...] = ()  # groups whose alarms have changed in any way
    looked_back: tuple[str, ...] = ()  # groups
    lost: tuple[str, ...] = ()  # groups whose state is to be rebuilt

    @property
    def has_alarm(self) -> bool:
        return any(one.alarm.undoes is None for one in self.alarms)

    def warnings(self) -> list[str]:
        return [str(remark) for remark in self.remarks if remark.is_warning]


def take_in(
    runner: Runner,
    catalog: Catalog,
    monitor: MonitorRecord,
    job: Job,
    folder: Path,
    cluster: ClusterOptions,
    now: float,
) -> Intake:
    """Either all of the new rows, with their state, alarms and notices, are committed, or none."""
    warnings = settings_warnings(monitor, job)
    if not monitor.has_rows:  # from then on, its settings cannot change
        check_watch_options(job.series_options(1), is_machine=bool(job.targets))
    batch = runner.run(fetch_rows, job, folder, _cursor(catalog, monitor))
    address = address_of(job.source, job.name)
    after = replace(monitor, settings=job.settings(), cursor=batch.cursor, address=address)
    known = catalog.series(monitor)
    series = after_reading(job, known, batch, now)
    after = replace(after, started_at=min(after.started_at, now))
    if (after, series) == (monitor, known) and monitor.failure is None:
        return Intake(
            remarks=tuple(_remarks(job, batch, [], {}, warnings, now)), lost=_lost(series)
        )

    works = _works(catalog, after, series, batch)
    advanced, selections = _watch(runner, works, cluster)
    series |= {one.series.group: one.series for one in advanced}
    if job.by is None and WHOLE in series and series[WHOLE].stopped:
        raise InputError(series[WHOLE].stopped)
    warnings += shared_alpha_warnings(job, known, series)
    remarks = tuple(_remarks(job, batch, advanced, selections, warnings, now))
    done = list(zip(works, advanced, strict=True))

    stored = {work.series.group: Stored(work.rows, one.findings.trace) for work, one in done}
    file = Archive(catalog, after).write(stored) if stored else None
    with catalog.transaction():
        if (since := catalog.failing_since(job.name)) is not None:
            catalog.save_health(job.name, failure=None, failing_since=None)
        catalog.save_monitor(after)
        if file is not None:
            catalog.add_file(after, file)
        news: list[AlarmRecord] = []
        for work, one in done:
            catalog.save_state(after, one.series.group, work.rows.names, one.watch)
            news += save_findings(catalog, after, one.series.group, one.findings, now)
        for remark in remarks:
            catalog.add_remark(after, remark)
        save_changed_series(catalog, after, known, series, now)
        if since is not None:
            catalog.outbox.queue([recovery_notice(job.name, since, now)])
    revised = tuple(
        one.series.group for one in advanced if one.findings.revised or one.findings.alarms
    )
    return Intake(batch.new_rows, tuple(news), remarks, revised, lost=_lost(series))


def _lost(series: dict[str, SeriesRecord]) -> tuple[str, ...]:
    return tuple(group for group, one in series.items() if one.lost)


def _cursor(catalog: Catalog, monitor: MonitorRecord) -> dict[str, Any] | None:
    if monitor.cursor is None or not monitor.has_rows:
        return None
    if is_of_version_0_1(monitor.cursor):
        filled = [one for one in catalog.series(monitor).values() if one.rows_stored]
        with suppress(InputError):  # a damaged file of rows must not stop the monitor
            stored = Archive(catalog, monitor).read(filled, _ROWS_RECALLED)
            times = {group or None: one.rows.times for group, one in stored.items()}
            dated = {group: index for group, index in times.items() if index is not None}
            return with_stored_times(monitor.cursor, dated)
    return monitor.cursor


def _works(
    catalog: Catalog, monitor: MonitorRecord, series: dict[str, SeriesRecord], batch: NewRows
) -> list[Work]:
    options, log = monitor.settings.series_options(max(1, len(series))), Log.of(catalog, monitor)
    works = []
    for group, rows in ((one.group or WHOLE, one.rows) for one in batch.series):
        dated = replace(series[group], last_time=time_text(rows.time_at(-1)))
        watch = catalog.watch(monitor, group)
        works.append(Work(series[group], watch, rows, log.applied_to(options, dated)))
    return works


def _watch(
    runner: Runner, works: list[Work], cluster: ClusterOptions
) -> tuple[list[Advanced], dict[str, Selection]]:
    """Fit and select for the series that begin, and then monitor all."""
    targets = max([1, *(work.rows.sensors for work in works)])
    size = max(_TARGETS_PER_TASK // targets, 1)
    is_heavy = len(works) > size and (
        sum(work.watch is None for work in works) * targets >= _HEAVY_FITS
        or sum(work.rows.X.size + len(work.rows) for work in works) >= _HEAVY_VALUES
    )
    with runner.mapper(cluster, is_heavy=is_heavy) as map_step:

        def each(label: str, step: Callable[..., Any], some: list[Work]) -> dict[str, Any]:
            batches = [some[i : i + size] for i in range(0, len(some), size)]
            done: dict[str, Any] = {}
            with progress(label) as advance:
                for place, results in map_step(step, ((batch,) for batch in batches)):
                    done |= zip((w.series.group for w in batches[place]), results, strict=True)
                    advance(len(done), len(some))
            return done

        fits = each("Fitting baselines", fit_firsts, [work for work in works if work.is_first])
        works = [replace(work, fitted=fits.get(work.series.group)) for work in works]
        chosen = each("Selecting drivers", select_firsts, [work for work in works if work.fitted])
        chosen = {group: one for group, one in chosen.items() if one is not None}
        if any(work.rows.sensors for work in works):
            works = [replace(work, sensors=chosen.pop(work.series.group, ())) for work in works]
        advanced = each("Watching the new rows", watch_rows, works)
    return [advanced[work.series.group] for work in works], chosen


def _remarks(
    job: Job,
    batch: NewRows,
    advanced: list[Advanced],
    selections: dict[str, Selection],
    warnings: list[str],
    now: float,
) -> Iterator[Remark]:
    sources = [
        (WHOLE, batch.notes, (*warnings, *batch.warnings)),
        *((one.group or WHOLE, one.notes, one.warnings) for one in batch.series),
        *((group, (f"Baseline: {baseline_text(one)}",), ()) for group, one in selections.items()),
        *((one.series.group, (), one.findings.warnings) for one in advanced),
    ]
    for group, notes, doubts in sources:
        yield from (Remark(group, job.redact(text), False, now) for text in notes)
        yield from (Remark(group, job.redact(text), True, now) for text in doubts)
