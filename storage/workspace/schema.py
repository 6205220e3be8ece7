"""The catalog's tables, and transactions on them. docs/workspace.md describes the format."""

import errno
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager

from shiftwatch.storage.workspace.folder import Workspace

_OF_SERIES = "monitor TEXT NOT NULL, generation INTEGER NOT NULL, series TEXT NOT NULL"
_SERIES_KEY = "monitor, generation, series"
_TABLES = {
    "monitors": """name TEXT NOT NULL, generation INTEGER NOT NULL, revision INTEGER NOT NULL,
        started_at REAL NOT NULL, failure TEXT, failing_since REAL, settings TEXT NOT NULL,
        cursor TEXT NOT NULL, PRIMARY KEY (name, generation)""",
    "series": f"{_OF_SERIES}, summary TEXT NOT NULL, PRIMARY KEY ({_SERIES_KEY})",
    "states": f"""{_OF_SERIES}, features TEXT NOT NULL, watch BLOB,
        PRIMARY KEY ({_SERIES_KEY})""",
    "alarms": f"""{_OF_SERIES}, row INTEGER NOT NULL, alarm TEXT NOT NULL,
        PRIMARY KEY ({_SERIES_KEY}, row)""",
    "baselines": f"{_OF_SERIES}, baseline TEXT NOT NULL",
    "remarks": f"""{_OF_SERIES}, text TEXT NOT NULL, is_warning INTEGER NOT NULL,
        made_at REAL NOT NULL, PRIMARY KEY ({_SERIES_KEY}, text)""",
    "files": """monitor TEXT NOT NULL, generation INTEGER NOT NULL, number INTEGER NOT NULL,
        rows INTEGER NOT NULL, size INTEGER NOT NULL, PRIMARY KEY (monitor, generation, number)""",
    "notices": """id TEXT PRIMARY KEY, monitor TEXT NOT NULL, kind TEXT NOT NULL,
        title TEXT NOT NULL, body TEXT NOT NULL, made_at REAL NOT NULL, details TEXT NOT NULL,
        delivered INTEGER NOT NULL DEFAULT 0, announced INTEGER NOT NULL DEFAULT 0""",
    "receipts": """notice TEXT NOT NULL, destination TEXT NOT NULL,
        PRIMARY KEY (notice, destination)""",
}


@contextmanager
def connected(workspace: Workspace) -> Iterator[sqlite3.Connection]:
    """The catalog with all its tables. Its I/O errors are raised as OSError."""
    try:
        with closing(workspace.connect()) as connection:
            present = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
            if not present.issuperset(_TABLES):
                with transaction(connection):
                    for name, columns in _TABLES.items():
                        connection.execute(f"CREATE TABLE IF NOT EXISTS {name} ({columns})")
            yield connection
    except sqlite3.OperationalError as error:
        number = errno.ENOSPC if error.sqlite_errorcode == sqlite3.SQLITE_FULL else errno.EIO
        raise OSError(
            number, f"The catalog cannot be used ({error})", str(workspace.catalog)
        ) from None


@contextmanager
def transaction(connection: sqlite3.Connection, *, writes: bool = True) -> Iterator[None]:
    """All of the block's changes or none; and one unchanging view for its queries."""
    connection.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
    with connection:
        yield
