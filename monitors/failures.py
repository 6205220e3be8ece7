"""Records a failed run, and tells people of it."""

import time
from contextlib import suppress
from dataclasses import replace

from shiftwatch.detectors.errors import InputError
from shiftwatch.monitors.access import current_record, exclusive
from shiftwatch.monitors.delivery import (
    Announce,
    flush_outbox,
    send,
)
from shiftwatch.monitors.notices import failure_notice
from shiftwatch.storage.jobs.job import Job
from shiftwatch.storage.workspace.folder import Workspace


def record_failure(
    workspace: Workspace, job: Job, error: Exception, announce: Announce | None
) -> None:
    """Only the first failure in a row notifies."""
    now, failure = time.time(), failure_text(job, error)
    try:
        with exclusive(workspace, job.name) as catalog, catalog.transaction():
            monitor = current_record(catalog, job, now, restart=False)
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


def _send_unrecorded(job: Job, failure: str, now: float) -> None:
    """With a full disk there is no outbox, yet that is when people most need to hear."""
    notice = failure_notice(job.name, failure, since=now - now % 86_400)  # one id a day
    for template in job.notify:
        with suppress(OSError, InputError):
            send(template, notice)
