"""A SQL query whose key only grows. Each run fetches the new rows and a window of old ones."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from datetime import date, datetime
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np
import pyarrow as pa
import sqlalchemy as sql

from shiftwatch.detectors.arrays import Bools
from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading.results import counted
from shiftwatch.storage.reading.table import Table
from shiftwatch.storage.sources.cursor import packed, unpacked
from shiftwatch.storage.sources.database import NAME, Query, opened
from shiftwatch.storage.sources.fingerprints import Prints, row_prints
from shiftwatch.storage.sources.growing import table_news
from shiftwatch.storage.sources.older_rows import OlderRows
from shiftwatch.storage.sources.open_end import ready_rows
from shiftwatch.storage.sources.options import Source
from shiftwatch.storage.sources.visit import News, Visit

WINDOW_ROWS = 2000
_WINDOW_ROWS_PER_GROUP = 20
_SUMMED_COLUMNS = 20
_KEY_TYPES: dict[str, Callable[[str], Any]] = {
    "int": int,
    "float": float,
    "str": str,
    "Decimal": Decimal,
    "UUID": UUID,
    "date": date.fromisoformat,
    "datetime": datetime.fromisoformat,
}


@dataclass(frozen=True)
class LatestRows:
    """The latest rows that were taken in."""

    start: list[str] | None = None  # the type and text of its first key; None if it holds all rows
    identities: str = ""  # for each row, the print of its key and group
    contents: str = ""
    older: dict[str, Any] = field(default_factory=dict)  # the OlderRows before it
    keyless: int = 0


def query_news(source: Source, visit: Visit) -> News:
    assert source.query is not None
    with opened(source.url, source.query) as query:
        header = query.table()
        visit.names(header)
        key: int | None
        if source.key is not None:
            key = header.require(source.key, "the source's key")
        else:
            key = header.find(visit.columns.time) if visit.columns.time else None
        if key is not None and "mark" not in visit.cursor.position:
            news = _keyed_news(query, key, source.key is not None, visit)
            if news is not None:
                return news
        if "mark" not in visit.cursor.position:
            visit.remarks.notes.append(
                "The query has no column that is known to grow, so each run fetches all its rows. "
                "Give it an ORDER BY, or better, name such a column as the source's key."
            )
        return table_news(query.table(query.fetch()), visit)


def _keyed_news(query: Query, key: int, is_chosen: bool, visit: Visit) -> News | None:
    """None if the key is a time whose text does not sort in time order."""
    window = LatestRows(**visit.cursor.position.get("window", {}))
    header = query.table()
    places = [key, *([header.require(visit.columns.by, "--by")] if visit.columns.by else [])]
    order: list[sql.ColumnClause[Any]] = [sql.column(query.names[j]) for j in dict.fromkeys(places)]
    start = window.start and _KEY_TYPES[window.start[0]](window.start[1])
    recent = order[0].is_not(None) if start is None else order[0] >= _untyped(start)
    columns = query.fetch(recent, order=order)
    keys = columns[key]
    if not (is_chosen or visit.cursor.rows or _sorts_by_time(keys)):
        return None
    table = query.table(columns)
    numeric, older = _numeric(query, table, visit), OlderRows(**window.older)
    if start is not None:
        older = older.checked(query, order[0] < _untyped(start), numeric, visit)
    if (ready := ready_rows(table, visit)) is not None:
        table, keys = table.take(ready), [keys[i] for i in ready]
    identities, contents = row_prints(table, [table.names[j] for j in places]), visit.prints(table)
    is_new = _unseen(identities, contents, window, visit)
    if first := _window_start(keys, len(visit.cursor.latest)):
        _, sums = query.tally(recent, order[0] < _untyped(keys[first]), summed=numeric)
        older = older.joined_by(columns[key].index(keys[first]), sums)
    window = LatestRows(
        _saved_key(keys[first]) if first else window.start,
        packed(identities[first:].astype("<u8")),
        packed(contents[first:].astype("<u8")),
        asdict(older),
        _count_keyless(query, order[0], window.keyless, visit),
    )
    return News({"window": asdict(window)}, table.take(np.flatnonzero(is_new)))


def _untyped(value: Any) -> sql.BindParameter[Any]:
    """Goes back to the driver just as it came."""
    return sql.literal(value, sql.types.NullType())


def _sorts_by_time(keys: Sequence[Any]) -> bool:
    return all(
        re.match(r"\d{4}(\d*$|\D\d\d(\D\d\d)?(\D|$))", k) for k in keys if isinstance(k, str)
    )


def _saved_key(value: Any) -> list[str]:
    if type(value).__name__ not in _KEY_TYPES:
        raise InputError("The source's key holds neither numbers, times nor text. Name another.")
    return [type(value).__name__, str(value)]


def _window_start(keys: Sequence[Any], groups: int) -> int:
    first = max(0, len(keys) - max(WINDOW_ROWS, _WINDOW_ROWS_PER_GROUP * groups))
    while first and keys[first - 1] == keys[first]:
        first -= 1
    return first


def _numeric(query: Query, table: Table, visit: Visit) -> list[str]:
    """The database's names of the first numeric columns that the monitor reads."""
    found = (j for j in map(table.find, visit.names(table)) if j is not None)
    kinds = (pa.float64(), pa.int64())
    # A column of nothing but NULL could be of any type.
    known = (j for j in found if table.columns[j].null_count < len(table))
    return [query.names[j] for j in known if table.columns[j].type in kinds][:_SUMMED_COLUMNS]


def _count_keyless(query: Query, key: Any, before: int, visit: Visit) -> int:
    keyless, _ = query.tally(key.is_(None))
    if keyless > before:
        visit.remarks.warnings.append(
            f"Dropped {counted(keyless - before)} of {NAME} with no {key.name!r}."
        )
    return keyless


def _unseen(identities: Prints, contents: Prints, window: LatestRows, visit: Visit) -> Bools:
    """A row is old if its content is known, or else edited if its key and group are."""
    known = unpacked(window.identities, "<u8")
    is_new = ~np.isin(identities, known)
    unmatched = Counter(zip(known.tolist(), unpacked(window.contents, "<u8").tolist(), strict=True))
    doubtful = []
    for i in np.flatnonzero(~is_new):
        row = (int(identities[i]), int(contents[i]))
        if unmatched[row]:
            unmatched[row] -= 1
        else:
            doubtful.append(i)
    lost = Counter(identity for identity, _ in unmatched.elements())
    if lost:
        visit.warn_of_edits(NAME, f"edited or removed ({counted(lost.total())})")
    for i in doubtful:
        lost[int(identities[i])] -= 1
        is_new[i] = lost[int(identities[i])] < 0
    return is_new
