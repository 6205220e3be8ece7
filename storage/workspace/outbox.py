"""Notifications, from the commit that queues them until everyone has them."""

import json
import sqlite3
from collections.abc import Iterable
from dataclasses import astuple

from shiftwatch.storage.workspace.records import Notice

_COLUMNS = "id, monitor, kind, title, body, made_at, details"


class Outbox:
    """A notice is "delivered" to the job's destinations and "announced" as a Prefect event."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def queue(self, notices: Iterable[Notice]) -> None:
        """A notice that was ever queued is left as it is."""
        self._connection.executemany(
            f"INSERT OR IGNORE INTO notices ({_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?)",
            [(*astuple(notice)[:-1], json.dumps(notice.details)) for notice in notices],
        )

    def undelivered(self, monitor: str) -> list[Notice]:
        return self._where("monitor = ? AND NOT delivered", monitor)

    def unannounced(self, monitor: str) -> list[Notice]:
        return self._where("monitor = ? AND NOT announced", monitor)

    def latest(self, most: int = 20) -> list[Notice]:
        return self._where("rowid > (SELECT max(rowid) FROM notices) - ?", most)

    def has_reached(self, notice: Notice, destination: str) -> bool:
        query = "SELECT 1 FROM receipts WHERE notice = ? AND destination = ?"
        return self._connection.execute(query, (notice.id, destination)).fetchone() is not None

    def mark_reached(self, notice: Notice, destination: str) -> None:
        query = "INSERT OR IGNORE INTO receipts VALUES (?, ?)"
        self._connection.execute(query, (notice.id, destination))

    def mark_delivered(self, notices: Iterable[Notice]) -> None:
        self._mark("delivered", notices)

    def mark_announced(self, notices: Iterable[Notice]) -> None:
        self._mark("announced", notices)

    def _where(self, condition: str, *values: object) -> list[Notice]:
        query = f"SELECT {_COLUMNS} FROM notices WHERE {condition} ORDER BY rowid"
        found = self._connection.execute(query, values).fetchall()
        return [Notice(*[*facts, json.loads(details)]) for *facts, details in found]

    def _mark(self, flag: str, notices: Iterable[Notice]) -> None:
        query = f"UPDATE notices SET {flag} = 1 WHERE id IN (SELECT value FROM json_each(?))"
        if ids := [notice.id for notice in notices]:
            self._connection.execute(query, (json.dumps(ids),))
