"""Recognises a file's format by its content, and reads it into a Table."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading.formats.compression import ZIP_MAGIC, unpack
from shiftwatch.storage.reading.formats.delimited import read_delimited
from shiftwatch.storage.reading.formats.encoding import decode
from shiftwatch.storage.reading.formats.json_records import read_json
from shiftwatch.storage.reading.formats.workbook import read_workbook
from shiftwatch.storage.reading.limits import check_shape, check_size
from shiftwatch.storage.reading.names import name_key
from shiftwatch.storage.reading.options import ReadOptions
from shiftwatch.storage.reading.results import Detected
from shiftwatch.storage.reading.table import Empty, Incomplete, Table, column_of, make_table

_OLD_EXCEL_MAGIC = b"\xd0\xcf\x11\xe0"
_PERIOD = "pandas.period"
_JSON = re.compile(rb'\s*((//|#|```).*\s*)?((\[\s*)*\{\s*["}]|\[\s*\[\s*["\d-])')
_MARKUP = re.compile(rb"\s*(<!doctype|<html|<\?xml|<table|%PDF)", re.IGNORECASE)


def read_table(
    data: bytes,
    name: str,
    options: ReadOptions,
    expected: Sequence[str] = (),
    pinned: Detected | None = None,
    whole_lines: bool = False,
) -> Table:
    """`expected` are column names, the target first. They help to find the header and sheet."""
    pinned = pinned or Detected()
    target = expected[0] if expected else None
    packed, data = data, unpack(data, name)
    whole_lines = whole_lines and data is packed  # an archive that unpacks is complete
    if data.startswith(b"PAR1"):
        return _read_parquet(data, name)
    if data.startswith((ZIP_MAGIC, _OLD_EXCEL_MAGIC)):
        return read_workbook(data, name, options, target, pinned.sheet)
    text = decode(data, name, options.encoding, pinned.encoding, expected, whole_lines)
    if not text.data or text.data.isspace():
        raise Empty(f"{name} is empty. Add a line of column names, and the data.")
    if _MARKUP.match(text.data):
        raise InputError(f"{name} is a page or a document, not a table. Export it as CSV.")
    if _JSON.match(text.data):
        table = read_json(text.data, name, expected, options.sheet)
    else:
        table = read_delimited(text.data, name, options, target, pinned.separator)
    if text.doubt:
        table.remarks.warnings.append(text.doubt)
    detected = replace(table.detected, encoding=text.encoding)
    return replace(table, detected=detected, unfinished=text.unfinished)


def _read_parquet(data: bytes, name: str) -> Table:
    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        check_shape(name, about.num_rows, about.num_columns)
        groups = map(about.row_group, range(about.num_row_groups))
        check_size(name, sum(group.total_byte_size for group in groups))
        table = file.read()
        table.validate(full=True)
        names = table.column_names
        columns = [_with_periods(table, position) for position in range(len(names))]
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError):
        raise Incomplete(name, "it cannot be opened as Parquet") from None
    return make_table(name, names, columns, Detected("Parquet"))


def _with_periods(table: pa.Table, position: int) -> pa.ChunkedArray | pa.Array:
    """pandas stores a month or a day as a count, which would pass for another kind of time."""
    column, field = table.column(position), table.field(position)
    about = field.metadata or {}  # it holds the type until pandas has registered that
    if getattr(field.type, "extension_name", None) == _PERIOD:
        step, column = field.type.freq, column.cast(pa.int64())
    elif about.get(b"ARROW:extension:name") == _PERIOD.encode():
        step = json.loads(about[b"ARROW:extension:metadata"])["freq"]
    else:
        return column
    periods = pd.PeriodIndex.from_ordinals(column.fill_null(pd.NaT.value).to_numpy(), freq=step)
    return pa.array(periods.to_timestamp())


def frame_table(frame: pd.DataFrame, name: str) -> Table:
    """A named index, or one of times, counts as a column."""
    if any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        frame = frame.reset_index(allow_duplicates=True)
    columns = [_frame_column(column) for _, column in frame.items()]
    names = (" ".join(map(str, c)) if isinstance(c, tuple) else str(c) for c in frame.columns)
    table = make_table(name, map(str, frame.columns), columns, Detected("data frame"))
    joined = {name_key(text): (j,) for j, text in enumerate(names)}  # of several levels
    return replace(table, aliases={**joined, **table.aliases})


def _frame_column(column: pd.Series) -> pa.Array:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        return column_of(column.astype(object).where(column.notna(), None).tolist())
