"""One run of one monitor: take in, commit, notify, report."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from shiftwatch.detectors.errors import InputError
from shiftwatch.flows.intake import Intake, take_in
from shiftwatch.flows.monitor_reports import show_run
from shiftwatch.flows.options import ClusterOptions
from shiftwatch.flows.policies import quiet_warnings
from shiftwatch.flows.runner import Runner
from shiftwatch.storage.jobs.job import Job
from shiftwatch.storage.workspace.archive import Archive
from shiftwatch.storage.workspace.catalog import Catalog, open_catalog
from shiftwatch.storage.workspace.folder import Workspace
from shiftwatch.storage.workspace.locks import monitor_lock
from shiftwatch.storage.workspace.records import WHOLE, MonitorRecord, Notice, Remark
from shiftwatch.tasks.notices import failure_notice, quiet_notice
from shiftwatch.tasks.notifying import check_destinations, deliver, send
from shiftwatch.tasks.progress import note

Announce = Callable[[Sequence[Notice]], None]  # emits Prefect events, or raises OSError


def run_monitor(
    runner: Runner,
    job: Job,
    folder: Path,
    cluster: ClusterOptions,
    *,
    restart: bool = False,
    announce: Announce | None = None,
) -> Intake:
    """Raises whatever stopped the monitor, after recording it and notifying of it."""
    workspace = runner.workspace
    try:
        with _exclusive(workspace, job) as catalog:
            now = time.time()
            monitor = _current(catalog, job, now, restart=restart)
            intake = take_in(runner, catalog, monitor, job, folder, cluster, now)
            _notice_silence(catalog, job, now)
    except Exception as error:
        record_failure(workspace, job, error, announce)
        _tidy_and_show(runner, job, Intake())
        raise
    warnings = flush_outbox(workspace, job, announce) + _unusable_destinations(job)
    warnings += _tidy_and_show(runner, job, intake)
    remarks = tuple(Remark(WHOLE, text, True, now) for text in warnings)
    return replace(intake, remarks=intake.remarks + remarks)


def flush_outbox(workspace: Workspace, job: Job, announce: Announce | None) -> list[str]:
    """Send whatever is due, and give a warning for whatever is still unsent."""
    with _exclusive(workspace, job) as catalog:
        warnings = deliver(job, catalog.outbox)
        if announce is not None and (due := catalog.outbox.unannounced(job.name)):
            try:
                announce(due)
                catalog.outbox.mark_announced(due)
            except OSError as error:
                warnings.append(f"Prefect events are kept, and will be sent again: {error}")
    return warnings


def record_failure(
    workspace: Workspace, job: Job, error: Exception, announce: Announce | None
) -> None:
    """Only the first failure in a row notifies."""
    now, failure = time.time(), failure_text(job, error)
    try:
        with _exclusive(workspace, job) as catalog, catalog.transaction():
            monitor = _current(catalog, job, now, restart=False)
            since = monitor.failing_since or now
            if monitor.failure != failure:
                catalog.save_monitor(replace(monitor, failure=failure, failing_since=since))
            catalog.outbox.queue([failure_notice(job.name, failure, since)])
    except (OSError, InputError):
        _send_unrecorded(job, failure, now)
    else:
        with suppress(OSError):  # the failure itself is the news
            flush_outbox(workspace, job, announce)


def failure_text(job: Job, error: Exception) -> str:
    if isinstance(error, InputError):
        return job.redact(str(error))
    if isinstance(error, OSError):
        return job.redact(f"{str(error).rstrip('.')}. Put that right, and run it again.")
    return job.redact(
        f"Internal failure ({type(error).__name__}: {error}). "
        "Run it again with SHIFTWATCH_DEBUG=1 for the details to put in a bug report."
    )


@contextmanager
def _exclusive(workspace: Workspace, job: Job) -> Iterator[Catalog]:
    with monitor_lock(workspace, job.name, note), open_catalog(workspace) as catalog:
        yield catalog


def _current(catalog: Catalog, job: Job, now: float, *, restart: bool) -> MonitorRecord:
    """The monitor's record, or a fresh one that exists only once it is committed."""
    found = catalog.monitor(job.name)
    if found is None:
        return MonitorRecord(job.name, job.settings(), now)
    if not restart:
        return found
    return replace(found, generation=found.generation + 1, revision=0, cursor=None, started_at=now)


def _notice_silence(catalog: Catalog, job: Job, now: float) -> None:
    monitor = catalog.monitor(job.name)
    if monitor is not None and job.quiet_after is not None:
        silences = quiet_warnings(monitor, catalog.series(monitor).values(), now)
        catalog.outbox.queue(
            quiet_notice(job.name, warning, since, now) for since, warning in silences.items()
        )


def _unusable_destinations(job: Job) -> list[str]:
    """A mistyped URL should not stay hidden until the first alarm."""
    try:
        check_destinations(job)
    except InputError as error:
        return [str(error)]
    return []


def _tidy_and_show(runner: Runner, job: Job, intake: Intake) -> list[str]:
    try:
        with _exclusive(runner.workspace, job) as catalog:
            if intake.rows and (monitor := catalog.monitor(job.name)):
                Archive(runner.workspace, catalog, monitor).tidy()
        show_run(runner, job.name, {group for group, _ in intake.alarms})
    except (OSError, InputError) as error:
        return [f"The new rows are saved, but the report is not up to date: {error}"]
    return []


def _send_unrecorded(job: Job, failure: str, now: float) -> None:
    """With a full disk there is no outbox, yet that is when people most need to hear."""
    notice = failure_notice(job.name, failure, since=now - now % 86_400)  # one id a day
    for template in job.notify:
        with suppress(OSError, InputError):
            send(template, notice)
