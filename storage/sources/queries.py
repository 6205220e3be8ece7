"""A SQL query whose key only grows. Each run fetches the new rows and a window of old ones."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np
import sqlalchemy as sql

from shiftwatch.detectors.arrays import Bools
from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading.results import counted
from shiftwatch.storage.sources.cursor import packed, unpacked
from shiftwatch.storage.sources.database import NAME, Query, opened
from shiftwatch.storage.sources.fingerprints import Prints, row_prints
from shiftwatch.storage.sources.growing import table_news
from shiftwatch.storage.sources.options import Source
from shiftwatch.storage.sources.visit import News, Visit

WINDOW_ROWS = 2000
_WINDOW_ROWS_PER_GROUP = 20
# Older rows are only counted: on each run while they are few, and then as they grow by 1%.
_ALWAYS_COUNTED = 100_000
_RECOUNT_GROWTH = 1.01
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
class Window:
    """The latest rows that were taken in."""

    start: list[str] | None = None  # the type and text of its first key; None if it holds all rows
    identities: str = ""  # for each row, the print of its key and group
    contents: str = ""
    older: int = 0  # rows before it
    counted_at: int = 0  # `older` after the last run that counted them
    keyless: int = 0

    def is_count_due(self) -> bool:
        return self.older <= _ALWAYS_COUNTED or self.older >= _RECOUNT_GROWTH * self.counted_at


def query_news(source: Source, visit: Visit) -> News:
    assert source.query is not None
    with opened(source.url, source.query) as query:
        header = query.table()
        visit.names(header)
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
    window = Window(**visit.cursor.position.get("window", {}))
    header = query.table()
    places = [key, *([header.require(visit.columns.by, "--by")] if visit.columns.by else [])]
    order: list[sql.ColumnClause[Any]] = [sql.column(query.names[j]) for j in dict.fromkeys(places)]
    start = window.start and _KEY_TYPES[window.start[0]](window.start[1])
    recent = order[0].is_not(None) if start is None else order[0] >= _untyped(start)
    columns = query.fetch(recent, order=order)
    keys = columns[key]
    if not (is_chosen or visit.cursor.rows or _sorts_by_time(keys)):
        return None
    window = _recounted(query, order[0], start, window, visit)
    table = query.table(columns)
    identities, contents = row_prints(table, [table.names[j] for j in places]), visit.prints(table)
    is_new = _unseen(identities, contents, window, visit)
    first = _window_start(keys, len(visit.cursor.latest))
    older = window.older + first
    window = replace(
        window,
        start=_saved_key(keys[first]) if first else window.start,
        identities=packed(identities[first:].astype("<u8")),
        contents=packed(contents[first:].astype("<u8")),
        older=older,
        counted_at=older if window.is_count_due() else window.counted_at,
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


def _recounted(query: Query, key: Any, start: Any, window: Window, visit: Visit) -> Window:
    keyless = query.count(key.is_(None))
    if keyless > window.keyless:
        visit.remarks.warnings.append(
            f"Dropped {counted(keyless - window.keyless)} of {NAME} with no {key.name!r}."
        )
    window = replace(window, keyless=keyless)
    if start is None or not window.is_count_due():
        return window
    older = query.count(key < _untyped(start))
    if older != window.older:
        change = "removed" if older < window.older else "added too late to be taken in"
        visit.warn_of_edits(NAME, f"{change} ({counted(abs(older - window.older))})")
    return replace(window, older=older)


def _unseen(identities: Prints, contents: Prints, window: Window, visit: Visit) -> Bools:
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
