"""Sole access to a monitor's record."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from shiftwatch.runtime.progress import note
from shiftwatch.storage.files import safe_name
from shiftwatch.storage.jobs.job import Job
from shiftwatch.storage.workspace.catalog import Catalog, open_catalog, stored_monitor
from shiftwatch.storage.workspace.folder import Workspace
from shiftwatch.storage.workspace.locks import locked
from shiftwatch.storage.workspace.pairing import require_own_store
from shiftwatch.storage.workspace.records import MonitorRecord


@contextmanager
def exclusive(workspace: Workspace, name: str) -> Iterator[Catalog]:
    with (
        open_catalog(workspace) as catalog,
        locked(catalog.database, safe_name(name), f"another run of {name}", note),
    ):
        catalog.require_in_use()  # the wait may have been for a move
        require_own_store(catalog.database)
        yield catalog


def current_record(catalog: Catalog, job: Job, now: float, *, restart: bool) -> MonitorRecord:
    """The monitor's record, or a fresh one that exists only once it is committed."""
    found = catalog.monitor(job.name)
    if found is None:
        return MonitorRecord(job.name, job.settings(), now)
    if not restart:
        return found
    return replace(found, generation=found.generation + 1, revision=0, cursor=None, started_at=now)


@contextmanager
def locked_monitor(workspace: Workspace, name: str) -> Iterator[tuple[Catalog, MonitorRecord]]:
    """A monitor that exists, which no run changes during the block."""
    stored_monitor(workspace, name)
    with exclusive(workspace, name) as catalog:
        monitor = catalog.monitor(name)
        assert monitor is not None
        yield catalog, monitor
