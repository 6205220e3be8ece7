"""One run of one monitor: take in, commit, notify, report."""

import time
from dataclasses import replace
from pathlib import Path

from shiftwatch.detectors.errors import InputError
from shiftwatch.flows.intake import Intake, take_in
from shiftwatch.flows.monitor_report import show_run
from shiftwatch.monitors.access import current_record, exclusive
from shiftwatch.monitors.delivery import (
    Announce,
    flush_outbox,
    unusable_destinations,
)
from shiftwatch.monitors.failures import record_failure
from shiftwatch.monitors.notices import quiet_notice
from shiftwatch.monitors.policies import quiet_warnings
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.runner import Runner
from shiftwatch.storage.jobs.job import Job
from shiftwatch.storage.workspace.archive import Archive
from shiftwatch.storage.workspace.catalog import Catalog
from shiftwatch.storage.workspace.records import WHOLE, Remark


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
        with exclusive(workspace, job.name) as catalog:
            now = time.time()
            monitor = current_record(catalog, job, now, restart=restart)
            intake = take_in(runner, catalog, monitor, job, folder, cluster, now)
            _notice_silence(catalog, job, now)
    except Exception as error:
        record_failure(workspace, job, error, announce)
        _tidy_and_show(runner, job, Intake())
        raise
    warnings = flush_outbox(workspace, job, announce) + unusable_destinations(job)
    warnings += _tidy_and_show(runner, job, intake)
    remarks = tuple(Remark(WHOLE, text, True, now) for text in warnings)
    return replace(intake, remarks=intake.remarks + remarks)


def _notice_silence(catalog: Catalog, job: Job, now: float) -> None:
    monitor = catalog.monitor(job.name)
    if monitor is not None and job.quiet_after is not None:
        silences = quiet_warnings(monitor, catalog.series(monitor).values(), now)
        catalog.outbox.queue(
            quiet_notice(job.name, warning, since, now) for since, warning in silences.items()
        )


def _tidy_and_show(runner: Runner, job: Job, intake: Intake) -> list[str]:
    try:
        with exclusive(runner.workspace, job.name) as catalog:
            if intake.rows and (monitor := catalog.monitor(job.name)):
                Archive(runner.workspace, catalog, monitor).tidy()
        show_run(runner, job.name, [*(group for group, _ in intake.alarms), *intake.revised])
    except (OSError, InputError) as error:
        return [f"The new rows are saved, but the report is not up to date: {error}"]
    return []
