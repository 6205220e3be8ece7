"""Keeps the records of a monitor's series in step with what a run brings."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from shiftwatch.detectors.machine.either import Watch
from shiftwatch.detectors.machine.watch import MachineWatch
from shiftwatch.detectors.sequential.results import Alarm, Findings, standing
from shiftwatch.monitors.notices import alarm_notice, groups_notice, healed_notice, silent_notice
from shiftwatch.monitors.recognition import with_findings
from shiftwatch.storage.jobs.job import Job
from shiftwatch.storage.sources.api import NewRows
from shiftwatch.storage.workspace.catalog import Catalog
from shiftwatch.storage.workspace.records import WHOLE, AlarmRecord, MonitorRecord, SeriesRecord


def save_findings(
    catalog: Catalog,
    monitor: MonitorRecord,
    group: str,
    findings: Findings,
    now: float,
    is_known: Callable[[Alarm], bool] = lambda alarm: False,
) -> list[AlarmRecord]:
    """Gives the records that are new. People are notified of each, unless it `is_known` to them."""
    for baseline in findings.baselines:
        catalog.add_baseline(monitor, group, baseline)
    if not (findings.alarms or findings.revised):
        return []
    before = catalog.alarm_records(monitor, group)
    last_time = replace(monitor, generation=monitor.generation - 1)
    former = (
        catalog.alarm_records(last_time, group) if findings.alarms and last_time.generation else []
    )
    after, new = with_findings(monitor.name, group, before, findings, former)
    catalog.save_alarms(monitor, before, after)
    by_row: dict[int | None, Alarm] = {record.alarm.row: record.alarm for record in after}
    catalog.outbox.queue(
        alarm_notice(monitor, record, now, by_row.get(record.alarm.undoes), _closed(record, after))
        for record in new
        if not is_known(record.alarm)
    )
    return new


def _closed(record: AlarmRecord, records: list[AlarmRecord]) -> tuple[str, ...]:
    """The ids of the alarms that an all-clear ends."""
    if record.alarm.undoes is None:
        return ()
    earlier = [one for one in records[: records.index(record)] if not one.withdrawn]
    stood = standing(one.alarm for one in earlier)
    over = {one.row for one in stood} - {one.row for one in standing([*stood, record.alarm])}
    return tuple(one.id for one in earlier if one.alarm.row in over)


def after_reading(
    job: Job, known: dict[str, SeriesRecord], batch: NewRows, now: float
) -> dict[str, SeriesRecord]:
    """Each series as the source's news leaves it, before any row is watched."""
    # A moment yet to come was noted by a wrong clock, and would hide a silence until then.
    series = {
        g: replace(one, taken_at=now) if one.taken_at > now else one for g, one in known.items()
    }

    def update(group: str | None, **changes: object) -> None:
        before = series.get(group or WHOLE) or SeriesRecord(group or WHOLE, taken_at=now)
        series[before.group] = replace(before, **changes)  # type: ignore[arg-type]

    for group, held in batch.waiting.items():
        before = known.get(group or WHOLE)
        if before is None or before.rows_held != held or before.unreadable:
            update(group, rows_held=held, unreadable=None, taken_at=now)
    for group, reason in batch.failed.items():
        update(group, unreadable=job.redact(reason))
    for one in batch.series:
        update(one.group, rows_held=0, unreadable=None, taken_at=now, history=one.history)
    losing = {group or WHOLE: job.redact(reason) for group, reason in batch.losing.items()}
    for group in losing.keys() | {one.group for one in known.values() if one.losing}:
        update(group, losing=losing.get(group))
    return series


def save_changed_series(
    catalog: Catalog,
    monitor: MonitorRecord,
    known: dict[str, SeriesRecord],
    series: dict[str, SeriesRecord],
    now: float,
) -> None:
    changed = [one for group, one in series.items() if one != known.get(group)]
    for one in changed:
        catalog.save_series(monitor, one)
    reported = {group for group, one in known.items() if one.problem}
    if troubled := [one for one in changed if one.problem and one.group not in reported]:
        catalog.outbox.queue([groups_notice(monitor.name, troubled, now)])
    if healed := [one.group for one in changed if not one.problem and one.group in reported]:
        is_over = not any(one.problem for one in series.values())
        catalog.outbox.queue([healed_notice(monitor.name, healed, now, is_over=is_over)])
    for one in changed:
        before = known[one.group].silent if one.group in known else []
        if silent := [name for name in one.silent if name not in before]:
            catalog.outbox.queue([silent_notice(monitor, one.group, silent, now)])


def with_state(series: SeriesRecord, watch: Watch) -> SeriesRecord:
    closeness = watch.closeness
    return replace(
        series,
        state=watch.state,
        lost=False,
        broken=None,
        rows_needed=watch.rows_needed,
        silent=watch.silent if isinstance(watch, MachineWatch) else [],
        closeness=closeness if closeness is not None and np.isfinite(closeness) else None,
    )
