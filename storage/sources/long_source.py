"""A source in long format. A row is made of several of its own, so each run reads it in full."""

from shiftwatch.storage.reading.formats.stacking import stack
from shiftwatch.storage.reading.locations import File, Location
from shiftwatch.storage.reading.series.long_format import widened
from shiftwatch.storage.reading.table import Empty, Incomplete, Table
from shiftwatch.storage.sources.growing import table_news
from shiftwatch.storage.sources.options import Source
from shiftwatch.storage.sources.visit import News, Visit


def long_news(source: Source, visit: Visit) -> News:
    table = _whole(source, visit)
    if table is not None and len(table):
        wide = widened(table, visit.columns, visit.options, visit.cursor.detected)
        if len(wide):
            return table_news(wide, visit)
    return News(visit.cursor.position)


def _whole(source: Source, visit: Visit) -> Table | None:
    if source.query is not None:
        from shiftwatch.storage.sources.database import opened  # SQLAlchemy is slow to import

        with opened(source.url, source.query) as query:
            return query.table(query.fetch_as_written())
    location, tables = Location(source.url), []
    drops = location.drops()
    files = [location.itself()] if drops is None else sorted(drops, key=File.rank)
    for file in files:
        is_open = not source.whole_files and file is files[-1]
        try:
            tables.append(visit.read(location.read(file), file.name, is_open))
        except Incomplete as error:
            if not isinstance(error, Empty) and not (visit.cursor.rows and file is files[-1]):
                raise
            visit.warn_of_unfinished_file(error)
    if tables and tables[-1].unfinished:
        visit.warn_of_unfinished_line(tables[-1].name)
    return stack(location.name, tables) if tables else None
