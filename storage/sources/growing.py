"""One table that grows: a file, or the result of a query that has no key."""

from dataclasses import asdict

import numpy as np

from shiftwatch.storage.reading.locations import Location
from shiftwatch.storage.reading.ordering import runs_backward
from shiftwatch.storage.reading.results import counted
from shiftwatch.storage.reading.spelling import without_missing
from shiftwatch.storage.reading.table import Empty, Incomplete, Table, as_text
from shiftwatch.storage.sources.growth import Mark, new_rows
from shiftwatch.storage.sources.visit import News, Visit

_FIRST_LOOK = 64


def file_news(location: Location, whole_files: bool, visit: Visit) -> News:
    try:
        table = visit.read(location.read(location.itself()), location.name, not whole_files)
    except Incomplete as error:
        if not (visit.cursor.rows or isinstance(error, Empty)):
            raise
        visit.warn_of_unfinished_file(error)
        return News(visit.cursor.position)
    if table.unfinished:
        visit.warn_of_unfinished_line(table.name)
    return table_news(table, visit)


def table_news(table: Table, visit: Visit) -> News:
    visit.names(table)
    table = _without_open_end(table, visit)
    before = Mark(**visit.cursor.position.get("mark", {}))
    positions, mark = new_rows(table, before, visit)
    news = table.take(positions)
    is_appended = before.rows and len(positions) and positions[0] >= before.rows
    if visit.columns.time and not is_appended and runs_backward(visit.times_and_groups(news)):
        table.remarks.notes.append(
            f"The newest rows of {table.name} come first. Rows are numbered from the oldest, so "
            "that their numbers stay the same as it grows."
        )
        news = table.take(positions[::-1])
    if before.rows:
        table.remarks.notes.clear()  # the same layout was noted on the first run
    return News({"mark": asdict(mark)}, news)


def _without_open_end(table: Table, visit: Visit) -> Table:
    """People enter the dates ahead, and fill in the values as they come."""
    target = table.columns[table.require(visit.columns.target, "--target")]
    end = len(table)
    for start in (max(0, end - _FIRST_LOOK), 0):
        text = without_missing(as_text(target[start:]).combine_chunks())
        filled = np.flatnonzero(text.is_valid().to_numpy(zero_copy_only=False))
        end = start + int(filled.max(initial=-1)) + 1
        if len(filled):
            break
    if end == len(table):
        return table
    visit.remarks.warnings.append(
        f"{table.name} ends in {counted(len(table) - end)} with no {visit.columns.target!r}. "
        "Such rows wait until they are filled in, or a row with a value follows."
    )
    return table.take(np.arange(end))
