"""Recognises a file's format by its content, and reads it into a Table."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import pandas as pd
import pyarrow as pa

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading.formats.compression import ZIP_MAGIC, unpack
from shiftwatch.storage.reading.formats.delimited import read_delimited
from shiftwatch.storage.reading.formats.encoding import decode
from shiftwatch.storage.reading.formats.json_records import read_json
from shiftwatch.storage.reading.formats.paging import split_pages
from shiftwatch.storage.reading.formats.parquet import read_parquet
from shiftwatch.storage.reading.formats.stacking import stack
from shiftwatch.storage.reading.formats.workbook import read_workbook
from shiftwatch.storage.reading.limits import check_shape
from shiftwatch.storage.reading.names import name_key
from shiftwatch.storage.reading.options import ReadOptions
from shiftwatch.storage.reading.results import Detected
from shiftwatch.storage.reading.table import Empty, NoRows, Table, column_of, make_table

_OLD_EXCEL_MAGIC = b"\xd0\xcf\x11\xe0"
_JSON = re.compile(rb'\s*((//|#|```).*\s*)?((\[\s*)*\{\s*["}]|\[\s*\[\s*["\d-]|\[\s*\]\s*$)')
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
    if pages := split_pages(data, name):
        read = partial(read_table, name=name, options=options, expected=expected, pinned=pinned)
        return _read_pages(pages, name, read)
    pinned = pinned or Detected()
    target = expected[0] if expected else None
    packed, data = data, unpack(data, name)
    whole_lines = whole_lines and data is packed  # an archive that unpacks is complete
    if data.startswith(b"PAR1"):
        return read_parquet(data, name)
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


def _read_pages(pages: list[bytes], name: str, read: Callable[[bytes], Table]) -> Table:
    tables = []
    for page in pages:
        with suppress(Empty):
            tables.append(read(page))
        check_shape(name, sum(map(len, tables)), 1)
    if not tables:
        raise NoRows.of(name)
    return replace(stack(name, tables), parts=())  # its rows are numbered as those of one file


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
