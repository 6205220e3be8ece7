"""Tries a job against its source and destinations, and saves nothing."""

import time
from dataclasses import dataclass
from pathlib import Path

from shiftwatch.detectors.errors import in_keys, series_of
from shiftwatch.detectors.machine.either import check_watch_options, new_watch
from shiftwatch.monitors.destinations import check_destinations
from shiftwatch.monitors.links import with_link
from shiftwatch.monitors.notices import trial_notice
from shiftwatch.monitors.policies import settings_warnings
from shiftwatch.reports.wording import counted
from shiftwatch.runtime.prefect.schedules import require_servable
from shiftwatch.storage.jobs.job import Job
from shiftwatch.storage.sources.api import NewRows
from shiftwatch.storage.workspace.catalog import open_catalog
from shiftwatch.storage.workspace.folder import Workspace
from shiftwatch.storage.workspace.pairing import require_own_store
from shiftwatch.tasks.intake import fetch_rows


@dataclass(frozen=True)
class Validation:
    facts: list[str]
    warnings: list[str]


def validate_job(workspace: Workspace, job: Job, folder: Path, *, send_test: bool) -> Validation:
    """Raises what a run would raise."""
    require_servable(job)
    options = job.series_options(1)
    warnings, monitor = [], None
    if workspace.may_have_monitors:
        with open_catalog(workspace) as catalog:
            require_own_store(catalog.database, ties=False)
            monitor = catalog.monitor(job.name)
        warnings += settings_warnings(monitor, job) if monitor else []
    if not (monitor and monitor.has_rows):
        check_watch_options(options, is_machine=bool(job.targets))
    trial = with_link(trial_notice(job.name, time.time()), workspace, job)
    check_destinations(job, trial if send_test else None)
    with job.in_its_time():
        batch = fetch_rows(job, folder, None)
    warnings += [*batch.warnings, *(f"{group}: {why}" for group, why in batch.failed.items())]
    for one in batch.series[:1]:
        history = one.rows[: one.history]
        found = new_watch(history, options, len(history)).feed(history)
        warnings += [*one.warnings, *map(in_keys, found.warnings)]
    facts = [*_contents(job, batch), _plans(job, send_test)]
    return Validation(*([job.redact(text) for text in texts] for texts in (facts, warnings)))


def _contents(job: Job, batch: NewRows) -> list[str]:
    groups = len(batch.series) + len(batch.waiting) + len(batch.failed)
    size = counted(batch.new_rows, "row") + (f" in {counted(groups, 'group')}" if job.by else "")
    facts = [f"The source has {size} ({batch.detected.describe() or 'still empty'})."]
    if not batch.series:
        return [*facts, f"The history ({job.history}) is not complete, so runs will collect it."]
    rows = batch.series[0].rows
    if rows.sensors:
        sensors, features = rows.names[: rows.sensors], rows.names[rows.sensors :]
        drivers = series_of(["the others", *features], 8)
        return [*facts, f"It watches each of {series_of(sensors, 8)} against {drivers}."]
    drivers = series_of(rows.names, 8) or "its own usual level"
    return [*facts, f"It watches {rows.target} against {drivers}."]


def _plans(job: Job, was_tested: bool) -> str:
    when = f"Schedule: {job.schedule}." if job.schedule else "It has no schedule."
    if not job.notify:
        return f"{when} It notifies nobody."
    verb = "A test reached" if was_tested else "It notifies"
    return f"{when} {verb} {counted(len(job.notify), 'destination')}."
