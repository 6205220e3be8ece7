"""A connection to the catalog. All that differs between SQLite and PostgreSQL is here."""

import errno
import hashlib
import json
import os
import re
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any

import sqlalchemy as sql
from filelock import FileLock, Timeout
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import ArgumentError, DBAPIError, SQLAlchemyError

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.postgres import postgres_driver, sqlstate
from shiftwatch.storage.secrets import without_secrets
from shiftwatch.storage.workspace import schema
from shiftwatch.storage.workspace.folder import CATALOG_VARIABLE, FORMAT, Damaged, Workspace

SCHEMA = "shiftwatch"  # in PostgreSQL, where the database may have other uses
_BUSY_SECONDS = 60
_SPOILT = re.compile("decode to UTF-8|no such column|has no column|unsupported file format")
# Either end notices within two minutes that the other machine has died, and so frees its locks.
_CLIENT_SETTINGS = {
    "connect_timeout": 20,
    "keepalives_idle": 60,
    "keepalives_interval": 10,
    "keepalives_count": 6,
    "tcp_user_timeout": 120_000,
}
_SESSION_SETTINGS = {
    "tcp_keepalives_idle": 60,
    "tcp_keepalives_interval": 10,
    "tcp_keepalives_count": 6,
    "statement_timeout": 1000 * _BUSY_SECONDS,
    "idle_in_transaction_session_timeout": 10_000 * _BUSY_SECONDS,
    "idle_session_timeout": 0,  # the session holds a run's lock, and is idle while that computes
}


class Database:
    """Each statement commits by itself, unless it is inside `transaction`."""

    def __init__(self, workspace: Workspace, connection: sql.Connection) -> None:
        self.workspace, self._connection = workspace, connection
        self._dialect: Any = sqlite if workspace.is_sqlite else postgresql

    def execute(self, statement: Any, values: Any = None) -> sql.CursorResult[Any]:
        text = sql.text(statement) if isinstance(statement, str) else statement
        return self._connection.execute(text, values)

    def add_new(self, table: sql.Table, values: Mapping[str, Any]) -> None:
        """A row whose key is there already is left as it is."""
        self.execute(self._dialect.insert(table).on_conflict_do_nothing(), values)

    def put(self, table: sql.Table, key: Mapping[str, Any], **values: Any) -> None:
        self.execute(_upsert(self._dialect, table, tuple(key), tuple(values)), {**key, **values})

    @contextmanager
    def transaction(self, *, writes: bool = True) -> Iterator[None]:
        """All of the block's changes or none; or one unchanging view for its queries."""
        if self.workspace.is_sqlite:
            self.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
        else:
            self.execute("BEGIN" if writes else "BEGIN ISOLATION LEVEL REPEATABLE READ")
        try:
            yield
            self.execute("COMMIT")
        except BaseException:
            with suppress(SQLAlchemyError):  # it may have been undone already, or cut off
                self.execute("ROLLBACK")
            raise

    @contextmanager
    def try_lock(self, name: str) -> Iterator[bool]:
        """Whether the block holds the lock. That of a killed process is freed for it."""
        if self.workspace.is_sqlite:
            lock = FileLock(self.workspace.catalog.parent / "locks" / f"{name}.lock")
            with suppress(Timeout):
                lock.acquire(timeout=0)
            try:
                yield lock.is_locked
            finally:
                lock.release()
            return
        # It is held by the very connection that commits, so whoever loses it cannot commit.
        digest = hashlib.sha256(f"{SCHEMA} {name}".encode()).digest()
        key = sql.literal(int.from_bytes(digest[:8], signed=True), sql.BigInteger)
        is_held = self.execute(sql.select(sql.func.pg_try_advisory_lock(key))).scalar_one()
        try:
            yield is_held
        finally:
            if is_held:
                with suppress(SQLAlchemyError):
                    self.execute(sql.select(sql.func.pg_advisory_unlock(key)))

    def about(self) -> sql.Row[Any]:
        """The one row of the table `workspace`."""
        return self.execute(schema.workspace.select()).one()

    def table_names(self) -> set[str]:
        place = None if self.workspace.is_sqlite else SCHEMA
        return set(sql.inspect(self._connection).get_table_names(place))

    def complete_tables(self) -> None:
        """Adds the tables and the columns that are missing."""
        inspector = sql.inspect(self._connection)
        place = None if self.workspace.is_sqlite else SCHEMA
        if self.workspace.is_sqlite:
            self.execute(f"PRAGMA user_version = {FORMAT}")  # read before the catalog is opened
        elif not inspector.has_schema(SCHEMA):
            self.execute(sql.schema.CreateSchema(SCHEMA))
        present = self.table_names()
        for name, table in schema.TABLES.tables.items():
            if name not in present:
                table.create(self._connection)
                continue
            known = {column["name"] for column in inspector.get_columns(name, place)}
            for column in (one for one in table.c if one.name not in known):
                text = sql.schema.CreateColumn(column).compile(self._connection)
                self.execute(f"ALTER TABLE {place or 'main'}.{name} ADD COLUMN {text}")

    def rename_schema(self, name: str) -> None:
        """PostgreSQL's tables stay in the database, and the catalog is empty."""
        self.execute(f'ALTER SCHEMA {SCHEMA} RENAME TO "{SCHEMA} {name}"')

    def erase_traces(self) -> None:
        """Of what was ever deleted, and is deleted from now on. PostgreSQL has no such promise."""
        if self.workspace.is_sqlite:
            self.execute("PRAGMA secure_delete = ON")
            self.execute("VACUUM")

    def require_intact(self) -> None:
        """Reads every page."""
        if not self.workspace.is_sqlite:
            for table in schema.TABLES.tables.values():
                sizes = (sql.func.sum(sql.func.length(sql.cast(c, sql.Text))) for c in table.c)
                self.execute(sql.select(*sizes))
        elif self.execute("PRAGMA integrity_check(1)").scalar() != "ok":
            raise Damaged.catalog(self.workspace)


@contextmanager
def connected(workspace: Workspace) -> Iterator[Database]:
    """Its failures are raised as OSError, unless the file is damaged."""
    try:
        if workspace.is_sqlite:
            workspace.create().catalog.parent.mkdir(parents=True, exist_ok=True)
        with _engine(workspace, os.getpid()).connect() as connection:
            if not workspace.is_sqlite:
                connection.execute(_session_settings())
            yield Database(workspace, connection)
    except DBAPIError as error:
        raise _failure(workspace, error.orig) from None
    except (json.JSONDecodeError, UnicodeDecodeError):  # a sound page may hold spoilt text
        raise Damaged.catalog(workspace) from None


def _session_settings() -> sql.Executable:
    """Sets those that this server's version knows."""
    name: Any = sql.column("name")
    texts = {key: str(one) for key, one in _SESSION_SETTINGS.items()}
    setting = sql.func.set_config(name, sql.case(texts, value=name), False)
    return sql.select(setting).select_from(sql.text("pg_settings")).where(name.in_(texts))


@lru_cache(maxsize=4)  # it keeps compiled statements, and no connection
def _engine(workspace: Workspace, process: int) -> sql.Engine:
    common: dict[str, Any] = {"poolclass": sql.NullPool, "isolation_level": "AUTOCOMMIT"}
    if workspace.is_sqlite:
        url = sql.URL.create("sqlite", database=str(workspace.catalog))
        return sql.create_engine(url, connect_args={"timeout": _BUSY_SECONDS}, **common)
    try:
        url = sql.make_url(workspace.catalog_url)
        if "+" not in url.drivername:
            url = url.set(drivername=postgres_driver())
        settings = {key: value for key, value in _CLIENT_SETTINGS.items() if key not in url.query}
        options = {"schema_translate_map": {None: SCHEMA}}
        return sql.create_engine(url, connect_args=settings, execution_options=options, **common)
    except ImportError:
        raise InputError(
            "The catalog's driver is missing. Run pip install 'shiftwatch[postgres]'."
        ) from None
    except (ArgumentError, ValueError):
        raise InputError(
            f"{CATALOG_VARIABLE} is no URL. Write it as postgresql://user:password@host/name, with "
            "any @ or / in the password as %40 or %2F."
        ) from None


@lru_cache
def _upsert(dialect: Any, table: sql.Table, key: tuple[str, ...], others: tuple[str, ...]) -> Any:
    insert = dialect.insert(table)
    changes = {name: insert.excluded[name] for name in others}
    return insert.on_conflict_do_update(index_elements=key, set_=changes)


def _failure(workspace: Workspace, cause: BaseException | None) -> Exception:
    code = getattr(cause, "sqlite_errorcode", 0) & 0xFF  # the rest only refines it
    is_corrupt = sqlstate(cause) in ("XX001", "XX002") or _SPOILT.search(str(cause))
    if is_corrupt or code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
        return Damaged.catalog(workspace)
    reason = without_secrets(str(cause), workspace.catalog_url).strip().partition("\n")[0]
    number = errno.ENOSPC if code == sqlite3.SQLITE_FULL else errno.EIO
    return OSError(number, f"The catalog cannot be used ({reason})", workspace.catalog_name)
