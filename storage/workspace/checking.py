"""Looks for damage in a workspace. It takes no lock, so a run may be at work meanwhile."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

from shiftwatch.detectors.machine.either import saved_watch
from shiftwatch.storage.sources.api import begun_series
from shiftwatch.storage.workspace.archive import Archive
from shiftwatch.storage.workspace.catalog import Catalog, open_catalog
from shiftwatch.storage.workspace.folder import Damaged, Workspace
from shiftwatch.storage.workspace.pairing import require_own_store
from shiftwatch.storage.workspace.records import MonitorRecord, RowFile, about

_WEEK = 7 * 86_400  # a disk may spoil a file without changing its stamp
_SMALL_CATALOG = 8_000_000  # bytes, which take a few milliseconds to check


@dataclass(frozen=True)
class Inspection:
    monitors: int
    files: int
    problems: list[str]


def check_workspace(workspace: Workspace) -> Inspection:
    """Reads all of the catalog, every saved state and every stored row."""
    workspace.require_monitors()
    try:
        with open_catalog(workspace) as catalog:
            require_readable(catalog)
            require_own_store(catalog.database, ties=False)
            monitors, problems = catalog.monitors(), []
            for monitor in monitors:
                found = [*damaged_files(catalog, monitor).values(), *_lost(catalog, monitor)]
                problems += [f"{monitor.name}: {problem}" for problem in found]
            return Inspection(len(monitors), sum(map(len, map(catalog.files, monitors))), problems)
    except Damaged as error:
        return Inspection(0, 0, [str(error)])


def require_readable(catalog: Catalog) -> None:
    """Reads every page, and every record too, since no page has a checksum."""
    catalog.database.require_intact()
    try:
        with catalog.transaction(writes=False):
            for monitor in catalog.monitors():
                for read in (catalog.alarm_records, catalog.log, catalog.look_backs):
                    read(monitor)
                for group in catalog.series(monitor):
                    catalog.baselines(monitor, group)
                if monitor.cursor:
                    begun_series(monitor.cursor)
    except (ValueError, LookupError, TypeError, AttributeError):
        raise Damaged.catalog(catalog.database.workspace) from None


def damaged_files(catalog: Catalog, monitor: MonitorRecord) -> dict[RowFile, str]:
    """What is wrong with each file that cannot be read."""
    archive = Archive(catalog, monitor)
    found = {file: fault for file in catalog.files(monitor) if (fault := archive.fault(file))}
    listed = catalog.files(monitor)  # a run may have merged some since
    return {file: fault for file, fault in found.items() if file in listed}


def new_damage(catalog: Catalog, monitor: MonitorRecord, *, reads_all: bool) -> list[str]:
    """For a run: reads the files that have changed, or were not found sound this week."""
    archive, before = Archive(catalog, monitor), catalog.checked(monitor)
    stamps, week = archive.stamps(), int(time.time() - monitor.started_at) // _WEEK
    after, faults = {}, []
    for file in catalog.files(monitor):
        stamp = f"{stamps.get(file.name)} {week}"
        fault = archive.fault(file) if reads_all or before[file.number] != stamp else None
        after[file.number] = None if fault else stamp
        faults += [fault] if fault else []
    if changed := dict(after.items() - before.items()):
        with catalog.transaction():
            catalog.save_checked(monitor, changed)
    return faults


def require_sound_catalog(catalog: Catalog) -> None:
    """For a run. PostgreSQL looks after its own pages, and a large file is checked once a day."""
    workspace = catalog.database.workspace
    if not workspace.is_sqlite:
        return
    if workspace.catalog.stat().st_size < _SMALL_CATALOG:
        catalog.database.require_intact()
        return
    mark = workspace.catalog.parent / "locks" / "checked"
    if not mark.exists() or abs(time.time() - mark.stat().st_mtime) > 86_400:
        catalog.database.require_intact()
        mark.touch()


def _lost(catalog: Catalog, monitor: MonitorRecord) -> Iterator[str]:
    with catalog.transaction(writes=False):
        lost, groups = catalog.lost_series(monitor), catalog.has_watch(monitor)
    for group in groups:
        try:
            if saved := catalog.watch(monitor, group):
                saved_watch(saved, is_machine=bool(monitor.settings.targets))
        except Exception:  # spoilt bytes can fail in any way
            lost.add(group)
    for group in sorted(lost):
        yield about(group, "Its saved state is lost. A run rebuilds that from the stored rows.")
