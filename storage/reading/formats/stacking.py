"""Joins the tables of several files into one."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import pyarrow as pa

from shiftwatch.detectors.errors import listed
from shiftwatch.storage.reading.limits import check_shape
from shiftwatch.storage.reading.results import Remarks, counted
from shiftwatch.storage.reading.table import Part, Table, as_text

FEWEST_COPIED_ROWS = 5  # shorter files may be equal by chance


def stack(name: str, tables: Sequence[Table]) -> Table:
    """The rows of several tables, one after another, with columns matched by name."""
    filled = [table for table in tables if len(table)] or [tables[0]]
    merged = replace(filled[0], name=name)
    for table in filled[1:]:
        if extra := tuple(column for column in table.names if merged.find(column) is None):
            merged = replace(merged, names=merged.names + extra)
    check_shape(name, sum(map(len, filled)), len(merged.names))
    found = [[table.find(column) for column in merged.names] for table in filled]
    columns = [_join(filled, positions) for positions in zip(*found, strict=True)]
    parts = []
    for table, positions in zip(filled, found, strict=True):
        absent = frozenset(n for n, j in zip(merged.names, positions, strict=True) if j is None)
        rows = table.parts[0].positions if table.parts else range(len(table))
        parts.append(Part(table.name, rows, absent))
    remarks = Remarks(
        _once((table.name, text) for table in filled for text in table.remarks.notes),
        _once((table.name, text) for table in filled for text in table.remarks.warnings),
    )
    by_separator = {table.detected.separator: table.name for table in reversed(filled)}
    if len(unlike := [name for separator, name in by_separator.items() if separator]) > 1:
        remarks.warnings.append(
            f"{listed(sorted(unlike))} differ in their separators. "
            "Check that their numbers and dates are written the same way."
        )
    return replace(merged, columns=columns, parts=tuple(parts), remarks=remarks)


def _once(remarks: Iterable[tuple[str, str]]) -> list[str]:
    """A remark that many files draw is made for the first of them."""
    alike: dict[str, list[tuple[str, str]]] = {}
    for file, text in remarks:
        alike.setdefault(text.replace(file, "").partition(": ")[0], []).append((file, text))
    texts = []
    for same in alike.values():
        others = len({file for file, _ in same}) - 1
        texts += [text for file, text in same if file == same[0][0]]
        if others:
            texts[-1] += f" Likewise in {counted(others, 'other file')}."
    return texts


def _join(tables: Sequence[Table], positions: Sequence[int | None]) -> pa.ChunkedArray:
    pairs = list(zip(tables, positions, strict=True))
    kinds = {table.columns[j].type for table, j in pairs if j is not None}
    kind = kinds.pop() if len(kinds) == 1 else pa.string()
    chunks = []
    for table, j in pairs:
        column = pa.chunked_array([pa.nulls(len(table), kind)]) if j is None else table.columns[j]
        chunks += (column if column.type == kind else as_text(column)).chunks
    return pa.chunked_array(chunks, kind)
