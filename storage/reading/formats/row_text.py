"""Looks at a few rows of a long table as text, without touching the others."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from shiftwatch.detectors.arrays import Bools, Ints
from shiftwatch.storage.reading.columns.number_spelling import SPACES, is_number
from shiftwatch.storage.reading.formats.header import HEAD_ROWS, SAMPLE_CELLS, is_value
from shiftwatch.storage.reading.table import Table, as_text, cell_text
from shiftwatch.storage.reading.threads import shared
from shiftwatch.storage.reading.times.date_spelling import is_date, is_only_date

LABEL_COLUMNS = 3  # a row's date or name is among its first so many cells
_PLAIN_EDGE = np.isin(np.arange(256), list(b"0123456789Z"))


def plainest(table: Table) -> pa.ChunkedArray:
    """The column that best shows which rows may be no data. A clean file has few to examine."""
    return min(table.columns[:LABEL_COLUMNS], key=lambda column: len(not_plain(column[:HEAD_ROWS])))


def odd_rows(table: Table) -> Ints:
    return not_plain(plainest(table))


def not_plain(column: pa.ChunkedArray) -> Ints:
    """The cells that do not both begin and end as a number or a time does."""
    if not pa.types.is_string(column.type):
        return np.flatnonzero(column.is_null().to_numpy())
    plain = shared(len(column), _has_plain_edges, filter(len, column.chunks))
    return np.flatnonzero(~np.concatenate([np.zeros(0, bool), *plain]))


def _has_plain_edges(chunk: pa.Array) -> Bools:
    _, offsets, data = chunk.buffers()
    edges = np.frombuffer(offsets, np.int32, len(chunk) + 1, 4 * chunk.offset)
    text = np.frombuffer(data or b" ", np.uint8)
    first, last = (text.take(at, mode="clip") for at in (edges[:-1], edges[1:] - 1))
    return _PLAIN_EDGE.take(first) & _PLAIN_EDGE.take(last) & (edges[1:] > edges[:-1])


def text_at(column: pa.ChunkedArray, positions: Ints) -> pa.ChunkedArray:
    if len(positions) < len(column):
        column = column.take(positions) if len(positions) else column[:0]
    # Null text stands for a line that could not be read, which is not a blank one.
    absent = "NA" if pa.types.is_string(column.type) else ""
    return pc.utf8_trim(as_text(column), SPACES).fill_null(absent)


def row_at(table: Table, position: int, most: int | None = SAMPLE_CELLS) -> list[str]:
    return [cell_text(c[position].as_py()).strip() for c in table.columns[:most]]


def shown(table: Table, position: int) -> str:
    return repr(" ".join(cell for cell in row_at(table, position) if cell)[:60])


def is_reading(cell: str) -> bool:
    """Whether a cell is a number or a date, in any spelling."""
    return is_value(cell) or (
        re.search(r"\d", cell) is not None and (is_number(cell) or is_date(cell))
    )


def holds_dates(column: pa.ChunkedArray) -> bool:
    sample = [cell_text(cell).strip() for cell in column[:20].to_pylist() if cell]
    return 2 * sum(map(is_only_date, sample)) > len(sample)


def shape(text: str) -> str:
    return re.sub(r"\d+", "0", re.sub(r"[^\W\d]+", "a", text.strip()))


def shapes(text: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.replace_substring_regex(
        pc.replace_substring_regex(text, r"[\pL_]+", "a"), r"\d+", "0"
    )
