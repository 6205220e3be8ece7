"""Records a failed run, and tells people of it."""

import time
from collections.abc import Iterable
from contextlib import suppress

from shiftwatch.detectors.errors import InputError, internal_failure
from shiftwatch.monitors.access import current_record
from shiftwatch.monitors.delivery import Announce, flush_outbox
from shiftwatch.monitors.destinations import send
from shiftwatch.monitors.links import with_link
from shiftwatch.monitors.notices import failure_notice
from shiftwatch.storage.deadline import OutOfTime
from shiftwatch.storage.jobs.job import FaultyJob, Job
from shiftwatch.storage.workspace.catalog import open_catalog
from shiftwatch.storage.workspace.checking import require_readable
from shiftwatch.storage.workspace.folder import Workspace


def record_failure(
    workspace: Workspace, job: Job, error: Exception, announce: Announce | None
) -> None:
    """Only the first failure in a row notifies. It takes no lock, which a hung run may hold."""
    if isinstance(job, FaultyJob) and not job.has_name:
        return
    now, failure = time.time(), failure_text(job, error)
    try:
        with open_catalog(workspace) as catalog, catalog.transaction():
            monitor = current_record(catalog, job, now, restart=False)
            catalog.add_monitor(monitor)
            since = catalog.failing_since(job.name) or now
            if (monitor.failure, monitor.failing_since) != (failure, since):
                catalog.save_health(job.name, failure=failure, failing_since=since)
            catalog.outbox.queue([failure_notice(job.name, failure, since)])
        flush_outbox(workspace, job, announce)
    except Exception:  # a damaged catalog can fail in any way
        _send_unrecorded(workspace, job, failure, now)


def require_catalog(workspace: Workspace, jobs: Iterable[Job]) -> None:
    """For a service that cannot start without it, and so leaves no run to tell people."""
    try:
        with open_catalog(workspace) as catalog:
            require_readable(catalog)
    except (OSError, InputError) as error:
        for job in jobs:
            record_failure(workspace, job, error, None)
        raise


def is_internal(error: Exception) -> bool:
    return not isinstance(error, InputError | OSError)


def diagnosed(workspace: Workspace, error: Exception) -> Exception:
    """A spoilt record in the catalog fails as a bug would, but has a remedy."""
    if is_internal(error):
        try:
            with suppress(OSError), open_catalog(workspace) as catalog:
                require_readable(catalog)
        except InputError as damage:
            return damage
    return error


def failure_text(job: Job, error: Exception) -> str:
    if isinstance(error, InputError):
        return job.redact(str(error))
    if isinstance(error, OutOfTime):
        remedy = "Find what holds it up, or raise `timeout` in the job file."
        return job.redact(f"{str(error).rstrip('.')}. {remedy}")
    if isinstance(error, OSError):
        return job.redact(f"{str(error).rstrip('.')}. Put that right, and run it again.")
    return job.redact(internal_failure(error))


def _send_unrecorded(workspace: Workspace, job: Job, failure: str, now: float) -> None:
    """Without a catalog there is no outbox, yet that is when people most need to hear."""
    notice = failure_notice(job.name, failure, since=now - now % 86_400)  # one id a day
    for template in job.notify:
        with suppress(OSError, InputError):
            send(template, with_link(notice, workspace, job))
