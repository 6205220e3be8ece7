"""Reads JSON Lines, or a JSON array of records, alone or inside an object."""

import io
import json
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import pyarrow as pa
import pyarrow.json

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading.limits import check_shape
from shiftwatch.storage.reading.results import Detected
from shiftwatch.storage.reading.table import (
    Incomplete,
    Table,
    column_of,
    make_table,
    may_be_rounded,
)

_SAMPLE_LINES = 100
_DEEPEST = 5
_NEXT_RECORD = re.compile(rb"}\s*{")


def read_json(data: bytes, name: str) -> Table:
    if data.lstrip()[:1] == b"[":
        return _tabulate(_array(data, name), name)
    if (wrapped := _wrapped(data)) is not None:
        return _tabulate(wrapped, name)
    sample = _tabulate(_lines(islice(io.BytesIO(data), _SAMPLE_LINES), name), name)
    # Given a schema, PyArrow keeps dates as text, and fails on anything that the sample lacked.
    schema = pa.schema(zip(sample.names, (column.type for column in sample.columns), strict=True))
    options = pyarrow.json.ParseOptions(schema, unexpected_field_behavior="error")
    try:
        table = pyarrow.json.read_json(pa.BufferReader(data), parse_options=options)
    except pa.ArrowInvalid:
        table = None
    if table is None or any(map(may_be_rounded, table.columns)):
        return _tabulate(_lines(io.BytesIO(data), name), name)
    return make_table(name, sample.names, table.columns, sample.detected)


def _array(data: bytes, name: str) -> list[dict[str, Any]]:
    try:
        records = json.loads(data)
    except (ValueError, RecursionError):
        raise Incomplete(name, "it is not valid JSON") from None
    if not all(isinstance(record, dict) for record in records):
        raise InputError(f"{name} is a list, but not of objects. Write one object for each row.")
    return records


def _wrapped(data: bytes) -> list[dict[str, Any]] | None:
    """The records of one object such as {"data": [...]}, which is how web services answer."""
    if _NEXT_RECORD.search(data):
        return None
    try:
        members = json.loads(data).values()
    except (ValueError, RecursionError, AttributeError):
        return None
    lists = [value for value in members if isinstance(value, list) and value]
    tables = [rows for rows in lists if all(isinstance(row, dict) for row in rows)]
    return tables[0] if len(tables) == 1 else None


def _lines(lines: Iterable[bytes], name: str) -> list[dict[str, Any]]:
    records = []
    pieces = (piece for line in lines for piece in line.splitlines())
    for number, line in enumerate(pieces, 1):
        if not line.strip():
            continue
        try:
            record = json.loads(line)
        except (ValueError, RecursionError):
            record = None
        if not isinstance(record, dict):
            raise InputError(
                f"Line {number} of {name} is not a JSON object. Write one whole object per line."
            )
        records.append(record)
    return records


def _tabulate(records: list[dict[str, Any]], name: str) -> Table:
    records = [dict(_flat(record)) for record in records]
    keys = list(dict.fromkeys(key for record in records for key in record))
    check_shape(name, len(records), len(keys))
    columns = [column_of([record.get(key) for record in records]) for key in keys]
    return make_table(name, keys, columns, Detected("JSON Lines"))


def _flat(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """{"meter": {"kwh": 5}} has the column meter.kwh."""
    for key, value in record.items():
        if isinstance(value, dict) and prefix.count(".") < _DEEPEST:
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
