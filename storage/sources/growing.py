"""One table that grows: a file, or the result of a query that has no key."""

from dataclasses import asdict

from shiftwatch.storage.reading.locations import Location
from shiftwatch.storage.reading.table import Empty, Incomplete, Table
from shiftwatch.storage.reading.times.row_order import runs_backward
from shiftwatch.storage.sources.growth import Mark, new_rows
from shiftwatch.storage.sources.open_end import ready_rows
from shiftwatch.storage.sources.visit import News, Visit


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
    if (ready := ready_rows(table, visit)) is not None:
        table = table.take(ready)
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
