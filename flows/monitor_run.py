"""One run of one monitor: take in, commit, notify, look back, report."""

import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from shiftwatch.flows.intake import Intake, take_in
from shiftwatch.flows.monitor_look_back import look_back_where_due
from shiftwatch.flows.rebuilding import mark_lost, rebuild_lost
from shiftwatch.monitors.access import current_record, exclusive, locked_monitor
from shiftwatch.monitors.damage import note_damage
from shiftwatch.monitors.delivery import Announce, call_heartbeat, unusable_destinations
from shiftwatch.monitors.failures import diagnosed, failure_text, is_internal, record_failure
from shiftwatch.monitors.notices import quiet_notice, run_label
from shiftwatch.monitors.policies import quiet_warnings, require_state
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.prefect.schedules import overdue_at, require_servable
from shiftwatch.runtime.runner import Runner
from shiftwatch.storage.deadline import seconds_left, time_limit
from shiftwatch.storage.jobs.job import Job
from shiftwatch.storage.workspace.archive import Archive
from shiftwatch.storage.workspace.catalog import Catalog
from shiftwatch.storage.workspace.checking import require_readable, require_sound_catalog
from shiftwatch.storage.workspace.folder import Damaged
from shiftwatch.storage.workspace.records import WHOLE, Remark
from shiftwatch.tasks.upkeep import notify, update_pages

_SECONDS_TO_SHOW = 10


def run_monitor(
    runner: Runner,
    job: Job,
    folder: Path,
    cluster: ClusterOptions,
    *,
    restart: bool = False,
    announce: Announce | None = None,
    has_begun: bool = False,
) -> Intake:
    """Raises whatever stopped the monitor, after recording it and notifying of it.

    If it is known that the monitor `has_begun` somewhere, it does not start over here.
    """
    workspace, lacks = runner.workspace, dict[str, Exception]()
    with job.in_its_time():
        with _reported(runner, job, announce):
            job.require_sound()
            with exclusive(workspace, job.name) as catalog:
                require_sound_catalog(catalog)
                now = time.time()
                monitor = current_record(catalog, job, now, restart=restart)
                if has_begun:
                    require_state(workspace, monitor)
                mark_lost(catalog, monitor, now)
                intake = take_in(runner, catalog, monitor, job, folder, cluster, now)
                intake = rebuild_lost(runner, catalog, job, intake, now)
                _note_health(catalog, job, now)
            warnings = runner.run(notify, workspace, job, announce)
        with _or_lack(lacks, "no next run is expected"):
            require_servable(job)
        if intake.alarms:
            runner.mark(*run_label(job.name, intake.alarms))
        with _or_lack(lacks, "the look back was not made"):
            intake = replace(intake, looked_back=tuple(look_back_where_due(runner, job)))
        with _last_moments(), _or_lack(lacks, "the report is not up to date"):
            _tidy_and_show(runner, job, intake)
        with _last_moments(), _reported(runner, job, announce):
            if _has_news_of_damage(runner, job, lacks):
                warnings = runner.run(notify, workspace, job, announce)
    warnings += unusable_destinations(job)
    if job.heartbeat is not None:
        with _or_lack(lacks, "the heartbeat was not called"):
            warnings += call_heartbeat(workspace, job)
    for lack, error in lacks.items():
        warnings.append(f"The new rows are saved, but {lack}: {failure_text(job, error)}")
    remarks = tuple(Remark(WHOLE, text, True, now) for text in warnings)
    return replace(intake, remarks=intake.remarks + remarks)


@contextmanager
def _reported(runner: Runner, job: Job, announce: Announce | None) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        cause = diagnosed(runner.workspace, error)
        record_failure(runner.workspace, job, cause, announce)
        _show_failure(runner, job)
        if cause is error:
            raise
        raise cause from error


def _has_news_of_damage(runner: Runner, job: Job, lacks: dict[str, Exception]) -> bool:
    """Raises if it is the catalog that is damaged."""
    is_suspect = any(isinstance(one, Damaged) or is_internal(one) for one in lacks.values())
    try:
        with locked_monitor(runner.workspace, job.name) as (catalog, monitor):
            if is_suspect:
                require_readable(catalog)
            return note_damage(catalog, monitor, reads_all=is_suspect)
    except OSError as error:
        lacks["the stored ones were not checked"] = error
        return False


def _note_health(catalog: Catalog, job: Job, now: float) -> None:
    monitor = catalog.monitor(job.name)
    assert monitor is not None
    if monitor.overdue_at != (limit := overdue_at(job, time.time())):
        catalog.save_health(job.name, overdue_at=limit)
    if job.quiet_after is not None:
        silences = quiet_warnings(monitor, catalog.series(monitor).values(), now)
        catalog.outbox.queue(
            quiet_notice(job.name, warning, since, now) for since, warning in silences.items()
        )


def _tidy_and_show(runner: Runner, job: Job, intake: Intake) -> None:
    if intake.rows:
        with locked_monitor(runner.workspace, job.name) as (catalog, monitor):
            Archive(catalog, monitor).tidy()
    changed = [*(one.group for one in intake.alarms), *intake.revised, *intake.looked_back]
    runner.run(update_pages, runner, job.name, changed, bool(intake.alarms))


def _last_moments() -> AbstractContextManager[None]:
    """A run that has only just made it should still leave its report."""
    return time_limit(max(seconds_left(), _SECONDS_TO_SHOW), "the job's timeout")


def _show_failure(runner: Runner, job: Job) -> None:
    """Briefly, and with no retry: what failed may be the lock or the store."""
    seconds = min(max(seconds_left(), 1), _SECONDS_TO_SHOW)
    with time_limit(seconds, "a moment"), suppress(Exception):
        update_pages(runner, job.name, ())


@contextmanager
def _or_lack(lacks: dict[str, Exception], lack: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # the rows are watched and people are told, whatever befalls this
        lacks[lack] = error
