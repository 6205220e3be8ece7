"""Runs a user's query through SQLAlchemy. Nothing is ever committed."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, date, datetime
from decimal import Decimal
from importlib.util import find_spec
from typing import Any

import pyarrow as pa
import sqlalchemy as sql
from sqlalchemy.exc import ArgumentError, DBAPIError, OperationalError, SQLAlchemyError

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading.limits import check_shape
from shiftwatch.storage.reading.locations import without_secrets
from shiftwatch.storage.reading.results import Detected
from shiftwatch.storage.reading.table import Table, column_of, make_table

NAME = "the query"
_CONNECT_SECONDS = 30
_ROWS_AT_ONCE = 50_000
# The first group passes over quoted text and comments.
_FINAL_SEMICOLON = re.compile(r"""('[^']*'|"[^"]*"|--.*|/\*(?s:.*?)\*/)|;(?:\s|--.*+)*+\Z""")
_REFUSED = re.compile(r"authenticat|password|denied|does not exist|unknown database|invalid", re.I)
_PASSING = re.compile(r"locked|busy|time(d )?out|deadlock|disk i/o|terminat|connection", re.I)

Columns = list[Sequence[Any]]
Sums = dict[str, list[float]]  # for each column, of its values and of their sizes


class Query:
    """The user's SELECT as a subquery, which the database may filter and sort."""

    def __init__(self, connection: sql.Connection, text: str) -> None:
        self._connection = connection
        # A colon would mark a parameter, and a final comment would swallow the closing bracket.
        text = _FINAL_SEMICOLON.sub(lambda found: found[1] or "", text).replace(":", r"\:") + "\n"
        self._rows = sql.text(text).columns().subquery("shiftwatch_source")
        self._all = sql.select(sql.text("*")).select_from(self._rows)
        self.names = list(connection.execute(self._all.where(sql.false())).keys())

    def fetch(self, *conditions: Any, order: Sequence[Any] = ()) -> Columns:
        statement = self._all.where(*conditions).order_by(*order)
        result = self._connection.execute(statement, execution_options={"stream_results": True})
        rows: list[Any] = []
        for some in result.partitions(_ROWS_AT_ONCE):
            rows += some
            check_shape(NAME, len(rows), len(self.names))
        return list(zip(*rows, strict=True)) or [()] * len(self.names)

    def tally(self, *conditions: Any, summed: Sequence[str] = ()) -> tuple[int, Sums]:
        """How many rows meet the conditions, and the sums of some columns in them."""
        values = [sql.cast(sql.column(name), sql.Double) for name in summed]
        sums = [sql.func.sum(term) for value in values for term in (value, sql.func.abs(value))]
        statement = sql.select(sql.func.count(), *sums).select_from(self._rows).where(*conditions)
        count, *totals = self._connection.execute(statement).one()
        numbers = [float(total or 0) for total in totals]
        return count, {name: numbers[2 * k : 2 * k + 2] for k, name in enumerate(summed)}

    def table(self, columns: Columns | None = None) -> Table:
        """Of fetched `columns`, or else of no rows."""
        arrays = [_array(cells) for cells in columns or [()] * len(self.names)]
        return make_table(NAME, self.names, arrays, Detected("SQL"))


def _array(cells: Sequence[Any]) -> pa.Array:
    kinds = set(map(type, cells)) - {type(None)}
    if Decimal in kinds:
        return column_of([float(cell) if isinstance(cell, Decimal) else cell for cell in cells])
    if kinds == {datetime}:
        has_zone = next(cell for cell in cells if cell is not None).tzinfo is not None
        return pa.array(cells, pa.timestamp("us", UTC if has_zone else None))
    return pa.array(cells) if kinds in ({date}, {str}) else column_of(cells)


@contextmanager
def opened(url: str, text: str) -> Iterator[Query]:
    """Raises OSError for what a retry may cure, and InputError for the rest."""
    try:
        connection = _engine(url).connect()
    except DBAPIError as error:
        reason = _reason(error, url)
        if isinstance(error, OperationalError) and not _REFUSED.search(reason):
            raise OSError(
                f"The database cannot be reached: {reason}. Check that it is up."
            ) from None
        raise InputError(f"The database refuses: {reason}. Correct the source's url.") from None
    try:
        with connection:
            yield Query(connection, text)
    except SQLAlchemyError as error:
        reason = _reason(error, url)
        if isinstance(error, OperationalError) and _PASSING.search(reason):
            raise OSError(f"The database did not answer: {reason}. Try again later.") from None
        raise InputError(f"The query fails: {reason}. Give one SELECT that runs.") from None


def _engine(text: str) -> sql.Engine:
    try:
        url = sql.make_url(text)
        arguments = {}
        if url.drivername in ("postgres", "postgresql"):
            driver = "psycopg2" if find_spec("psycopg2") and not find_spec("psycopg") else "psycopg"
            url = url.set(drivername=f"postgresql+{driver}")
        if "psycopg" in url.drivername and "connect_timeout" not in url.query:
            arguments["connect_timeout"] = _CONNECT_SECONDS
        engine = sql.create_engine(url, poolclass=sql.NullPool, connect_args=arguments)
    except ImportError as error:
        package = "'shiftwatch[postgres]'" if "psycopg" in str(error) else error.name
        raise InputError(f"The database's driver is missing. Run pip install {package}.") from None
    except (ArgumentError, ValueError):
        raise InputError(
            "With a query, the source's url must be a database's. Write it as "
            "postgresql://user:${PASSWORD}@host/name or sqlite:///file.db."
        ) from None
    # SQLite would create an empty file.
    is_file = engine.name == "sqlite" and "uri" not in url.query
    if is_file and not os.path.isfile(url.database or ""):
        raise InputError(f"There is no database file {url.database}. Check the path.")
    return engine


def _reason(error: SQLAlchemyError, url: str) -> str:
    """The driver's first line. SQLAlchemy's own text would quote the statement."""
    cause = getattr(error, "orig", None) or type(error).__name__
    return without_secrets(str(cause), url).strip().partition("\n")[0].rstrip(".")
