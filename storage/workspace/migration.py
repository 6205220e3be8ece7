"""Creates the catalog's tables, or brings earlier ones up to date, in one transaction."""

import uuid

import sqlalchemy as sql

from shiftwatch.storage.workspace import schema
from shiftwatch.storage.workspace.database import Database
from shiftwatch.storage.workspace.folder import FORMAT
from shiftwatch.storage.workspace.locks import locked


def prepare(database: Database) -> None:
    if schema.workspace.name in (present := database.table_names()):
        found = database.execute(sql.select(schema.workspace.c.format)).scalar_one()
        database.workspace.require_known(found)
    if not present.issuperset(schema.TABLES.tables):
        with locked(database, ".tables", "the catalog's set-up"), database.transaction():
            if schema.workspace.name in (present := database.table_names()):
                database.create_tables()
            else:
                _create(database, [name for name in schema.TABLES.tables if name in present])


def _create(database: Database, of_format_1: list[str]) -> None:
    """Format 1 was only ever SQLite's. It had fewer columns, and left the order to `rowid`."""
    for name in of_format_1:
        database.execute(f"ALTER TABLE {name} RENAME TO former_{name}")
    database.create_tables()
    for name in of_format_1:
        found = database.execute(f"PRAGMA table_info(former_{name})")
        columns = ", ".join(f'"{column.name}"' for column in found)
        database.execute(
            f"INSERT INTO {name} ({columns}) SELECT {columns} FROM former_{name} ORDER BY rowid"
        )
        database.execute(f"DROP TABLE former_{name}")
    database.execute(schema.workspace.insert(), {"identity": uuid.uuid4().hex, "format": FORMAT})
