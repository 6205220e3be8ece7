"""Reads what a source has gained since a cursor. It writes nothing: the caller saves that."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from shiftwatch.detectors.errors import InputError, in_keys
from shiftwatch.storage.reading.locations import Location
from shiftwatch.storage.reading.options import Columns, ReadOptions
from shiftwatch.storage.reading.results import Detected, Series
from shiftwatch.storage.reading.series.history_length import parse_history
from shiftwatch.storage.reading.series.observing import RowPlace
from shiftwatch.storage.reading.series.preparer import Preparer
from shiftwatch.storage.reading.times.row_order import ticks
from shiftwatch.storage.sources.cursor import Cursor, Group
from shiftwatch.storage.sources.drops import Folder
from shiftwatch.storage.sources.groups import Groups, waiting
from shiftwatch.storage.sources.growing import file_news
from shiftwatch.storage.sources.leaps import held_message
from shiftwatch.storage.sources.long_source import long_news
from shiftwatch.storage.sources.new_cells import read_cells
from shiftwatch.storage.sources.options import Source
from shiftwatch.storage.sources.pace import Pace
from shiftwatch.storage.sources.track import Track
from shiftwatch.storage.sources.visit import News, Visit


@dataclass(frozen=True)
class NewRows:
    series: tuple[Series, ...]  # the groups with new usable rows; the first rows hold the history
    waiting: dict[Group, int]  # rows held for each group whose history is incomplete
    failed: dict[str, str]  # why each of the other groups cannot be used
    new_rows: int  # data rows taken in, usable or not
    cursor: dict[str, Any]
    detected: Detected
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    # Why rows of these groups keep being dropped or held back, for as long as that lasts.
    losing: dict[Group, str] = field(default_factory=dict)


def fetch(
    source: Source,
    columns: Columns,
    options: ReadOptions,
    cursor: dict[str, Any] | None,
    *,
    history: int | str,
) -> NewRows:
    """The rows after `cursor`, which is None at first and then that of the last rows saved."""
    before = Cursor() if cursor is None else Cursor.from_json(cursor)
    visit = Visit(columns.settled(), options, before)
    try:
        news = _news(source, visit)
        series, after = _take_in(news, visit, history)
    except InputError as error:
        raise InputError(in_keys(str(error))) from None
    after = replace(
        after,
        losses=visit.toll.losses(before.losses, before.unfilled),
        unfilled=visit.toll.still_unfilled(before.unfilled),
    )
    new_rows = 0 if news.table is None else len(news.table)
    return NewRows(
        tuple(map(_reworded_series, series)),
        waiting(after),
        {group: in_keys(reason) for group, reason in after.failed.items()},
        new_rows,
        cursor if cursor and not new_rows and _is_as_before(after, before) else after.to_json(),
        after.detected,
        _reworded(visit.remarks.notes),
        _reworded(visit.remarks.warnings),
        _losing(after, visit),
    )


@dataclass(frozen=True)
class Begun:
    """What a series' history settled."""

    target: str
    features: tuple[str, ...]
    history: int


def begun_series(cursor: dict[str, Any]) -> dict[Group, Begun]:
    saved, found = Cursor.from_json(cursor), {}
    for group, one in saved.started.items():
        names = enumerate(one.design.names(saved.names))
        features = tuple(name for j, name in names if j not in one.redundancy.left_out)
        target = one.differencer.name_of(saved.names[0]) if one.differencer else saved.names[0]
        found[group] = Begun(target, features, one.history or 0)
    return found


def is_of_version_0_1(cursor: dict[str, Any]) -> bool:
    return "tracks" not in cursor


def with_stored_times(cursor: dict[str, Any], stored: Mapping[Group, pd.Index]) -> dict[str, Any]:
    """A cursor of version 0.1 that knows the times of each series' latest stored rows.

    That version dropped all rows after a wrong time, and only the stored ones tell which. With
    this cursor, `fetch` takes in those that the source still holds.
    """
    before, tracks = Cursor.from_json(cursor), {}
    for group, index in stored.items():
        times = ticks(index).astype(float)
        if (track := Track().extended(times, Pace.of(times, before.has_dates))).gaps:
            tracks[group] = track
    return replace(before, tracks=tracks, rereads=True).to_json() if tracks else cursor


def _news(source: Source, visit: Visit) -> News:
    if visit.columns.long:
        return long_news(source, visit)
    if source.query is not None:
        from shiftwatch.storage.sources.queries import query_news  # SQLAlchemy is slow to import

        return query_news(source, visit)
    location = Location(source.url)
    files = location.drops()
    if files is None:
        return file_news(location, source.whole_files, visit)
    return Folder(location, files, source.whole_files, visit).news()


def _take_in(news: News, visit: Visit, history: int | str) -> tuple[list[Series], Cursor]:
    table, columns = news.table, visit.columns
    cursor, cells = replace(visit.cursor, position=news.position, rereads=False), None
    name = "the source"
    place: RowPlace = "Row {}".format
    if table is not None and len(table):
        cursor, cells, place = read_cells(table, news.are_drops, cursor, visit)
        name = table.name
    if not cursor.rows:
        return [], cursor
    wanted = parse_history(history, columns.time is not None, cursor.detected.date_format)
    preparer = Preparer(name, columns, wanted, visit.options.duplicates, place, lenient=True)
    groups = Groups(visit, wanted)
    return groups.advance(cells, preparer, news.are_drops), groups.saved_in(cursor)


def _is_as_before(after: Cursor, before: Cursor) -> bool:
    """Of a run without new rows. What it has learnt about an old cursor can be learnt again."""
    parts = ("position", "failed", "losses", "unfilled", "rereads")
    is_same = all(getattr(after, part) == getattr(before, part) for part in parts)
    return is_same and after.ahead.keys() == before.ahead.keys()


def _losing(after: Cursor, visit: Visit) -> dict[Group, str]:
    before = visit.cursor
    held = {
        group: held_message(rows)
        for group, rows in after.ahead.items()
        if group in before.ahead and before.ahead[group].rows[0] == rows.rows[0]
    }
    lost = {g: visit.toll.message(loss) for g, loss in after.losses.items() if loss.is_lasting}
    return {group: in_keys(text) for group, text in (held | lost).items()}


def _reworded_series(one: Series) -> Series:
    notes, warnings = _reworded(one.notes), _reworded(one.warnings)
    caveats = tuple(replace(caveat, text=in_keys(caveat.text)) for caveat in one.caveats)
    return replace(one, notes=notes, warnings=warnings, caveats=caveats)


def _reworded(texts: Iterable[str]) -> tuple[str, ...]:
    return tuple(map(in_keys, dict.fromkeys(texts)))
