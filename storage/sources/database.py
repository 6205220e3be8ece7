"""Runs a user's query through SQLAlchemy. Nothing is ever committed."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import sqlalchemy as sql
from sqlalchemy.exc import ArgumentError, DBAPIError, OperationalError, SQLAlchemyError

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.deadline import out_of_time
from shiftwatch.storage.postgres import postgres_driver, sqlstate
from shiftwatch.storage.reading.columns.labels import group_labels
from shiftwatch.storage.reading.limits import check_shape
from shiftwatch.storage.reading.results import Detected
from shiftwatch.storage.reading.table import EXACT_BELOW, Table, column_of, make_table
from shiftwatch.storage.secrets import without_secrets
from shiftwatch.storage.sources.patience import Patience
from shiftwatch.storage.sources.statements import Statements

NAME = "the query"
_ROWS_AT_ONCE = 50_000
_REFUSED = re.compile(r"authenticat|password|denied|does not exist|unknown database|invalid", re.I)
_PASSING = re.compile(r"locked|busy|time(d )?out|deadlock|disk i/o|terminat|connection", re.I)
# Of the connection, of a conflict with other work, of resources, and of an operator's doing.
_PASSING_SQLSTATES = ("08", "40", "53", "57")
_TOO_SLOW = "A lock blocks the query, or it is slow: the database did not answer"

Columns = list[Sequence[Any]]
Sums = dict[str, list[float]]  # for each column, of its values and of their sizes


class Query:
    """The user's SELECT, which the database may filter and sort."""

    def __init__(self, connection: sql.Connection, text: str, patience: Patience) -> None:
        self._connection, self._patience = connection, patience
        self._statements = Statements(text, connection.dialect.name)
        # As a subquery, anything but a SELECT is refused before it can do harm.
        with self._execute(self._statements.rows(sql.false())) as result:
            self.names = list(result.keys())

    def fetch(self, *conditions: Any, order: Sequence[Any] = ()) -> Columns:
        return self._columns(self._statements.rows(*conditions, order=order))

    def fetch_as_written(self) -> Columns:
        return self._columns(self._statements.as_written())

    def tally(self, *conditions: Any, summed: Sequence[str] = ()) -> tuple[int, Sums]:
        """How many rows meet the conditions, and the sums of some columns in them."""
        row: Sequence[Any] = self._execute(self._statements.tally(*conditions, summed=summed)).one()
        count, *totals = row
        numbers = [float(total or 0) for total in totals]
        return count, {name: numbers[2 * k : 2 * k + 2] for k, name in enumerate(summed)}

    def _columns(self, statement: sql.Executable) -> Columns:
        rows: list[Any] = []
        with self._execute(statement, stream_results=True) as result:
            for some in result.partitions(_ROWS_AT_ONCE):
                rows += some
                check_shape(NAME, len(rows), len(self.names))
                if self._patience.is_over():
                    raise out_of_time(_TOO_SLOW)
        return list(zip(*rows, strict=True)) or [()] * len(self.names)

    def _execute(self, statement: sql.Executable, **settings: Any) -> sql.CursorResult[Any]:
        self._patience.limit(self._connection)
        return self._connection.execute(statement, execution_options=settings)

    def table(self, columns: Columns | None = None) -> Table:
        """Of fetched `columns`, or else of no rows."""
        arrays = [_array(cells) for cells in columns or [()] * len(self.names)]
        return make_table(NAME, self.names, arrays, Detected("SQL"))


def _array(cells: Sequence[Any]) -> pa.Array:
    kinds = set(map(type, cells)) - {type(None)}
    if Decimal in kinds:
        return _decimals(cells)
    if kinds == {datetime}:
        has_zone = next(cell for cell in cells if cell is not None).tzinfo is not None
        return pa.array(cells, pa.timestamp("us", UTC if has_zone else None))
    return pa.array(cells) if kinds in ({date}, {str}) else column_of(cells)


def _decimals(cells: Sequence[Any]) -> pa.Array:
    """As floats, unless that would round a long identifier into its neighbours."""
    floats = column_of([float(cell) if isinstance(cell, Decimal) else cell for cell in cells])
    if not pa.types.is_floating(floats.type):
        return floats
    sizes = np.abs(floats.to_numpy(zero_copy_only=False))
    long = np.flatnonzero(np.isfinite(sizes) & (sizes >= EXACT_BELOW)).tolist()
    if not len(long):
        return floats
    # The others keep the spelling of their floats, so a group's name does not depend on its batch.
    texts = group_labels(pa.chunked_array([floats])).to_pylist()
    for i in long:
        texts[i] = str(int(cells[i])) if cells[i] == int(cells[i]) else str(cells[i])
    return pa.array(texts, pa.string())


@contextmanager
def opened(url: str, text: str) -> Iterator[Query]:
    """Raises OutOfTime, OSError for what a retry may cure, and InputError for the rest."""
    patience = Patience()
    try:
        connection = _engine(url, patience).connect()
    except DBAPIError as error:
        if patience.is_over():
            raise out_of_time("The database is down or overloaded: it did not connect") from None
        reason = _reason(error, url)
        if isinstance(error, OperationalError) and not _REFUSED.search(reason):
            raise OSError(
                f"The database cannot be reached: {reason}. Check that it is up."
            ) from None
        raise InputError(f"The database refuses: {reason}. Correct the source's url.") from None
    try:
        with connection:
            yield Query(connection, text, patience)
    except SQLAlchemyError as error:
        if patience.is_over():
            raise out_of_time(_TOO_SLOW) from None
        reason = _reason(error, url)
        if _may_pass(error, reason):
            raise OSError(f"The database did not answer: {reason}. Try again later.") from None
        raise InputError(f"The query fails: {reason}. Give one SELECT that runs.") from None


def _may_pass(error: SQLAlchemyError, reason: str) -> bool:
    state = sqlstate(getattr(error, "orig", None))
    is_worded_so = isinstance(error, OperationalError) and bool(_PASSING.search(reason))
    return is_worded_so or state.startswith(_PASSING_SQLSTATES)


def _engine(text: str, patience: Patience) -> sql.Engine:
    try:
        url = sql.make_url(text)
        if url.drivername in ("postgres", "postgresql"):
            url = url.set(drivername=postgres_driver())
        arguments = patience.connect_arguments(url)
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
