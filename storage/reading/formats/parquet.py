"""Reads Parquet, after measuring what it would grow to."""

import json
from collections.abc import Iterator

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading import limits
from shiftwatch.storage.reading.results import Detected
from shiftwatch.storage.reading.table import Incomplete, Table, make_table

_PERIOD = "pandas.period"
_WIDTHS = {"BOOLEAN": 1, "INT32": 4, "FLOAT": 4, "INT64": 8, "DOUBLE": 8, "INT96": 8}
_SLIGHT = 1_000_000  # bytes, which are not worth a closer look
_BYTES_AT_ONCE, _ROWS_AT_ONCE = 200_000_000, 65_536


def read_parquet(data: bytes, name: str) -> Table:
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        limits.check_shape(name, file.metadata.num_rows, file.metadata.num_columns)
        _check_size(data, file.metadata, name)
        table = file.read()
        table.validate(full=True)
        names = table.column_names
        columns = [_with_periods(table, position) for position in range(len(names))]
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError):
        raise Incomplete(name, "it cannot be opened as Parquet") from None
    return make_table(name, names, columns, Detected("Parquet"))


def _check_size(data: bytes, about: pq.FileMetaData, name: str) -> None:
    """The sizes that the file states count a value once, however many rows repeat it."""
    groups = [about.row_group(k) for k in range(about.num_row_groups)]
    limits.check_size(name, sum(group.total_byte_size for group in groups))
    size, texts = 0, {}
    for j in range(about.num_columns):
        column, chunks = about.schema.column(j), [group.column(j) for group in groups]
        if column.physical_type == "BYTE_ARRAY":
            texts[column.path] = chunks
        else:
            width = _WIDTHS.get(column.physical_type, column.length)
            size += width * sum(chunk.num_values for chunk in chunks)
    limits.check_size(name, size)
    if size + sum(_most_bytes(data, about, *column) for column in texts.items()) > limits.MAX_BYTES:
        for path, chunks in texts.items():
            for k, chunk in enumerate(chunks):
                for values in _pieces(data, about, path, k, chunk, _ROWS_AT_ONCE):
                    limits.check_size(name, size := size + _bytes(values))


def _most_bytes(
    data: bytes, about: pq.FileMetaData, path: str, chunks: list[pq.ColumnChunkMetaData]
) -> int:
    """A quick upper bound for a column of text."""
    most = 0
    for k, chunk in enumerate(chunks):
        longest = chunk.total_uncompressed_size  # of the values that may repeat
        if chunk.num_values * longest > _SLIGHT and not _is_delta_coded(chunk):
            first = next(_pieces(data, about, path, k, chunk, 1))  # it brings the whole dictionary
            if pa.types.is_dictionary(first.type) and len(first.dictionary):
                longest = pc.max(pc.binary_length(first.dictionary)).as_py()
        most += chunk.num_values * longest + chunk.total_uncompressed_size
    return most


def _pieces(
    data: bytes, about: pq.FileMetaData, path: str, k: int, chunk: pq.ColumnChunkMetaData, rows: int
) -> Iterator[pa.Array]:
    """Of one column in row group `k`, as codes and a dictionary where its encoding allows."""
    coded = [path]
    if _is_delta_coded(chunk):
        rows, coded = min(rows, 1 + _BYTES_AT_ONCE // chunk.total_uncompressed_size), []
    file = pq.ParquetFile(pa.BufferReader(data), metadata=about, read_dictionary=coded)
    for batch in file.iter_batches(rows, [k], [path], use_threads=False):
        yield from batch.columns


def _is_delta_coded(chunk: pq.ColumnChunkMetaData) -> bool:
    return any(encoding.startswith("DELTA") for encoding in chunk.encodings)


def _bytes(values: pa.Array) -> int:
    if pa.types.is_dictionary(values.type):
        return pc.sum(pc.binary_length(values.dictionary).take(values.indices)).as_py() or 0
    if pa.types.is_struct(values.type):
        return sum(map(_bytes, values.flatten()))
    return _bytes(values.values) if pa.types.is_nested(values.type) else values.nbytes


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
