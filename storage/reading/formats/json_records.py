"""Reads JSON Lines, or the table that a JSON document holds."""

import io
import json
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import pyarrow as pa
import pyarrow.json

from shiftwatch.detectors.errors import InputError, listed
from shiftwatch.storage.reading.formats.json_tables import (
    Found,
    fields_of,
    flat,
    has_no_rows,
    tables_in,
)
from shiftwatch.storage.reading.limits import check_json, check_shape
from shiftwatch.storage.reading.names import name_key
from shiftwatch.storage.reading.results import Detected
from shiftwatch.storage.reading.table import (
    Incomplete,
    NoRows,
    Table,
    column_of,
    make_table,
    may_be_rounded,
)

_SAMPLE_LINES = 100
_SEVERAL_LINES = re.compile(rb"\s*\{[^\r\n]*[^\s,:{\[][ \t]*[\r\n]\s*\{")
_LINES = Detected("JSON Lines")


def read_json(data: bytes, name: str, expected: Sequence[str], wanted: str | None) -> Table:
    """`wanted` is the path of a table, where a document holds several."""
    check_json(name, data)
    if (table := _document(data, name, expected, wanted)) is not None:
        return table
    sample = _of_lines(islice(io.BytesIO(data), _SAMPLE_LINES), name)
    # Given a schema, PyArrow keeps dates as text, and fails on anything that the sample lacked.
    schema = pa.schema(zip(sample.names, (column.type for column in sample.columns), strict=True))
    options = pyarrow.json.ParseOptions(schema, unexpected_field_behavior="error")
    try:
        read = pyarrow.json.read_json(pa.BufferReader(data), parse_options=options)
    except pa.ArrowInvalid:
        read = None
    if read is None or any(map(may_be_rounded, read.columns)):
        return _of_lines(io.BytesIO(data), name)
    return replace(make_table(name, sample.names, read.columns, _LINES), aliases=sample.aliases)


def _document(data: bytes, name: str, expected: Sequence[str], wanted: str | None) -> Table | None:
    """None for JSON Lines, of which there may be a single one so far."""
    if _SEVERAL_LINES.match(data):
        return None
    is_list = data.lstrip()[:1] == b"["
    try:
        root = json.loads(data)
        found = tables_in(root)
    except (ValueError, RecursionError):
        if is_list or re.match(rb"\s*\{\s*\n", data):
            raise Incomplete(name, "it is not valid JSON") from None
        return None
    cells = fields_of(root)
    is_one_row = not is_list and _is_one_row(cells, found, expected)
    if has_no_rows(cells) and not is_one_row:
        raise NoRows.of(name)
    if is_list and not found:
        raise InputError(f"{name} is a list, but not of rows. Write one object for each row.")
    if is_one_row or not found:
        return _tabulate(Found((), [cells]), name, _LINES)
    return _chosen(found, name, expected, wanted)


def _is_one_row(cells: dict[str, Any], found: list[Found], expected: Sequence[str]) -> bool:
    """Whether the target is a field of the object itself, and of no table in it."""
    plain = {name_key(key) for key, value in cells.items() if not isinstance(value, list)}
    inner = {name_key(key) for one in found for key in one.names()}
    return bool(expected) and name_key(expected[0]) in plain - inner


def _chosen(found: list[Found], name: str, expected: Sequence[str], wanted: str | None) -> Table:
    """The table with the user's columns. Among several, a far longer one is the data."""
    if wanted is not None and (named := [one for one in found if _path(one) == wanted]):
        found = named
    elif wanted is not None:
        paths = listed(dict.fromkeys(map(_path, found)), 12)
        raise InputError(f"{name} has no table at {wanted!r}. Pass --sheet with one of {paths}.")
    keys = [name_key(part) for part in expected]

    def merit(one: Found) -> tuple[bool, ...]:
        plain = [key for key in one.names() if _holds_cells(one, key)]
        own = {name_key(text) for key in plain for text in (key, key.rpartition(".")[2])}
        is_inherited = bool(keys) and keys[0] in map(name_key, one.inherited)
        return (*(key in own for key in keys), not is_inherited)

    merits = list(map(merit, found))
    top = max(merits)
    best = [one for one, own in zip(found, merits, strict=True) if own == top]
    best.sort(key=lambda one: (len(one), len(one.names())), reverse=True)
    rivals = [one for one in best if not _is_lesser(one, best[0], bool(keys) and top[0])]
    if len(paths_left := list(dict.fromkeys(map(_path, rivals)))) > 1:
        raise InputError(
            f"{name} has the tables {listed(paths_left, 12)}. Choose one with --sheet."
        )
    is_one_of_several = len({_path(one) for one in found if len(one) > 1}) > 1 or wanted
    return _tabulate(
        best[0], name, Detected("JSON", sheet=_path(best[0]) if is_one_of_several else None)
    )


def _is_lesser(one: Found, longest: Found, has_target: bool) -> bool:
    """A part of the longest, a wrapper around it, or a short list such as that of the units."""
    depth = min(len(one.path), len(longest.path))
    is_related = one is not longest and one.path[:depth] == longest.path[:depth]
    return is_related or len(one) <= (len(longest) > 1 if has_target else len(longest) / 10)


def _holds_cells(one: Found, name: str) -> bool:
    first = one.columns[name][0] if one.columns else one.records[0].get(name)
    return not isinstance(first, list)


def _path(one: Found) -> str:
    return ".".join(one.path) or "."


def _of_lines(lines: Iterable[bytes], name: str) -> Table:
    return _tabulate(Found((), [flat(record) for record in _lines(lines, name)]), name, _LINES)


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


def _tabulate(found: Found, name: str, detected: Detected) -> Table:
    names = found.names()
    check_shape(name, len(found), len(names))
    table = make_table(name, names, [column_of(found.column(key)) for key in names], detected)
    leaves = [name_key(key.rpartition(".")[2]) for key in names]
    uses = Counter(leaves)
    return replace(table, aliases={leaf: (j,) for j, leaf in enumerate(leaves) if uses[leaf] == 1})
