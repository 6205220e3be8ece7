"""One run of one monitor: take in, commit, notify, look back, report."""

import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from pathlib import Path

from shiftwatch.flows.intake import Intake, take_in
from shiftwatch.flows.monitor_look_back import look_back_where_due
from shiftwatch.monitors.access import current_record, exclusive, locked_monitor
from shiftwatch.monitors.delivery import Announce, call_heartbeat, unusable_destinations
from shiftwatch.monitors.failures import failure_text, record_failure
from shiftwatch.monitors.notices import quiet_notice, run_label
from shiftwatch.monitors.policies import quiet_warnings, require_state
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.runner import Runner
from shiftwatch.storage.deadline import seconds_left, time_limit
from shiftwatch.storage.jobs.job import Job
from shiftwatch.storage.workspace.archive import Archive
from shiftwatch.storage.workspace.catalog import Catalog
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
    workspace = runner.workspace
    with job.in_its_time():
        try:
            job.require_sound()
            with exclusive(workspace, job.name) as catalog:
                now = time.time()
                monitor = current_record(catalog, job, now, restart=restart)
                if has_begun:
                    require_state(workspace, monitor)
                intake = take_in(runner, catalog, monitor, job, folder, cluster, now)
                _note_health(catalog, job, now)
        except Exception as error:
            record_failure(workspace, job, error, announce)
            _show_failure(runner, job)
            raise
        warnings = runner.run(notify, workspace, job, announce) + unusable_destinations(job)
        if intake.alarms:
            runner.mark(*run_label(job.name, intake.alarms))
        with _or_warning(warnings, job, "the look back was not made"):
            intake = replace(intake, looked_back=tuple(look_back_where_due(runner, job)))
        with _last_moments(), _or_warning(warnings, job, "the report is not up to date"):
            _tidy_and_show(runner, job, intake)
    if job.heartbeat is not None:
        with _or_warning(warnings, job, "the heartbeat was not called"):
            warnings += call_heartbeat(workspace, job)
    remarks = tuple(Remark(WHOLE, text, True, now) for text in warnings)
    return replace(intake, remarks=intake.remarks + remarks)


def _note_health(catalog: Catalog, job: Job, now: float) -> None:
    monitor = catalog.monitor(job.name)
    assert monitor is not None
    if monitor.overdue_at != (overdue_at := job.overdue_at(time.time())):
        catalog.save_health(job.name, overdue_at=overdue_at)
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
    with time_limit(seconds, "a moment"), _or_warning([], job, ""):
        update_pages(runner, job.name, ())


@contextmanager
def _or_warning(warnings: list[str], job: Job, lack: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # the rows are watched and people are told, whatever befalls this
        warnings.append(f"The new rows are saved, but {lack}: {failure_text(job, error)}")
