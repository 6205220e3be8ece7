"""Monitors in the catalog, the single commit point for state, alarms and notifications."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import asdict, replace
from itertools import zip_longest
from typing import Any

import pandas as pd
import sqlalchemy as sql

from shiftwatch.detectors.baseline.results import BaselineSummary
from shiftwatch.detectors.errors import InputError, did_you_mean, listed
from shiftwatch.detectors.machine.results import Incident, MachineSummary
from shiftwatch.detectors.observations import time_text
from shiftwatch.detectors.sequential.results import Alarm
from shiftwatch.detectors.sequential.saved_state import rebuild
from shiftwatch.storage.jobs.job import Settings
from shiftwatch.storage.workspace import schema
from shiftwatch.storage.workspace.database import Database, connected
from shiftwatch.storage.workspace.folder import CATALOG_VARIABLE, STORE_VARIABLE, Damaged, Workspace
from shiftwatch.storage.workspace.migration import prepare
from shiftwatch.storage.workspace.outbox import Outbox
from shiftwatch.storage.workspace.records import (
    COLLECTING,
    Action,
    AlarmRecord,
    LookBackRecord,
    MonitorRecord,
    Remark,
    RowFile,
    SeriesRecord,
    alarm_id,
)
from shiftwatch.storage.workspace.schema import monitors

_REMARKS_KEPT = 30  # for each series


@contextmanager
def open_catalog(workspace: Workspace) -> Iterator["Catalog"]:
    with connected(workspace) as database:
        prepare(database)
        catalog = Catalog(database)
        catalog.require_in_use()
        yield catalog


def stored_monitor(workspace: Workspace, name: str) -> MonitorRecord:
    """The monitor of that name, or an InputError. Creates no workspace."""
    known = []
    if workspace.may_have_monitors:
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
        f"The workspace {workspace.name} has no monitor {name!r}."
        f"{did_you_mean(name, known)} {remedy}"
    )


class Catalog:
    """Change a monitor only inside `transaction`, and holding its lock.

    Its health, and an acknowledgement in its log, need no lock.
    """

    def __init__(self, database: Database) -> None:
        self.database, self.outbox = database, Outbox(database)
        self._tables: dict[Any, Any] | None = None

    def transaction(self, *, writes: bool = True) -> AbstractContextManager[None]:
        return self.database.transaction(writes=writes)

    @contextmanager
    def all_at_once(self) -> Iterator[None]:
        """For reading every monitor: each table is fetched once, and not once for each."""
        self._tables = {}
        try:
            with self.transaction(writes=False):
                yield
        finally:
            self._tables = None

    def require_in_use(self) -> None:
        if place := self.database.about().moved_to:
            raise InputError(
                f"The workspace {self.database.workspace.name} has moved to {place}. Set "
                f"{CATALOG_VARIABLE} and {STORE_VARIABLE} to its new place. If `shiftwatch move` "
                "was cut short, run it again."
            )

    def names(self) -> list[str]:
        return sorted(self.database.execute(sql.select(monitors.c.name).distinct()).scalars())

    def monitor(self, name: str) -> MonitorRecord | None:
        query = monitors.select().where(monitors.c.name == name)
        found = self.database.execute(query.order_by(monitors.c.generation.desc()).limit(1)).first()
        return found and _monitor(found)

    def monitors(self) -> list[MonitorRecord]:
        found = self.database.execute(monitors.select().order_by(monitors.c.generation))
        latest = {row.name: row for row in found}
        return [_monitor(latest[name]) for name in sorted(latest)]

    def generations(self) -> list[MonitorRecord]:
        """Of all monitors, with those that a restart has ended."""
        return list(map(_monitor, self.database.execute(monitors.select())))

    def save_monitor(self, monitor: MonitorRecord) -> None:
        """All but its health. Refuses to overwrite another run's work, should a lock fail."""
        if not monitor.revision:
            self.add_monitor(monitor)
        statement = monitors.update().filter_by(
            name=monitor.name, generation=monitor.generation, revision=monitor.revision
        )
        saved = _monitor_values(replace(monitor, revision=monitor.revision + 1))
        if not self.database.execute(statement.values(saved)).rowcount:
            raise _overtaken(monitor)

    def add_monitor(self, monitor: MonitorRecord) -> None:
        """Unless it is there."""
        key = {"name": monitor.name, "generation": monitor.generation, "damage": monitor.damage}
        self.database.add_new(monitors, key | _monitor_values(monitor))

    def hold(self, name: str) -> None:
        """Other commits of this monitor wait until the transaction ends."""
        self.database.execute(sql.select(monitors.c.name).filter_by(name=name).with_for_update())

    def failing_since(self, name: str) -> float | None:
        """The answer holds until the transaction ends."""
        self.hold(name)
        query = sql.select(monitors.c.failing_since).filter_by(name=name)
        moments = self.database.execute(query.order_by(monitors.c.generation)).scalars().all()
        return moments[-1] if moments else None

    def save_health(self, name: str, **values: str | float | None) -> None:
        """Any of `failure`, `failing_since`, `overdue_at` and `damage`. It needs no lock."""
        self.database.execute(monitors.update().filter_by(name=name).values(values))

    def series(self, monitor: MonitorRecord) -> dict[str, SeriesRecord]:
        found = sorted(self._select(monitor, schema.series, "series", "summary"))
        return {group: SeriesRecord(group, **json.loads(summary)) for group, summary in found}

    def save_series(self, monitor: MonitorRecord, series: SeriesRecord) -> None:
        summary = asdict(series)
        key = _key(monitor, summary.pop("group"))
        self.database.put(schema.series, key, summary=json.dumps(summary))

    def watch(self, monitor: MonitorRecord, group: str) -> bytes | None:
        found = self._select(monitor, schema.states, "watch", series=group)
        return found[0][0] if found else None

    def has_watch(self, monitor: MonitorRecord) -> dict[str, bool]:
        """For each series in the table of states, without fetching any."""
        states = schema.states
        query = sql.select(states.c.series, states.c.watch.is_not(None).label("has_watch"))
        own = query.filter_by(monitor=monitor.name, generation=monitor.generation)
        return {row.series: row.has_watch for row in self.database.execute(own)}

    def lost_series(self, monitor: MonitorRecord) -> set[str]:
        """Those that have begun, and lack their record or a state that they should have."""
        has_watch = self.has_watch(monitor)
        return monitor.begun - {
            group
            for group, one in self.series(monitor).items()
            if group in has_watch and (has_watch[group] or one.stopped or one.state == COLLECTING)
        }

    def features(self, monitor: MonitorRecord, group: str) -> tuple[str, ...]:
        for (names,) in self._select(monitor, schema.states, "features", series=group):
            return tuple(json.loads(names))
        raise Damaged(f"The state of {monitor.title(group)} is lost. Run its job to rebuild it.")

    def save_state(
        self, monitor: MonitorRecord, group: str, features: tuple[str, ...], watch: bytes | None
    ) -> None:
        key = _key(monitor, group)
        self.database.put(schema.states, key, features=json.dumps(features), watch=watch)

    def alarms(self, monitor: MonitorRecord) -> dict[str, list[Alarm]]:
        return in_force(self.alarm_records(monitor))

    def alarm_records(self, monitor: MonitorRecord, group: str | None = None) -> list[AlarmRecord]:
        only = {} if group is None else {"series": group}
        found = self._select(monitor, schema.alarms, "series", "alarm", **only)
        return [_alarm(monitor.name, own, json.loads(text)) for own, text in found]

    def save_alarms(
        self, monitor: MonitorRecord, before: Sequence[AlarmRecord], after: Sequence[AlarmRecord]
    ) -> None:
        """All of one series' records, as they were and as they are to be."""
        assert {one.id for one in before} <= {one.id for one in after}
        if _alarm_keys(before) != _alarm_keys(after[: len(before)]):
            self.database.execute(schema.alarms.delete().filter_by(**_key(monitor, after[0].group)))
            before = ()
        for old, one, row in zip_longest(before, after, _alarm_keys(after)):
            if one is not old:
                values = one.alarm.to_dict() | {"id": one.id, "withdrawn": one.withdrawn}
                key = _key(monitor, one.group) | {"row": row}
                self.database.put(schema.alarms, key, alarm=json.dumps(values))

    def log(self, monitor: MonitorRecord) -> list[Action]:
        """It goes on through restarts."""
        found = self._select(monitor, schema.actions, "generation", "series", "action")
        return [
            Action(group=group, generation=generation, **json.loads(text))
            for generation, group, text in found
        ]

    def add_action(self, monitor: MonitorRecord, action: Action) -> None:
        values = {k: v for k, v in vars(action).items() if k not in ("group", "generation")}
        row = _key(monitor, action.group) | {"action": json.dumps(values)}
        self.database.execute(schema.actions.insert(), row)

    def baselines(self, monitor: MonitorRecord, group: str) -> list[BaselineSummary]:
        found = self._select(monitor, schema.baselines, "baseline", series=group)
        return [_baseline(json.loads(text)) for (text,) in found]

    def add_baseline(self, monitor: MonitorRecord, group: str, baseline: BaselineSummary) -> None:
        values = {name: time_text(value) for name, value in asdict(baseline).items()}
        row = _key(monitor, group) | {"baseline": json.dumps(values)}
        self.database.execute(schema.baselines.insert(), row)

    def drop_baselines(self, monitor: MonitorRecord, group: str, kept: int) -> None:
        """All but the first `kept`, as the others are about to be learnt again."""
        table, key = schema.baselines, _key(monitor, group)
        places = [place for (place,) in self._select(monitor, table, "place", series=group)]
        self.database.execute(
            table.delete().filter_by(**key).where(table.c.place.in_(places[kept:]))
        )

    def look_backs(self, monitor: MonitorRecord) -> dict[str, LookBackRecord]:
        found = self._select(monitor, schema.look_backs, "series", "summary")
        return {group: LookBackRecord(**json.loads(summary)) for group, summary in found}

    def save_look_back(self, monitor: MonitorRecord, group: str, look: LookBackRecord) -> None:
        self.database.put(schema.look_backs, _key(monitor, group), summary=json.dumps(vars(look)))

    def drop_look_back(self, monitor: MonitorRecord, group: str) -> None:
        self.database.execute(schema.look_backs.delete().filter_by(**_key(monitor, group)))

    def remarks(self, monitor: MonitorRecord) -> list[Remark]:
        found = self._select(monitor, schema.remarks, "series", "text", "is_warning", "made_at")
        return [Remark(*values) for values in found]

    def add_remark(self, monitor: MonitorRecord, remark: Remark) -> None:
        table, key = schema.remarks, _key(monitor, remark.group) | {"is_warning": remark.is_warning}
        earlier = self._select(monitor, table, "place", "text", **key)
        kept = [place for place, text in earlier if text != remark.text][1 - _REMARKS_KEPT :]
        if len(kept) < len(earlier):
            self.database.execute(table.delete().filter_by(**key).where(table.c.place.not_in(kept)))
        self.database.execute(
            table.insert(), key | {"text": remark.text, "made_at": remark.made_at}
        )

    def unsent(self, monitor: MonitorRecord) -> int:
        if self._tables is None:
            return self.outbox.unsent(monitor.name)[monitor.name]
        if schema.notices not in self._tables:
            self._tables[schema.notices] = self.outbox.unsent()
        return self._tables[schema.notices][monitor.name]

    def files(self, monitor: MonitorRecord) -> list[RowFile]:
        found = self._select(monitor, schema.files, "number", "rows", "size", "token")
        return [RowFile(*values) for values in sorted(found)]

    def checked(self, monitor: MonitorRecord) -> dict[int, str | None]:
        return dict(self._select(monitor, schema.files, "number", "checked"))

    def save_checked(self, monitor: MonitorRecord, by_number: Mapping[int, str | None]) -> None:
        own = schema.files.update().filter_by(monitor=monitor.name, generation=monitor.generation)
        for number, stamp in by_number.items():
            self.database.execute(own.filter_by(number=number).values(checked=stamp))

    def add_file(
        self, monitor: MonitorRecord, file: RowFile, replacing: Sequence[RowFile] = ()
    ) -> None:
        table, key = schema.files, {"monitor": monitor.name, "generation": monitor.generation}
        self.database.execute(table.insert(), key | vars(file))
        if replacing:
            merged = table.delete().filter_by(**key).where(table.c.number >= replacing[0].number)
            merged = merged.where(table.c.number != file.number)
            if self.database.execute(merged).rowcount != len(replacing):
                raise _overtaken(monitor)

    def _select(
        self, owner: MonitorRecord, table: sql.Table, *columns: str, **equal: Any
    ) -> list[tuple[Any, ...]]:
        """Of the owner's generation, unless that is one of the `columns`."""
        own: dict[str, Any] = {"monitor": owner.name}
        if "generation" not in columns:
            own["generation"] = owner.generation
        if self._tables is None or equal:
            return self._rows(table, columns, own | equal)
        if (table, columns) not in self._tables:
            by_owner = self._tables[table, columns] = defaultdict(list)
            for row in self._rows(table, (*own, *columns), {}):
                by_owner[row[: len(own)]].append(row[len(own) :])
        return self._tables[table, columns][tuple(own.values())]

    def _rows(
        self, table: sql.Table, columns: Sequence[str], equal: dict[str, Any]
    ) -> list[tuple[Any, ...]]:
        query = sql.select(*(table.c[name] for name in columns)).filter_by(**equal)
        return list(map(tuple, self.database.execute(query.order_by(table.c.get("place")))))


def in_force(records: Sequence[AlarmRecord]) -> dict[str, list[Alarm]]:
    """By group, the alarms and all-clears that are not withdrawn."""
    alarms = defaultdict(list)
    for record in records:
        if not record.withdrawn:
            alarms[record.group].append(record.alarm)
    return alarms


def _key(monitor: MonitorRecord, group: str) -> dict[str, Any]:
    return {"monitor": monitor.name, "generation": monitor.generation, "series": group}


def _monitor(row: sql.Row[Any]) -> MonitorRecord:
    values = row._asdict()
    values["settings"] = Settings(**json.loads(row.settings))
    values["cursor"], values["address"] = map(json.loads, (row.cursor, row.address or "{}"))
    return MonitorRecord(**values)


def _alarm(name: str, group: str, values: dict[str, Any]) -> AlarmRecord:
    alarm = Incident.from_dict(values)
    own_id = values.get("id") or alarm_id(name, group, alarm)  # format 1 did not store it
    return AlarmRecord(own_id, group, alarm, values.get("withdrawn", ""))


def _alarm_keys(records: Sequence[AlarmRecord]) -> list[int]:
    """A withdrawn one has a negative key, since another alarm may be raised at its row."""
    return [-k if one.withdrawn else int(one.alarm.row) for k, one in enumerate(records, 1)]


def _monitor_values(monitor: MonitorRecord) -> dict[str, Any]:
    return {
        "revision": monitor.revision,
        "started_at": monitor.started_at,
        "settings": monitor.settings.model_dump_json(),
        "cursor": json.dumps(monitor.cursor),
        "address": json.dumps(monitor.address),
    }


def _overtaken(monitor: MonitorRecord) -> OSError:
    return OSError(f"Another run changed the monitor {monitor.name!r} meanwhile")


def _baseline(values: dict[str, Any]) -> BaselineSummary:
    for name in ("first_time", "last_time"):
        if isinstance(values[name], str):
            values[name] = pd.Timestamp(values[name])
    return rebuild(MachineSummary if "sensors" in values else BaselineSummary, _with_tuples(values))


def _with_tuples(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _with_tuples(item) for name, item in value.items()}
    return tuple(map(_with_tuples, value)) if isinstance(value, list) else value
