"""One table that grows: a file, or the result of a query that has no key."""

from dataclasses import asdict

from shiftwatch.storage.reading.locations import Location
from shiftwatch.storage.reading.table import Empty, Incomplete, Table
from shiftwatch.storage.reading.times.row_order import runs_backward
from shiftwatch.storage.sources.bookmark import Bookmark, first_bookmark
from shiftwatch.storage.sources.fingerprints import text_print
from shiftwatch.storage.sources.growth import Mark, new_rows
from shiftwatch.storage.sources.open_end import leading_count, ready_rows
from shiftwatch.storage.sources.tail import read_tail
from shiftwatch.storage.sources.visit import News, Visit

_NAME = "\0"  # stands for the file's name in a cursor, as that may hold a secret


def file_news(location: Location, whole_files: bool, visit: Visit) -> News:
    position, whole_lines = visit.cursor.position, not whole_files

    def printed(stamp: str) -> int | None:
        """With other options, the same bytes may hold other rows."""
        return text_print(f"{stamp}{whole_files}{visit.options!r}") if stamp else None

    is_worth_asking = position.get("stamp") or position.get("bookmark")
    stamp = printed(location.stamp()) if is_worth_asking else None
    if stamp and stamp == position["stamp"]:
        visit.remarks.warnings += [
            text.replace(_NAME, location.name) for text in position["standing"]
        ]
        return News(position)
    file, before = location.itself(), _mark(visit)
    bookmark: Bookmark | None = None
    if tail := read_tail(location, file, position.get("bookmark"), before, whole_lines, visit):
        news, mark, bookmark = tail.table, tail.mark, tail.bookmark
        standing = list(visit.remarks.warnings)
    else:
        data, text = location.read_with_stamp()
        try:
            table = visit.read(data, location.name, whole_lines)
        except Incomplete as error:
            if not (visit.cursor.rows or isinstance(error, Empty)):
                raise
            visit.warn_of_unfinished_file(error)
            return News(position)
        if table.unfinished:
            visit.warn_of_unfinished_line(table.name)
        visit.names(table)
        ready = ready_rows(table, visit)
        stamp, standing = printed(text), list(visit.remarks.warnings)
        news, mark = _new_part(table if ready is None else table.take(ready), before, visit)
        if mark != before and leading_count(ready, table) == mark.rows:
            bookmark = first_bookmark(data, table, mark.rows, whole_lines, visit)
    if mark == before and not len(news):
        return News(position)  # it was merely touched, which is not worth a commit
    standing = [text.replace(location.name, _NAME) for text in standing]
    saved = bookmark and bookmark.to_json()
    return News(
        {"mark": asdict(mark), "stamp": stamp, "standing": standing, "bookmark": saved}, news
    )


def table_news(table: Table, visit: Visit) -> News:
    visit.names(table)
    ready = ready_rows(table, visit)
    news, mark = _new_part(table if ready is None else table.take(ready), _mark(visit), visit)
    return News({"mark": asdict(mark)}, news)


def _mark(visit: Visit) -> Mark:
    return Mark(**visit.cursor.position.get("mark", {}))


def _new_part(table: Table, before: Mark, visit: Visit) -> tuple[Table, Mark]:
    positions, mark = new_rows(table, before, visit)
    news = table.take(positions)
    is_appended = before.rows and len(positions) and positions[0] >= before.rows
    # The whole table tells its direction, where a few rows with ties or a typo would not.
    may_be_backward = visit.columns.time and len(news) and not is_appended
    if may_be_backward and runs_backward(visit.times_and_groups(table)):
        table.remarks.notes.append(
            f"The newest rows of {table.name} come first. Rows are numbered from the oldest, so "
            "that their numbers stay the same as it grows."
        )
        news = table.take(positions[::-1])
    if before.rows:
        table.remarks.notes.clear()  # the same layout was noted on the first run
    return news, mark
