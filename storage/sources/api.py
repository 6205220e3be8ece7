"""Reads what a source has gained since a cursor. It writes nothing: the caller saves that."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading.columns.parsing import parse, placed
from shiftwatch.storage.reading.locations import Location
from shiftwatch.storage.reading.options import Columns, ReadOptions
from shiftwatch.storage.reading.results import Detected, Series
from shiftwatch.storage.reading.series.history_length import parse_history
from shiftwatch.storage.reading.series.preparer import Preparer
from shiftwatch.storage.reading.times.row_order import backward_dates, localise, oldest_first
from shiftwatch.storage.sources.cursor import Cursor, Group
from shiftwatch.storage.sources.drops import Folder
from shiftwatch.storage.sources.groups import advance, waiting
from shiftwatch.storage.sources.growing import file_news
from shiftwatch.storage.sources.guards import require_numbers, require_same_times
from shiftwatch.storage.sources.options import Source
from shiftwatch.storage.sources.visit import News, Visit

_KEYS = ("history", *Columns.model_fields, *ReadOptions.model_fields)
_FLAG = re.compile(
    rf"(?<![\w'-])([Pp]ass (?:the right )?)?--({'|'.join(_KEYS).replace('_', '-')})\b(=?)"
)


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
    visit = Visit(columns, options, Cursor() if cursor is None else Cursor.from_json(cursor))
    try:
        series, after = _take_in(_news(source, visit), visit, history)
    except InputError as error:
        raise InputError(_for_job_file(str(error))) from None
    for one in series:
        if not len(one.rows):  # it is not passed on, but why it is empty must be heard
            lead = "" if one.group is None else f"{one.group}: "
            visit.remarks.warnings += [lead + text for text in one.warnings]
    return NewRows(
        tuple(
            replace(one, notes=_reworded(one.notes), warnings=_reworded(one.warnings))
            for one in series
            if len(one.rows)
        ),
        waiting(after),
        {group: _for_job_file(reason) for group, reason in after.failed.items()},
        after.rows - visit.cursor.rows,
        after.to_json(),
        after.detected,
        _reworded(visit.remarks.notes),
        _reworded(visit.remarks.warnings),
    )


def pinned(cursor: dict[str, Any]) -> Detected:
    """How the source has been read so far."""
    return Detected.from_dict(cursor["detected"])


def _news(source: Source, visit: Visit) -> News:
    if source.query is not None:
        from shiftwatch.storage.sources.queries import query_news  # SQLAlchemy is slow to import

        return query_news(source, visit)
    location = Location(source.url)
    files = location.drops()
    if files is None:
        return file_news(location, source.whole_files, visit)
    return Folder(location, files, source.whole_files, visit).news()


def _take_in(news: News, visit: Visit, history: int | str) -> tuple[list[Series], Cursor]:
    table, before, remarks = news.table, visit.cursor, visit.remarks
    columns, options = visit.columns, visit.options
    if table is None or not len(table):
        return [], replace(before, position=news.position)
    remarks.add(table.remarks)
    names = visit.names(table)
    if not before.started and (dated := backward_dates(table, columns, options)):
        raise InputError(f"By {dated!r} the newest rows of {table.name} come first. Pass --time.")
    parsed = parse(table, names, columns, options, before.detected, remarks)
    remarks.warnings += _changes(before.detected, parsed.detected, table.name)
    cursor = replace(
        before,
        position=news.position,
        rows=before.rows + len(table),
        names=names,
        detected=parsed.detected,
    )
    cells = placed(replace(parsed.cells, rows=parsed.cells.rows + before.rows), columns, remarks)
    if not len(cells):
        return [], cursor
    cells = oldest_first(cells, remarks) if news.may_run_backward else cells
    latest = {group: tick for group, (tick, _) in before.latest.items()}
    cells = localise(cells.without(options.missing), options.timezone, latest)

    def place(row: int) -> str:
        return table.place(row - before.rows - 1) if row > before.rows else f"Row {row}"

    require_same_times(cells, before, table.name)
    require_numbers(cells, before, place)
    wanted = parse_history(history, columns.time is not None, parsed.detected.date_format)
    preparer = Preparer(table.name, columns, wanted, options.duplicates, place, lenient=True)
    time_type = None if cells.times is None else str(cells.times.dtype)
    return advance(replace(cursor, time_type=time_type), cells, preparer)


def _changes(before: Detected, now: Detected, name: str) -> list[str]:
    """The header shows its separator, so a new one can be followed. It deserves a look, though."""
    pairs = ((before.separator, now.separator), (before.sheet, now.sheet))
    if all(None in pair or pair[0] == pair[1] for pair in pairs):
        return []
    return [
        f"{name} was read as ({before.describe()}), and is now read as ({now.describe()}). "
        "Check that its numbers and dates are still written the same way."
    ]


def _reworded(texts: Iterable[str]) -> tuple[str, ...]:
    return tuple(map(_for_job_file, dict.fromkeys(texts)))


def _for_job_file(text: str) -> str:
    """The reader names flags, but a monitor has keys: "pass --date-format" is "set date_format"."""

    def key(flag: re.Match[str]) -> str:
        verb = (flag[1] or "").replace("Pass", "Set").replace("pass", "set")
        return f"{verb}`{flag[2].replace('-', '_')}`{flag[3] and ' '}"

    return _FLAG.sub(key, text)
