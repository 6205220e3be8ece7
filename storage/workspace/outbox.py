"""Notifications, from the commit that queues them until everyone has them."""

import json
from collections import Counter
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

import sqlalchemy as sql

from shiftwatch.storage.workspace.database import Database
from shiftwatch.storage.workspace.records import Notice
from shiftwatch.storage.workspace.schema import notices, receipts, refusals

_STORED = [field.name for field in fields(Notice) if field.name in notices.c]
_NOTICES = sql.select(*(notices.c[name] for name in _STORED))
_IDS_AT_ONCE = 500
_LATEST = 20


class Outbox:
    """A notice is "delivered" to the job's destinations and "announced" as a Prefect event."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def queue(self, new: Iterable[Notice]) -> None:
        """A notice that was ever queued is left as it is."""
        for notice in new:
            values = {name: getattr(notice, name) for name in _STORED}
            texts = {name: json.dumps(values[name]) for name in ("details", "incidents")}
            self._database.add_new(notices, values | texts)

    def undelivered(self, monitor: str) -> list[Notice]:
        return self._of(monitor, ~notices.c.delivered)

    def unannounced(self, monitor: str) -> list[Notice]:
        return self._of(monitor, ~notices.c.announced)

    def unsent(self, monitor: str | None = None) -> Counter[str]:
        """By monitor, how many notices are undelivered."""
        query = sql.select(notices.c.monitor).where(~notices.c.delivered)
        query = query if monitor is None else query.filter_by(monitor=monitor)
        return Counter(self._database.execute(query).scalars())

    def owing(self) -> set[str]:
        """The monitors that have notices to deliver or to announce."""
        query = sql.select(notices.c.monitor).where(~(notices.c.delivered & notices.c.announced))
        return set(self._database.execute(query.distinct()).scalars())

    def latest(self) -> list[Notice]:
        return self._read(_NOTICES.order_by(notices.c.place.desc()).limit(_LATEST))[::-1]

    def reached(self, monitor: str, destination: str) -> set[str]:
        """The ids of the undelivered notices that this destination has."""
        return {row.notice for row in self._pending(receipts, monitor, destination)}

    def refusals(self, monitor: str, destination: str) -> Counter[str]:
        """How often it has failed to take each of the others."""
        return Counter({row[0]: row[2] for row in self._pending(refusals, monitor, destination)})

    def mark_reached(self, notice: Notice, destination: str) -> None:
        self._database.add_new(receipts, {"notice": notice.id, "destination": destination})

    def mark_refused(self, notice: Notice, destination: str, count: int) -> None:
        self._database.put(refusals, {"notice": notice.id, "destination": destination}, count=count)

    def mark_delivered(self, done: Iterable[Notice]) -> None:
        self._mark("delivered", done)

    def mark_announced(self, done: Iterable[Notice]) -> None:
        self._mark("announced", done)

    def _of(self, monitor: str, condition: Any) -> list[Notice]:
        query = _NOTICES.where(notices.c.monitor == monitor, condition)
        return self._read(query.order_by(notices.c.place))

    def _read(self, query: Any) -> list[Notice]:
        found = self._database.execute(query).mappings()
        return list(map(_notice, found))

    def _pending(self, table: sql.Table, monitor: str, destination: str) -> list[Any]:
        query = table.select().join(notices, notices.c.id == table.c.notice)
        mine = (notices.c.monitor == monitor, table.c.destination == destination)
        return list(self._database.execute(query.where(*mine, ~notices.c.delivered)))

    def _mark(self, flag: str, done: Iterable[Notice]) -> None:
        ids = [notice.id for notice in done]
        for start in range(0, len(ids), _IDS_AT_ONCE):
            some = notices.c.id.in_(ids[start : start + _IDS_AT_ONCE])
            self._database.execute(notices.update().where(some).values({flag: True}))


def _notice(row: Any) -> Notice:
    details, incidents = json.loads(row["details"]), tuple(json.loads(row["incidents"] or "[]"))
    return Notice(**{**row, "details": details, "incidents": incidents})
