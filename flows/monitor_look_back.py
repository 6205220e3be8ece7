"""A live monitor's look back: after each alarm, and at the job's interval.

It notifies nobody: repeated week after week, it would raise the false-alarm rate.
"""

import time
from dataclasses import replace

import numpy as np

from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.machine.results import MachineSummary
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.detectors.sequential.series_watch import SeriesWatch
from shiftwatch.monitors.access import locked_monitor
from shiftwatch.monitors.links import linked
from shiftwatch.monitors.log import Log
from shiftwatch.monitors.pages import ARTIFACTS_KEPT, ROWS_DRAWN
from shiftwatch.monitors.status import page_key
from shiftwatch.reports.analysis import LookBack
from shiftwatch.reports.artifacts import segmentation_artifacts
from shiftwatch.runtime.runner import Runner
from shiftwatch.storage.deadline import OutOfTime, seconds_left, time_limit
from shiftwatch.storage.jobs.job import Job
from shiftwatch.storage.workspace.archive import Archive
from shiftwatch.storage.workspace.catalog import Catalog, open_catalog
from shiftwatch.storage.workspace.records import WHOLE, LookBackRecord, MonitorRecord, SeriesRecord
from shiftwatch.storage.workspace.store import Store
from shiftwatch.tasks.fitting import with_terms
from shiftwatch.tasks.upkeep import segment_latest

_SETTLED_ROWS = 30  # an alarm comes within a few rows, from which a look back can tell little
_SECONDS_PER_RUN = 60  # a fleet's other series take their turn in the next runs


def look_back_where_due(runner: Runner, job: Job) -> list[str]:
    """Gives the groups on which there is something to tell."""
    if job.look_back is None:
        return []
    with open_catalog(runner.workspace) as catalog:
        monitor = catalog.monitor(job.name)
        due = _due(catalog, monitor, job.look_back.total_seconds()) if monitor else []
    told, ends_at = [], time.monotonic() + min(_SECONDS_PER_RUN, seconds_left() / 2)
    for group in due:
        if _look_back(runner, job.name, group).changes or group == WHOLE:
            told.append(group)
        if time.monotonic() > ends_at:
            break
    return told


def options_for(catalog: Catalog, monitor: MonitorRecord, series: SeriesRecord) -> SegmentOptions:
    settings = monitor.settings
    options = SegmentOptions.beside(settings, alpha=settings.alpha, seed=settings.seed)
    return Log.of(catalog, monitor).applied_to(options, series)


def subject_of(
    catalog: Catalog, monitor: MonitorRecord, group: str, rows: Observations
) -> Observations | None:
    """A series with its baseline's terms, or a machine's latest culprit with its drivers."""
    if not rows.sensors:
        saved = catalog.watch(monitor, group)
        baseline = SeriesWatch.from_bytes(saved).baseline if saved else None
        return None if baseline is None else with_terms(baseline, rows)
    culprit = catalog.alarms(monitor)[group][-1].target
    fitted = catalog.baselines(monitor, group)[-1]
    assert isinstance(fitted, MachineSummary)
    drivers = [name for one in fitted.sensors if one.name == culprit for name in one.drivers]
    names = (culprit, *(name for name in rows.names if name in drivers and name != culprit))
    values = rows.X[:, [rows.names.index(name) for name in names]]
    whole = replace(
        rows, y=values[:, 0], X=values[:, 1:], names=names[1:], target=culprit, sensors=0
    )
    return whole[np.isfinite(values).all(axis=1)]


def _due(catalog: Catalog, monitor: MonitorRecord, interval: float) -> list[str]:
    """Those with a new alarm first, and then those that have waited longest."""
    alarms, looks, due = catalog.alarms(monitor), catalog.look_backs(monitor), []
    for group, series in catalog.series(monitor).items():
        last = looks.get(group) or LookBackRecord(monitor.started_at, series.history, 0, False, "")
        new_rows = series.rows_stored - last.rows_stored
        has_news = len(alarms[group]) > last.alarms or (last.is_early and new_rows >= _SETTLED_ROWS)
        is_time = new_rows > 0 and abs(time.time() - last.made_at) >= interval
        has_subject = not series.stopped and (alarms[group] or not monitor.settings.targets)
        if has_subject and (has_news or is_time):
            due.append((not has_news, last.made_at, group))
    return [group for *_, group in sorted(due)]


def _look_back(runner: Runner, name: str, group: str) -> LookBackRecord:
    with locked_monitor(runner.workspace, name) as (catalog, monitor):
        series = catalog.series(monitor)[group]
        rows = Archive(catalog, monitor).read([series], ROWS_DRAWN)[group].rows
        record = _begun(catalog, monitor, series, rows)
        subject = subject_of(catalog, monitor, group, rows)
        options = options_for(catalog, monitor, series)
    try:  # without the lock, since it can take a while
        if subject is None:
            raise InputError("There is no baseline yet")
        with time_limit(seconds_left() / 2, "half of the time that the run had left"):
            result = runner.run(segment_latest, subject, options)
    except (InputError, OutOfTime) as error:  # and the next run should not try the same again
        record = replace(record, verdict=f"There is no result. {str(error).rstrip('.')}.")
    else:
        changes = [change.to_dict() for change in result.changes]
        record = replace(record, verdict=result.verdict(), target=subject.target, changes=changes)
        if changes or group == WHOLE:
            title = f"Segments of {monitor.title(group)}"
            _show(runner, monitor, group, LookBack(title, result, warnings=result.warnings))
            record = replace(record, has_page=True)
    with open_catalog(runner.workspace) as catalog:
        catalog.save_look_back(monitor, group, record)
    return record


def _begun(
    catalog: Catalog, monitor: MonitorRecord, series: SeriesRecord, rows: Observations
) -> LookBackRecord:
    alarms = catalog.alarms(monitor)[series.group]
    is_early = bool(alarms) and alarms[-1].change_row in rows.rows[1 - _SETTLED_ROWS :]
    return LookBackRecord(time.time(), series.rows_stored, len(alarms), is_early, "")


def _show(runner: Runner, monitor: MonitorRecord, group: str, look: LookBack) -> None:
    from shiftwatch.reports.pages import segmentation_page  # loads Matplotlib

    page = segmentation_page(look).encode(errors="replace")
    Store(runner.workspace).write(
        page_key(monitor.name, group, looks_back=True), page, durable=False
    )
    if group == WHOLE:
        runner.publish(
            lambda: linked(segmentation_artifacts(look), runner.workspace, monitor),
            keep=ARTIFACTS_KEPT,
        )
