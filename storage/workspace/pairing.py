"""Ties a catalog to its store, so that a machine with only half of the settings does no harm.

It would put rows where nobody finds them, or remove those that its own catalog does not list.
"""

import uuid

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.workspace import schema
from shiftwatch.storage.workspace.database import Database
from shiftwatch.storage.workspace.folder import (
    CATALOG_VARIABLE,
    HOME_VARIABLE,
    STORE_VARIABLE,
    Damaged,
    Workspace,
)
from shiftwatch.storage.workspace.locks import locked
from shiftwatch.storage.workspace.records import RowFile
from shiftwatch.storage.workspace.store import Store

MARK = "monitors/.workspace"  # the catalog's identity, and a token of this store's own
_MOVE = "To take a workspace elsewhere, use `shiftwatch move` with the former settings."


def require_own_store(database: Database, *, ties: bool = True) -> None:
    """The first run with either variable set ties the two. A plain folder needs no tie."""
    workspace, store = database.workspace, Store(database.workspace)
    if database.about().store is None:
        if not (workspace.catalog_url or workspace.store_url):
            return
        if not ties:
            _require_free(store, database.about().identity, holds_ours=_lists_files(database))
            return
        with locked(database, ".store", "the store's set-up"):
            if database.about().store is None:
                _tie(database, store)
    if mark_of(store) != database.about().store:
        raise _elsewhere(database, store)


def require_no_rows(workspace: Workspace) -> None:
    """Before a plain folder gets a new catalog, whose runs would remove rows that it lacks."""
    if not (workspace.catalog_url or workspace.store_url) and _row_files(Store(workspace)):
        raise Damaged(
            f"The catalog {workspace.catalog_name} is missing or empty, but the rows of its "
            "monitors are there. Put it back with `shiftwatch restore FILE`. To start afresh, "
            f"move {workspace.root / 'monitors'} away."
        )


def mark_of(store: Store) -> str | None:
    found = store.read(MARK)
    return found.decode(errors="replace") if found else None


def new_mark(store: Store, identity: str, *, holds_ours: bool) -> str:
    """Mark a store that no other catalog has. Unless it `holds_ours`, it may hold no rows."""
    _require_free(store, identity, holds_ours=holds_ours)
    mark = f"{identity} {uuid.uuid4().hex}"
    store.write(MARK, mark.encode())
    return mark


def _lists_files(database: Database) -> bool:
    return database.execute(schema.files.select().limit(1)).first() is not None


def _require_free(store: Store, identity: str, *, holds_ours: bool) -> None:
    found = mark_of(store)
    is_free = found.startswith(identity) if found else holds_ours or not _row_files(store)
    if not is_free:
        raise Damaged(
            f"The store {store.name} holds the rows of another catalog. Set {CATALOG_VARIABLE} to "
            "that catalog, put it back with `shiftwatch restore FILE` if it is lost, or choose an "
            f"empty store. {_MOVE}"
        )


def _tie(database: Database, store: Store) -> None:
    files = database.execute(schema.files.select()).all()
    listed = {RowFile(file.number, file.rows, file.size, file.token).name for file in files}
    if listed and not listed & _row_files(store):
        raise _elsewhere(database, store)
    home = Workspace(database.workspace.root)
    if (
        not listed
        and home.catalog_name != database.workspace.catalog_name
        and _row_files(Store(home))
    ):
        raise InputError(
            f"The catalog {database.workspace.catalog_name} is empty, so the monitors of "
            f"{home.root} would start over. {_MOVE} To begin afresh, set {HOME_VARIABLE} to "
            "another folder."
        )
    mark = new_mark(store, database.about().identity, holds_ours=bool(listed))
    database.execute(schema.workspace.update().values(store=mark))


def _row_files(store: Store) -> set[str]:
    return {key.rpartition("/")[2] for key in store.listing("monitors") if key.endswith(".parquet")}


def _elsewhere(database: Database, store: Store) -> InputError:
    return InputError(
        f"The rows of the catalog {database.workspace.catalog_name} are not in {store.name}. Set "
        f"{STORE_VARIABLE} to the store that has them, the same on every machine. {_MOVE}"
    )
