"""Takes a workspace's monitors to another catalog, another store, or both.

Nothing is removed, and a move that is cut short can be run again.
"""

from collections.abc import Callable
from contextlib import ExitStack

import sqlalchemy as sql

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.workspace import schema
from shiftwatch.storage.workspace.catalog import Catalog
from shiftwatch.storage.workspace.database import Database, connected
from shiftwatch.storage.workspace.folder import Workspace
from shiftwatch.storage.workspace.locks import all_locked
from shiftwatch.storage.workspace.migration import prepare
from shiftwatch.storage.workspace.pairing import MARK, mark_of, new_mark, require_own_store
from shiftwatch.storage.workspace.store import Store

_FOLDERS = ("monitors", "reports/monitors")
_ROWS_AT_ONCE = 50  # a machine's state has megabytes


def move_workspace(source: Workspace, target: Workspace, say: Callable[[str], None]) -> int:
    """Gives the number of monitors."""
    old_store, new_store = Store(source), Store(target)
    keeps_catalog = source.catalog_name == target.catalog_name
    keeps_store = old_store.address("") == new_store.address("")
    if keeps_catalog and keeps_store:
        raise InputError("The workspace is there already. Give another --catalog or --store.")
    source.require_monitors()
    with ExitStack() as stack:
        old, new = (stack.enter_context(connected(place)) for place in (source, target))
        prepare(old)
        prepare(new)
        names, ours, theirs = Catalog(old).names(), old.about(), new.about()
        if not keeps_catalog and theirs.identity == ours.identity and not theirs.moved_to:
            return len(names)
        if theirs.identity != ours.identity and _has_rows(new):
            raise InputError(f"{target.catalog_name} has monitors of its own. Choose an empty one.")
        stack.enter_context(all_locked(old, names, say))
        if not ours.moved_to:
            require_own_store(old)
        if theirs.identity != ours.identity and theirs.store and theirs.store == mark_of(new_store):
            new_store.remove(MARK)  # of a worker that came too early, and took in nothing
        is_return = theirs.identity == ours.identity and not keeps_catalog
        mark = old.about().store if keeps_store else None
        mark = mark or new_mark(new_store, ours.identity, holds_ours=keeps_store or is_return)
        if not keeps_store:
            _copy_files(old_store, new_store, say)
        if keeps_catalog:
            old.execute(schema.workspace.update().values(store=mark))
        else:
            # First, so that there are never two catalogs that both send alarms.
            old.execute(schema.workspace.update().values(moved_to=target.catalog_name))
            copy_tables(old, new, mark)
    return len(names)


def _has_rows(database: Database) -> bool:
    return database.execute(schema.series.select().limit(1)).first() is not None


def _copy_files(old: Store, new: Store, say: Callable[[str], None]) -> None:
    keys = [f"{folder}/{name}" for folder in _FOLDERS for name in old.listing(folder)]
    keys = [key for key in keys if key != MARK and not key.endswith(".tmp")]
    say(f"Copying {len(keys):,} files to {new.name}.")
    for key in keys:
        if (content := old.read(key)) is not None:
            new.write(key, content)


def copy_tables(old: Database, new: Database, mark: str | None) -> None:
    """As they stand at one moment, in place of all that `new` holds. `mark` is its store's."""
    with old.transaction(writes=False), new.transaction():
        new.complete_tables()
        for table in schema.TABLES.tables.values():
            new.execute(table.delete())
            columns = [column for column in table.c if column.name != "place"]
            rows = old.execute(sql.select(*columns).order_by(table.c.get("place"))).mappings()
            for some in rows.partitions(_ROWS_AT_ONCE):
                new.execute(table.insert(), list(map(dict, some)))
        new.execute(schema.workspace.update().values(store=mark, moved_to=None))
