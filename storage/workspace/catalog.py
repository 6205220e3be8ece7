"""Monitors in the catalog, the single commit point for state, alarms and notifications."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import asdict, astuple, replace
from typing import Any

import pandas as pd

from shiftwatch.detectors.baseline.results import BaselineSummary
from shiftwatch.detectors.errors import InputError, did_you_mean, listed
from shiftwatch.detectors.machine.results import Incident, MachineSummary
from shiftwatch.detectors.observations import time_text
from shiftwatch.detectors.sequential.results import Alarm
from shiftwatch.detectors.sequential.saved_state import rebuild
from shiftwatch.storage.jobs.job import Settings
from shiftwatch.storage.workspace.folder import Workspace
from shiftwatch.storage.workspace.outbox import Outbox
from shiftwatch.storage.workspace.records import MonitorRecord, Remark, RowFile, SeriesRecord
from shiftwatch.storage.workspace.schema import connected, transaction

_REMARKS_KEPT = 30  # for each series
_MINE = "monitor = ? AND generation = ?"


@contextmanager
def open_catalog(workspace: Workspace) -> Iterator["Catalog"]:
    with connected(workspace) as connection:
        yield Catalog(connection)


def stored_monitor(workspace: Workspace, name: str) -> MonitorRecord:
    """The monitor of that name, or an InputError. Creates no workspace."""
    known = []
    if workspace.catalog.exists():
        with open_catalog(workspace) as catalog:
            if monitor := catalog.monitor(name):
                return monitor
            known = catalog.names()
    remedy = (
        f"Choose from {listed(known)}."
        if known
        else "Run its job file with `shiftwatch run` first, or set SHIFTWATCH_HOME."
    )
    raise InputError(
        f"The workspace {workspace.root} has no monitor {name!r}."
        f"{did_you_mean(name, known)} {remedy}"
    )


class Catalog:
    """Change it only inside `transaction`, and while holding the monitor's lock."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        self.outbox = Outbox(connection)

    def transaction(self, *, writes: bool = True) -> AbstractContextManager[None]:
        return transaction(self._connection, writes=writes)

    def names(self) -> list[str]:
        found = self._connection.execute("SELECT DISTINCT name FROM monitors ORDER BY name")
        return [name for (name,) in found]

    def monitor(self, name: str) -> MonitorRecord | None:
        found = self._connection.execute(
            "SELECT settings, started_at, generation, revision, cursor, failure, failing_since "
            "FROM monitors WHERE name = ? ORDER BY generation DESC LIMIT 1",
            (name,),
        ).fetchone()
        if found is None:
            return None
        settings, started_at, generation, revision, cursor, *failure = found
        settings = Settings(**json.loads(settings))
        return MonitorRecord(
            name, settings, started_at, generation, revision, json.loads(cursor), *failure
        )

    def save_monitor(self, monitor: MonitorRecord) -> MonitorRecord:
        """Refuses to overwrite the work of another run, should the disk not honour locks."""
        key = (monitor.name, monitor.generation)
        query = "SELECT revision FROM monitors WHERE name = ? AND generation = ?"
        if (self._connection.execute(query, key).fetchone() or (0,))[0] != monitor.revision:
            raise OSError(f"Another run changed the monitor {monitor.name!r} meanwhile")
        saved = replace(monitor, revision=monitor.revision + 1)
        times = (saved.started_at, saved.failure, saved.failing_since)
        self._connection.execute(
            "INSERT OR REPLACE INTO monitors VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            (
                *key,
                saved.revision,
                *times,
                saved.settings.model_dump_json(),
                json.dumps(saved.cursor),
            ),
        )
        return saved

    def series(self, monitor: MonitorRecord) -> dict[str, SeriesRecord]:
        found = self._select(monitor, "series, summary", "series", "ORDER BY series")
        return {group: SeriesRecord(group, **json.loads(summary)) for group, summary in found}

    def save_series(self, monitor: MonitorRecord, series: SeriesRecord) -> None:
        summary = asdict(series)
        self._put(monitor, "series", summary.pop("group"), json.dumps(summary))

    def watch(self, monitor: MonitorRecord, group: str) -> bytes | None:
        found = self._select(monitor, "watch", "states", "AND series = ?", group)
        return found[0][0] if found else None

    def features(self, monitor: MonitorRecord, group: str) -> tuple[str, ...]:
        [(names,)] = self._select(monitor, "features", "states", "AND series = ?", group)
        return tuple(json.loads(names))

    def save_state(
        self, monitor: MonitorRecord, group: str, features: tuple[str, ...], watch: bytes | None
    ) -> None:
        self._put(monitor, "states", group, json.dumps(features), watch)

    def alarms(self, monitor: MonitorRecord) -> dict[str, list[Alarm]]:
        alarms = defaultdict(list)
        for group, alarm in self._select(monitor, "series, alarm", "alarms", "ORDER BY rowid"):
            alarms[group].append(Incident.from_dict(json.loads(alarm)))
        return alarms

    def save_alarm(self, monitor: MonitorRecord, group: str, alarm: Alarm) -> None:
        """One that is there already keeps its place."""
        self._connection.execute(
            "INSERT INTO alarms VALUES (?, ?, ?, ?, ?) ON CONFLICT "
            "(monitor, generation, series, row) DO UPDATE SET alarm = excluded.alarm",
            (monitor.name, monitor.generation, group, alarm.row, json.dumps(alarm.to_dict())),
        )

    def baselines(self, monitor: MonitorRecord, group: str) -> list[BaselineSummary]:
        found = self._select(
            monitor, "baseline", "baselines", "AND series = ? ORDER BY rowid", group
        )
        return [_baseline(json.loads(text)) for (text,) in found]

    def add_baseline(self, monitor: MonitorRecord, group: str, baseline: BaselineSummary) -> None:
        values = {name: time_text(value) for name, value in asdict(baseline).items()}
        self._put(monitor, "baselines", group, json.dumps(values))

    def remarks(self, monitor: MonitorRecord) -> list[Remark]:
        found = self._select(
            monitor, "series, text, is_warning, made_at", "remarks", "ORDER BY rowid"
        )
        return [Remark(group, text, bool(warns), at) for group, text, warns, at in found]

    def add_remark(self, monitor: MonitorRecord, remark: Remark) -> None:
        self._put(monitor, "remarks", *astuple(remark))
        self._connection.execute(
            f"DELETE FROM remarks WHERE rowid IN (SELECT rowid FROM remarks WHERE {_MINE} "
            "AND series = ? AND is_warning = ? ORDER BY rowid DESC LIMIT -1 OFFSET ?)",
            (monitor.name, monitor.generation, remark.group, remark.is_warning, _REMARKS_KEPT),
        )

    def files(self, monitor: MonitorRecord) -> list[RowFile]:
        found = self._select(monitor, "number, rows, size", "files", "ORDER BY number")
        return [RowFile(*values) for values in found]

    def add_file(
        self, monitor: MonitorRecord, file: RowFile, replacing: Iterable[RowFile] = ()
    ) -> None:
        self._put(monitor, "files", *astuple(file))
        self._connection.executemany(
            f"DELETE FROM files WHERE {_MINE} AND number = ?",
            [(monitor.name, monitor.generation, old.number) for old in replacing],
        )

    def _select(
        self, monitor: MonitorRecord, columns: str, table: str, rest: str, *values: Any
    ) -> list[Any]:
        query = f"SELECT {columns} FROM {table} WHERE {_MINE} {rest}"
        key = (monitor.name, monitor.generation)
        return self._connection.execute(query, (*key, *values)).fetchall()

    def _put(self, monitor: MonitorRecord, table: str, *values: Any) -> None:
        row = (monitor.name, monitor.generation, *values)
        marks = ", ".join("?" * len(row))
        self._connection.execute(f"INSERT OR REPLACE INTO {table} VALUES ({marks})", row)


def _baseline(values: dict[str, Any]) -> BaselineSummary:
    for name in ("first_time", "last_time"):
        if isinstance(values[name], str):
            values[name] = pd.Timestamp(values[name])
    return rebuild(MachineSummary if "sensors" in values else BaselineSummary, _with_tuples(values))


def _with_tuples(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _with_tuples(item) for name, item in value.items()}
    return tuple(map(_with_tuples, value)) if isinstance(value, list) else value
