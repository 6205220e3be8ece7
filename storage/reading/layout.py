"""Tells a table from what surrounds it: titles, units, blank rows, repeated headers and totals."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from shiftwatch.detectors.arrays import Bools
from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading.spelling import MISSING, is_number
from shiftwatch.storage.reading.table import Table, as_text, cell_text, name_key

Row = Sequence[str]

HEAD_ROWS = 200  # the header is sought among so many
_FOOT_ROWS = 30
_SAMPLE_CELLS = 60
_VALUE = re.compile(r"[-+\u2212(]?\s?[$€£¥]?\s?[-+]?[.,]?\d[\d\s.,:/'\u2019eETZ+-]*[%$€£¥)]?")
_TOTAL = re.compile(
    r"((grand|sub|overall)[ -]?)?(totals?|sum|average|avg|mean|median|min|max|count|summe|gesamt"
    r"(summe|ergebnis)?|insgesamt|mittelwert|totale|totaal|somme|suma|summa|итого|合计|合計)\b.*",
    re.IGNORECASE,
)


def find_header(rows: Sequence[Row], name: str, target: str | None, chosen: int | None) -> int:
    """The position of the row of column names among the first rows."""
    if chosen is not None:
        if chosen > len(rows) or not _filled(rows[chosen - 1]):
            raise InputError(f"Line {chosen} of {name} holds no names. Correct --header-row.")
        return chosen - 1
    counts = [_filled(row) for row in rows]
    usual = float(np.median([count for count in counts if count][-20:]))
    wide = [i for i, count in enumerate(counts) if count >= usual / 2 and count]
    if usual > 1:  # a lone cell is a title, unless a blank index header stands beside it
        wide = [i for i in wide if counts[i] > 1 or not rows[i][0].strip()] or wide
    above = _above_values(rows, wide)
    if target is not None:
        key = name_key(target)
        for i in (*reversed(above), *wide):
            if key in map(name_key, rows[i]):
                return i
    names = [i for i in above if not _has_values(rows[i])]
    if not names or len(above) == len(wide) > 3:  # no names, or nothing but text
        return wide[0]
    # Of the lines of text directly above the values, a later one holds units.
    block = [i for k, i in enumerate(names) if names[-1] - i == len(names) - 1 - k]
    return next(i for i in block if counts[i] >= counts[block[-1]])


def _above_values(rows: Sequence[Row], wide: list[int]) -> list[int]:
    """The rows before the first long run of rows with numbers. A short run is a preamble."""
    valued = [_has_values(rows[i]) for i in wide]
    run = min(8, max(map(len, "".join(".x"[has] for has in valued).split("."))))
    start = next(k for k in range(len(wide)) if all(valued[k : k + run]))
    return wide[:start] if run else wide


def _filled(row: Row) -> int:
    return sum(1 for cell in row if cell.strip())


def _has_values(row: Row) -> bool:
    return any(_VALUE.fullmatch(cell.strip()) for cell in row[:_SAMPLE_CELLS])


def is_remark(row: Row, width: int) -> bool:
    """Whether a line is a comment, as "# paused" is."""
    return width > 1 and row[0].lstrip().startswith("#") and len(row) != width


def tidy(table: Table, header: Row) -> Table:
    """`table` without the rows that are not data. They take no row number."""
    # An empty cell of a lone column is a missing value, and keeps its number.
    blank = _rows_equal(table, [""] * len(header)) & (len(header) > 1)
    repeated = _rows_equal(table, header)
    if repeated.any():
        table.remarks.notes.append(f"Skipped the repeated header lines of {table.name}.")
    if (blank | repeated).any():
        keep = pa.array(~(blank | repeated))
        table = replace(table, columns=[column.filter(keep) for column in table.columns])
    start, end = int(_starts_with_units(table)), _end_of_data(table)
    for position in (*range(start), *range(end, len(table))):
        text = " ".join(cell for cell in _row(table, position) if cell)[:60]
        table.remarks.notes.append(f"Skipped a line of {table.name} that is not data: {text!r}.")
    if end - start == len(table):
        return table
    return replace(table, columns=[column[start:end] for column in table.columns])


def _rows_equal(table: Table, cells: Row) -> Bools:
    same = np.ones(len(table), bool)
    for column, cell in zip(table.columns, cells, strict=True):
        if pa.types.is_string(column.type):
            column = pc.utf8_trim(column, " \t\xa0\ufeff").fill_null("")
            same &= pc.equal(column, cell.strip()).to_numpy()
        else:
            same &= column.is_null().to_numpy() & (not cell.strip())
        if not same.any():
            break
    return same


def _row(table: Table, position: int) -> list[str]:
    return [cell_text(c[position].as_py()).strip() for c in table.columns[:_SAMPLE_CELLS]]


def _starts_with_units(table: Table) -> bool:
    if len(table) < 2 or len(table.columns) < 2:
        return False
    first, second = _row(table, 0), _row(table, 1)
    units = [a for a, b in zip(first, second, strict=True) if _VALUE.fullmatch(b)]
    words = [unit for unit in units if unit.lower() not in MISSING]
    has_digits = any(is_number(unit) or re.search(r"\d\d", unit) for unit in first)
    return len(units) > 1 and bool(words) and not has_digits


def _end_of_data(table: Table) -> int:
    end = len(table)
    while end > max(1, len(table) - _FOOT_ROWS) and _is_footer(table, end - 1):
        end -= 1
    return end


def _is_footer(table: Table, position: int) -> bool:
    row = _row(table, position)
    filled = [j for j, cell in enumerate(row) if cell]
    if not filled:
        return False
    label, above = row[filled[0]], table.columns[filled[0]][:position]
    if _TOTAL.fullmatch(label) and len(row) > 1:
        # It is a level of a text column if earlier rows have it too.
        return not pc.any(pc.equal(pc.utf8_trim_whitespace(as_text(above)), label)).as_py()
    if filled == [0] and len(row) > 1:
        return bool(re.search(r"[^\W\d]{4}|^[#*=_-]+$", label)) and not _is_like(label, above)
    return filled[0] > 0 and position > 4 and all(_is_sum(table, position, j) for j in filled)


def _is_like(label: str, above: pa.ChunkedArray) -> bool:
    """Whether a lone cell could belong to its column, as in a row whose values are missing."""
    shapes = {_shape(cell_text(cell)) for cell in above[:HEAD_ROWS].to_pylist()}
    return _shape(label) in shapes


def _shape(text: str) -> str:
    return re.sub(r"\d+", "0", re.sub(r"[^\W\d]+", "a", text.strip()))


def _is_sum(table: Table, position: int, column: int) -> bool:
    try:
        values = table.columns[column][: position + 1].cast(pa.float64()).to_numpy()
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return False
    return np.count_nonzero(values) > 2 and bool(np.isclose(np.nansum(values[:-1]), values[-1]))
