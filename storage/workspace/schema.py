"""The catalog's tables. docs/workspace.md describes the format."""

from typing import Any

import sqlalchemy as sql
from sqlalchemy import BigInteger, Boolean, Double, Integer, LargeBinary

TABLES = sql.MetaData()


class _WithoutNul(sql.TypeDecorator[str]):
    """PostgreSQL refuses the NUL character, which a label from a logger may hold."""

    impl, cache_ok = sql.Text, True

    def process_bind_param(self, value: str | None, dialect: sql.Dialect) -> str | None:
        return value and value.replace("\0", "\uffff")

    def process_result_value(self, value: str | None, dialect: sql.Dialect) -> str | None:
        return value and value.replace("\uffff", "\0")


Text = sql.Text().with_variant(_WithoutNul(), "postgresql")


def _key(name: str, kind: Any = Text) -> sql.Column[Any]:
    return sql.Column(name, kind, primary_key=True, autoincrement=False)


def _column(name: str, kind: Any = Text) -> sql.Column[Any]:
    return sql.Column(name, kind, nullable=False)


def _place() -> sql.Column[Any]:
    """Rises with each new row, and so keeps their order."""
    return sql.Column("place", BigInteger().with_variant(Integer, "sqlite"), primary_key=True)


def _one_for_each_series(name: str, *columns: Any) -> sql.Table:
    keys = (_key("monitor"), _key("generation", Integer), _key("series"))
    return sql.Table(name, TABLES, *keys, *columns)


def _list_for_each_series(name: str, *columns: Any, unique: tuple[str, ...] = ()) -> sql.Table:
    owner = (_column("monitor"), _column("generation", Integer), _column("series"))
    index = sql.Index(f"{name}_by_series", *(c.name for c in owner), *unique, unique=bool(unique))
    return sql.Table(name, TABLES, _place(), *owner, *columns, index)


workspace = sql.Table(  # one row
    "workspace",
    TABLES,
    _key("identity"),
    _column("format", Integer),
    sql.Column("store", Text),  # the mark of the store that holds its rows
    sql.Column("moved_to", Text),
)
monitors = sql.Table(
    "monitors",
    TABLES,
    _key("name"),
    _key("generation", Integer),
    _column("revision", BigInteger),
    _column("started_at", Double),
    sql.Column("failure", Text),
    sql.Column("failing_since", Double),
    _column("settings"),
    _column("cursor"),
    sql.Column("address", Text),
    sql.Column("overdue_at", Double),
    sql.Column("damage", Text),
)
series = _one_for_each_series("series", _column("summary"))
states = _one_for_each_series("states", _column("features"), sql.Column("watch", LargeBinary))
look_backs = _one_for_each_series("look_backs", _column("summary"))
alarms = _list_for_each_series(
    "alarms", _column("row", BigInteger), _column("alarm"), unique=("row",)
)
baselines = _list_for_each_series("baselines", _column("baseline"))
actions = _list_for_each_series("actions", _column("action"))
remarks = _list_for_each_series(
    "remarks", _column("text"), _column("is_warning", Boolean), _column("made_at", Double)
)
files = sql.Table(
    "files",
    TABLES,
    _key("monitor"),
    _key("generation", Integer),
    _key("number", Integer),
    _column("rows", BigInteger),
    _column("size", BigInteger),
    sql.Column("token", Text),
    sql.Column("checked", Text),  # its stamp in the store, and the week, when last read whole
)
notices = sql.Table(
    "notices",
    TABLES,
    _place(),
    sql.Column("id", Text, nullable=False, unique=True),
    *map(_column, ("monitor", "kind", "title", "body")),
    _column("made_at", Double),
    _column("details"),
    sql.Column("delivered", Boolean, nullable=False, default=False),
    sql.Column("announced", Boolean, nullable=False, default=False),
    sql.Column("incidents", Text),
    sql.Index("notices_by_monitor", "monitor", "delivered"),
)
receipts = sql.Table("receipts", TABLES, _key("notice"), _key("destination"))
refusals = sql.Table(
    "refusals", TABLES, _key("notice"), _key("destination"), _column("count", Integer)
)
