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

from shiftwatch.detectors.arrays import Bools, Ints
from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading.results import Dropped, counted
from shiftwatch.storage.reading.table import Table
from shiftwatch.storage.sources.cursor import packed, unpacked
from shiftwatch.storage.sources.database import NAME, Query, opened
from shiftwatch.storage.sources.fingerprints import Prints, row_prints
from shiftwatch.storage.sources.growing import table_news
from shiftwatch.storage.sources.later import Dated
from shiftwatch.storage.sources.older_rows import OlderRows
from shiftwatch.storage.sources.open_end import ready_rows
from shiftwatch.storage.sources.options import Source
from shiftwatch.storage.sources.visit import News, Visit
from shiftwatch.storage.sources.window_times import (
    ahead_of_their_series,
    before_far_leap,
    corrected,
    note_removal,
)

WINDOW_ROWS = 2000
_WINDOW_ROWS_PER_GROUP = 20
_LONGEST_WINDOW = 10  # times its size, for as long as it reaches back across a far leap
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
        return table_news(query.table(query.fetch_as_written()), visit)


def _keyed_news(query: Query, key: int, is_chosen: bool, visit: Visit) -> News | None:
    """None if the key is a time whose text does not sort in time order."""
    window = LatestRows(**visit.cursor.position.get("window", {}))
    header = query.table()
    places = [key, *([header.require(visit.columns.by, "--by")] if visit.columns.by else [])]
    order: list[sql.ColumnClause[Any]] = [sql.column(query.names[j]) for j in dict.fromkeys(places)]
    start = window.start and _KEY_TYPES[window.start[0]](window.start[1])
    recent = order[0].is_not(None) if start is None else order[0] >= _untyped(start)
    columns = query.fetch(recent, order=order)
    # An empty window may have begun at a wrong key, far ahead, that is now corrected.
    is_lost = start is not None and visit.columns.time is not None and not len(columns[key])
    if starts_over := is_lost or visit.cursor.rereads:
        everything = query.fetch(order[0].is_not(None), order=order)
        if starts_over := bool(len(everything[key])):
            columns, start, recent = everything, None, order[0].is_not(None)
            window = LatestRows(keyless=window.keyless)
    keys = columns[key]
    if not (is_chosen or visit.cursor.rows or _sorts_by_time(keys)):
        return None
    table = query.table(columns)
    numeric, older = _numeric(query, table, visit), OlderRows(**window.older)
    if start is not None:
        older = older.checked(query, order[0] < _untyped(start), numeric, visit)
    labels = [table.names[j] for j in dict.fromkeys(places)]
    identities = row_prints(table, labels, labels if visit.cursor.prints_digits else ())
    dated = Dated.of(table, visit) if visit.columns.time else None
    if (ready := _ready(table, identities, window, dated, visit)) is not None:
        table, keys, identities = table.take(ready), [keys[i] for i in ready], identities[ready]
        dated = dated and Dated.of(table, visit)
    contents = visit.prints(table)
    is_by_time = key == header.find(visit.columns.time or "")
    if first := _window_start(keys, dated if is_by_time else None, len(visit.cursor.latest)):
        _, sums = query.tally(recent, order[0] < _untyped(keys[first]), summed=numeric)
        older = older.joined_by(columns[key].index(keys[first]), sums)
    visit.window.update(visit.groups(table.take(np.arange(first, len(table)))))
    if starts_over and dated is not None:
        if is_lost:
            visit.warn_of_edits(NAME, "edited or removed")
        dated.inherit_tracks(dated.newest(len(table) - visit.cursor.rows))
        is_new = dated.later()
    else:
        is_new = _unseen(identities, contents, window, dated, visit)
    window = LatestRows(
        _saved_key(keys[first]) if first else window.start,
        packed(identities[first:].astype("<u8")),
        packed(contents[first:].astype("<u8")),
        asdict(older),
        _count_keyless(query, order[0], window.keyless, visit),
    )
    return News({"window": asdict(window)}, table.take(np.flatnonzero(is_new)))


def _ready(
    table: Table, identities: Prints, window: LatestRows, dated: Dated | None, visit: Visit
) -> Ints | None:
    """An old row with a wrong time stays the last by its key, but is no later row to the others."""
    is_known = np.isin(identities, unpacked(window.identities, "<u8"))
    if dated is None or not (is_ahead := is_known & ahead_of_their_series(dated)).any():
        return ready_rows(table, visit)
    others = np.flatnonzero(~is_ahead)
    ready = ready_rows(table.take(others), visit)
    return None if ready is None else np.union1d(others[ready], np.flatnonzero(is_ahead))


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


def _window_start(keys: Sequence[Any], times: Dated | None, groups: int) -> int:
    """If the keys are `times`, wrong ones far ahead must not carry the window off."""
    size = max(WINDOW_ROWS, _WINDOW_ROWS_PER_GROUP * groups)
    end = len(keys) if times is None else before_far_leap(times, _LONGEST_WINDOW * size)
    first = max(0, end - size)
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
        visit.toll.dropped[None].append(Dropped("unplaced", f"no {key.name!r}", keyless - before))
    return keyless


def _unseen(
    identities: Prints, contents: Prints, window: LatestRows, dated: Dated | None, visit: Visit
) -> Bools:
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
    if has_lost := bool(lost):
        visit.warn_of_edits(NAME, f"edited or removed ({counted(lost.total())})")
    for i in doubtful:
        lost[int(identities[i])] -= 1
        is_new[i] = lost[int(identities[i])] < 0
    if dated is not None:
        dated.inherit_tracks(is_new)
        if has_lost:
            note_removal(visit)
            is_new |= corrected(dated, np.isin(np.arange(len(is_new)), doubtful))
    return is_new
