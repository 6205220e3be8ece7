"""Rebuilds a series' state from its stored rows, when that is lost, damaged or has failed."""

from dataclasses import replace

from shiftwatch.detectors.errors import InputError
from shiftwatch.flows.intake import Intake
from shiftwatch.flows.rejudging import in_batches, retraced, save_replay
from shiftwatch.monitors.bookkeeping import save_changed_series
from shiftwatch.monitors.replays import Replay
from shiftwatch.monitors.status import Status, status_of
from shiftwatch.runtime.runner import Runner
from shiftwatch.storage.jobs.job import Job
from shiftwatch.storage.sources.api import begun_series
from shiftwatch.storage.workspace.archive import Archive, Stored
from shiftwatch.storage.workspace.catalog import Catalog
from shiftwatch.storage.workspace.records import (
    AlarmRecord,
    MonitorRecord,
    Remark,
    SeriesRecord,
)
from shiftwatch.tasks.intake import with_rows
from shiftwatch.tasks.rejudging import rebuild_states

_REBUILT = "Its saved state could not be used, and was rebuilt from the stored rows."


def mark_lost(catalog: Catalog, monitor: MonitorRecord, now: float) -> None:
    """Before new rows come, or they would be taken for the start of a history."""
    if not (lost := catalog.lost_series(monitor)):
        return
    assert monitor.cursor is not None
    known, begun = catalog.series(monitor), begun_series(monitor.cursor)
    archive = Archive(catalog, monitor)
    alpha = monitor.settings.series_options(len(begun)).alpha
    counts = archive.counts() if lost - known.keys() else {}
    with catalog.transaction():
        for group in lost:
            one = begun[group or None]
            catalog.save_state(monitor, group, one.features, None)
            if (series := known.get(group)) is None:
                series = SeriesRecord(group, taken_at=now, history=one.history, target=one.target)
                stored = archive.read([replace(series, rows_stored=counts[group])])
                series = with_rows(replace(series, alpha=alpha), stored[group].rows)
            catalog.save_series(monitor, replace(series, lost=True))


def rebuild_lost(runner: Runner, catalog: Catalog, job: Job, intake: Intake, now: float) -> Intake:
    """Alarms that are found again keep their ids. One that fails is tried again by the next run."""
    if not intake.lost:
        return intake
    monitor = catalog.monitor(job.name)
    assert monitor is not None
    status, archive = status_of(catalog, monitor), Archive(catalog, monitor)
    lost = [status.series[group] for group in intake.lost]
    try:
        replays = [_replay(catalog, status, *pair) for pair in archive.read(lost).items()]
        done = list(zip(replays, in_batches(runner, rebuild_states, replays), strict=True))
        series = {one.series.group: one.series for _, one in done}
        done = [(replay, one) for replay, one in done if one.watch]
        traces = {one.series.group: retraced(replay, one.findings.trace) for replay, one in done}
        rewritten = archive.rewrite(traces) if traces else None
    except InputError as error:
        series = {one.group: replace(one, broken=job.redact(str(error))) for one in lost}
        done, traces, rewritten = [], {}, None
    remarks = tuple(Remark(group, _REBUILT, True, now) for group in traces)
    news: list[AlarmRecord] = []
    with catalog.transaction():
        if rewritten is not None:
            catalog.save_monitor(monitor)
            catalog.add_file(monitor, *rewritten)
        for replay, advanced in done:
            news += save_replay(catalog, monitor, replay, advanced, now)
        for remark in remarks:
            catalog.add_remark(monitor, remark)
        save_changed_series(catalog, monitor, status.series, status.series | series, now)
    return replace(
        intake,
        alarms=(*intake.alarms, *news),
        remarks=intake.remarks + remarks,
        revised=(*intake.revised, *traces),
    )


def _replay(catalog: Catalog, status: Status, group: str, stored: Stored) -> Replay:
    return Replay.of(catalog, status, status.log, group, stored.rows, len(stored.rows))
