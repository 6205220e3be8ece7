"""A workspace's monitors in one zip file: the catalog as SQLite, and the rows that it lists."""

import tempfile
import uuid
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.files import replacing
from shiftwatch.storage.reading.results import counted
from shiftwatch.storage.workspace.archive import Archive, is_row_file
from shiftwatch.storage.workspace.catalog import Catalog, open_catalog
from shiftwatch.storage.workspace.checking import damaged_files, require_readable
from shiftwatch.storage.workspace.database import connected
from shiftwatch.storage.workspace.folder import Damaged, Workspace
from shiftwatch.storage.workspace.locks import all_locked
from shiftwatch.storage.workspace.moving import copy_tables
from shiftwatch.storage.workspace.pairing import MARK, mark_of, require_own_store
from shiftwatch.storage.workspace.store import Store

Say = Callable[[str], None]

_CATALOG = "catalog.sqlite"
_PAGES = "reports/monitors"
_TRIES = 10  # each copies only the files that runs have written since the last


def write_backup(workspace: Workspace, path: Path) -> int:
    """Gives the number of monitors. It takes no lock, so runs go on meanwhile."""
    workspace.require_monitors()
    if path.exists() and not _is_backup(path):
        raise InputError(f"{path} exists, and is not a backup. Give another name.")
    with (
        open_catalog(workspace) as live,
        tempfile.TemporaryDirectory() as folder,
        replacing(path) as draft,
        zipfile.ZipFile(draft, "w") as backup,
    ):
        require_own_store(live.database, ties=False)
        require_readable(live)
        if not live.names():  # it would replace a good backup with nothing
            raise InputError(f"No monitor has run in {workspace.name}, so none was saved.")
        snapshot = Workspace(Path(folder))
        for _ in range(_TRIES):
            with connected(snapshot) as copy:
                copy_tables(live.database, copy, None)
                count, is_whole = len(Catalog(copy).names()), _add_rows(Catalog(copy), live, backup)
            if is_whole:
                backup.write(snapshot.catalog, _CATALOG, zipfile.ZIP_DEFLATED, compresslevel=1)
                return count
        raise OSError("Runs kept replacing the files to be copied, so no backup was written")


def restore_backup(workspace: Workspace, path: Path, say: Say, *, replace: bool) -> str:
    """Says what was done. Whatever it replaces is kept in the store, under `replaced/`."""
    store = Store(workspace)
    aside = f"replaced/{datetime.now(UTC):%Y%m%d-%H%M%S}-{uuid.uuid4().hex[:4]}"
    with _opened(path) as (backup, saved), ExitStack() as stack:
        present = _usable_catalog(workspace, stack)
        _require_our_store(store, saved, present)
        if present is not None:
            stack.enter_context(all_locked(present.database, present.names(), say))
            has_rows = any(map(present.files, present.monitors()))
            if has_rows and not replace and (mended := _mend(present, backup, store)):
                return f"Put back {counted(mended, 'damaged file')}. All else is as it was."
        kept = _set_aside(workspace, present, set(keys := _keys(saved)), aside)
        for key in set(keys) & set(backup.namelist()):
            store.write(key, backup.read(key))
        store.remove(MARK)  # the next run ties catalog and store anew
        target = present.database if present else stack.enter_context(connected(workspace))
        copy_tables(saved.database, target, None)
        for key in (*kept, *(f"{_PAGES}/{name}" for name in store.listing(_PAGES))):
            store.remove(key)
        said = f"Restored {counted(len(saved.names()), 'monitor')}. The next run catches up."
        if store.listing(aside):
            said += f" What this replaced is in {store.address(aside)}."
        return said


def _is_backup(path: Path) -> bool:
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as backup:
        return _CATALOG in backup.namelist()
    return False


def _add_rows(snapshot: Catalog, live: Catalog, backup: zipfile.ZipFile) -> bool:
    """False if a run has merged some of the snapshot's files away."""
    store, added = Store(live.database.workspace), set(backup.namelist())
    current = {one.name: one.generation for one in snapshot.monitors()}
    for monitor in snapshot.generations():
        archive = Archive(live, monitor)
        for file in snapshot.files(monitor):
            if (key := archive.key(file)) in added:
                continue
            content = store.read(key)
            if content is not None and not archive.fault(file, content):
                backup.writestr(key, content)
            elif file not in live.files(monitor):
                return False
            elif monitor.generation == current[monitor.name]:  # earlier ones may be deleted
                raise Damaged(f"No backup was written. {archive.fault(file)}")
    return True


def _keys(catalog: Catalog) -> list[str]:
    return [
        Archive(catalog, monitor).key(file)
        for monitor in catalog.generations()
        for file in catalog.files(monitor)
    ]


@contextmanager
def _opened(path: Path) -> Iterator[tuple[zipfile.ZipFile, Catalog]]:
    """All of it is checked first, so that a damaged backup replaces nothing."""
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the path.")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        try:
            backup = stack.enter_context(zipfile.ZipFile(path))
            backup.extract(_CATALOG, folder)
            saved = stack.enter_context(open_catalog(Workspace.at(folder, "", "")))
            require_readable(saved)
            needed = {
                Archive(saved, one).key(f) for one in saved.monitors() for f in saved.files(one)
            }
            is_whole = needed <= set(backup.namelist()) and backup.testzip() is None
            is_sound = is_whole and all(is_row_file(key.split("/", 3)[3]) for key in _keys(saved))
        except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, Damaged):
            is_sound = False
        if not is_sound:
            raise InputError(
                f"{path} is damaged, or is not a backup. Use another. Nothing changed."
            )
        yield backup, saved


def _usable_catalog(workspace: Workspace, stack: ExitStack) -> Catalog | None:
    with suppress(Damaged), ExitStack() as attempt:
        catalog = attempt.enter_context(open_catalog(workspace))
        require_readable(catalog)
        stack.enter_context(attempt.pop_all())
        return catalog
    return None


def _require_our_store(store: Store, saved: Catalog, present: Catalog | None) -> None:
    identities = tuple(one.database.about().identity for one in (saved, present) if one)
    if (mark := mark_of(store)) and not mark.startswith(identities):
        raise InputError(f"The store {store.name} belongs to another catalog. Choose an empty one.")


def _mend(present: Catalog, backup: zipfile.ZipFile, store: Store) -> int:
    """Puts back the damaged files, if the backup has them all. A file's name is never reused."""
    damaged = {
        Archive(present, monitor).key(file)
        for monitor in present.monitors()
        for file in damaged_files(present, monitor)
    }
    if not damaged:
        raise InputError(
            f"The workspace {present.database.workspace.name} has monitors, and is not damaged. "
            "To give up all that has happened since the backup, pass --replace."
        )
    if not damaged <= set(backup.namelist()):
        return 0
    for key in damaged:
        store.write(key, backup.read(key))
    if mark := present.database.about().store:
        store.write(MARK, mark.encode())
    return len(damaged)


def _set_aside(
    workspace: Workspace, present: Catalog | None, restored: set[str], aside: str
) -> list[str]:
    """Copies the catalog, and the rows that the backup lacks. Gives the keys of those."""
    store = Store(workspace)
    keys = [f"monitors/{name}" for name in store.listing("monitors") if name.endswith(".parquet")]
    newer = [key for key in keys if key not in restored]
    for key in newer:
        store.write(f"{aside}/{key}", store.read(key) or b"")
    if present is not None and present.names():
        with tempfile.TemporaryDirectory() as folder:
            with connected(copy := Workspace(Path(folder))) as database:
                copy_tables(present.database, database, None)
            store.write(f"{aside}/{_CATALOG}", copy.catalog.read_bytes())
    elif present is None and not workspace.is_sqlite:
        with connected(workspace) as database:
            database.rename_schema(aside)
    elif present is None:
        for ending in ("-journal", ""):  # SQLite would play a stray journal into the new file
            if (file := Path(f"{workspace.catalog}{ending}")).exists():
                if content := file.read_bytes():
                    store.write(f"{aside}/{_CATALOG}{ending}", content)
                file.unlink()
    return newer
