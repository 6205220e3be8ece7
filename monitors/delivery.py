"""Sends the outbox, at least once to each destination."""

import hashlib
import time
from collections.abc import Callable, Sequence

from shiftwatch.detectors.errors import InputError
from shiftwatch.monitors.destinations import beat, check_destinations, send
from shiftwatch.monitors.links import with_link
from shiftwatch.storage.deadline import in_time, time_limit
from shiftwatch.storage.jobs.job import FaultyJob, Job
from shiftwatch.storage.workspace.catalog import open_catalog
from shiftwatch.storage.workspace.folder import Workspace
from shiftwatch.storage.workspace.locks import locked, outbox_lock
from shiftwatch.storage.workspace.outbox import Outbox
from shiftwatch.storage.workspace.records import WHOLE, Notice

Announce = Callable[[Sequence[Notice]], None]  # emits Prefect events, or raises OSError

_PROBES, _PROBING_SECONDS = 3, 5  # what is still tried after a failure
_TURN_SECONDS = 30


def flush_outbox(
    workspace: Workspace, job: Job, announce: Announce | None, patience: float = _TURN_SECONDS
) -> list[str]:
    """Send whatever is due, and give a warning for whatever is still unsent.

    The outbox has a lock of its own, so a run that hangs holds nothing up.
    """
    lock = outbox_lock(job.name)
    try:
        with (
            open_catalog(workspace) as catalog,
            time_limit(patience, f"{patience:g} seconds"),
            locked(catalog.database, lock, "another sender"),
        ):
            return _deliver(workspace, job, catalog.outbox) + _announce(
                workspace, job, catalog.outbox, announce
            )
    except OSError as error:  # raised, it would be retried, and each try would send again
        return [f"{error}. The notifications are kept, and will be sent again."]


def call_heartbeat(workspace: Workspace, job: Job) -> list[str]:
    """Its silence is the only way left to say that notifications do not get through."""
    with open_catalog(workspace) as catalog:
        if catalog.outbox.undelivered(job.name):
            return ["The heartbeat is not called while notifications are undelivered."]
        monitor = catalog.monitor(job.name)
        whole = catalog.series(monitor).get(WHOLE) if monitor and job.by is None else None
        if (monitor and monitor.damage) or (whole and whole.broken):
            return ["The heartbeat is not called while the workspace is damaged."]
    try:
        beat(job)
    except (InputError, ConnectionError) as error:
        return [f"The heartbeat was not reached. {error}"]
    return []


def unusable_destinations(job: Job) -> list[str]:
    """A mistyped URL should not stay hidden until the first alarm."""
    try:
        check_destinations(job)
    except InputError as error:
        return [str(error)]
    return []


def _deliver(workspace: Workspace, job: Job, outbox: Outbox) -> list[str]:
    due = [with_link(notice, workspace, job) for notice in outbox.undelivered(job.name)]
    unfinished: set[str] = set()
    warnings = []
    for place, template in enumerate(job.notify if due else (), 1):
        owed, error = _deliver_to(template, job.name, due, outbox)
        unfinished.update(owed)
        if error is not None:
            warnings.append(
                f"Entry {place} of notify was not reached. {error} "
                f"Its notifications ({len(owed)}) are kept, and will be sent again."
            )
    if not isinstance(job, FaultyJob):  # the fault may hide a destination
        outbox.mark_delivered(notice for notice in due if notice.id not in unfinished)
    return warnings


def _deliver_to(
    template: str, name: str, due: Sequence[Notice], outbox: Outbox
) -> tuple[set[str], Exception | None]:
    """Oldest first. Gives the ids of those that it still lacks, and why.

    After a failure only the least tried are sent, until one gets through. So a notice that is
    always refused blocks no other, and a destination that is down is not sent hundreds.
    """
    destination = hashlib.sha256(template.encode()).hexdigest()[:16]
    reached, refusals = outbox.reached(name, destination), outbox.refusals(name, destination)
    owed = [notice for notice in due if notice.id not in reached]
    probes = sorted(owed, key=lambda notice: refusals[notice.id])[:_PROBES]
    error, down_since = None, None
    for notice in owed:
        if down_since and (
            notice not in probes or time.monotonic() - down_since > _PROBING_SECONDS
        ):
            continue
        try:
            send(template, notice)
        except (InputError, ConnectionError) as failure:
            outbox.mark_refused(notice, destination, refusals[notice.id] + 1)
            error, down_since = failure, down_since or time.monotonic()
        else:
            outbox.mark_reached(notice, destination)
            reached.add(notice.id)
            down_since = None
    return {notice.id for notice in owed} - reached, error


def _announce(
    workspace: Workspace, job: Job, outbox: Outbox, announce: Announce | None
) -> list[str]:
    if announce is not None and (notices := outbox.unannounced(job.name)):
        due = [with_link(notice, workspace, job) for notice in notices]
        try:
            with time_limit(_TURN_SECONDS, f"{_TURN_SECONDS} seconds"):
                in_time(lambda: announce(due), "the server did not take them")
        except OSError as error:
            return [f"Prefect events are kept, and will be sent again: {error}"]
        outbox.mark_announced(due)
    return []
