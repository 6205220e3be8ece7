"""Creates the catalog's tables, or brings earlier ones up to date, in one transaction."""

import json
import uuid

import sqlalchemy as sql

from shiftwatch.storage import secrets
from shiftwatch.storage.workspace import schema
from shiftwatch.storage.workspace.database import Database
from shiftwatch.storage.workspace.folder import FORMAT, Damaged
from shiftwatch.storage.workspace.locks import locked
from shiftwatch.storage.workspace.pairing import require_no_rows

_MESSAGES = (schema.monitors.c.failure, schema.notices.c.body, schema.remarks.c.text)


def prepare(database: Database) -> None:
    if _format(database) == FORMAT:
        return
    with locked(database, ".tables", "the catalog's set-up"):
        if (found := _format(database)) == FORMAT:
            return
        if not found:
            require_no_rows(database.workspace)
        elif _exposed(database):
            database.erase_traces()
        with database.transaction():
            if found == 1:
                _from_format_1(database)
            database.complete_tables()
            if found < 2:
                about = {"identity": uuid.uuid4().hex, "format": FORMAT}
                database.execute(schema.workspace.insert(), about)
            if found:
                _mask_secrets(database)
                database.execute(schema.workspace.update().values(format=FORMAT))


def _format(database: Database) -> int:
    """0 for a catalog with no tables."""
    if schema.workspace.name not in (present := database.table_names()):
        return int(schema.monitors.name in present)
    found = database.execute(sql.select(schema.workspace.c.format)).scalar()
    database.workspace.require_known(found or 0)
    if not found or (found == FORMAT and not present.issuperset(schema.TABLES.tables)):
        raise Damaged.catalog(database.workspace)
    return found


def _from_format_1(database: Database) -> None:
    """It was only ever SQLite's. It had fewer columns, and left the order to `rowid`."""
    names = sorted(database.table_names() & schema.TABLES.tables.keys())
    for name in names:
        database.execute(f"ALTER TABLE {name} RENAME TO former_{name}")
    database.complete_tables()
    for name in names:
        found = database.execute(f"PRAGMA table_info(former_{name})")
        columns = ", ".join(f'"{column.name}"' for column in found)
        database.execute(
            f"INSERT INTO {name} ({columns}) SELECT {columns} FROM former_{name} ORDER BY rowid"
        )
        database.execute(f"DROP TABLE former_{name}")


def _exposed(database: Database) -> dict[str, str]:
    """The settings in which formats 1 and 2 missed a secret, each with its source's URL."""
    stored = database.execute(sql.select(schema.monitors.c.settings)).scalars()
    urls = {text: json.loads(text)["source"]["url"] for text in stored}
    return {text: url for text, url in urls.items() if secrets.masked(url) != url}


def _mask_secrets(database: Database) -> None:
    monitors, stand_ins = schema.monitors, dict[str, str]()
    for text, url in _exposed(database).items():
        settings = json.loads(text)
        settings["source"]["url"] = secrets.masked(url)
        # The digests of the address were taken with the secret in it. The next run renews them.
        change = {"settings": json.dumps(settings), "address": None}
        database.execute(monitors.update().filter_by(settings=text).values(change))
        stand_ins |= dict.fromkeys(secrets.credentials(url), "***")
    for column in _MESSAGES if stand_ins else ():
        for text in set(database.execute(sql.select(column)).scalars()) - {None}:
            if (clean := secrets.replaced(text, stand_ins)) != text:
                database.execute(
                    column.table.update().where(column == text).values({column: clean})
                )
    if place := database.about().moved_to:
        database.execute(schema.workspace.update().values(moved_to=secrets.masked(place)))
