"""Finds where a second table begins below the first, as yearly sums do below monthly rows."""

import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from shiftwatch.detectors.arrays import Ints
from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading.columns.number_spelling import is_number, without_missing
from shiftwatch.storage.reading.formats.header import HEAD_ROWS, SAMPLE_CELLS, VALUE, Row
from shiftwatch.storage.reading.formats.row_text import (
    LABEL_COLUMNS,
    is_reading,
    row_at,
    shape,
    shapes,
    text_at,
)
from shiftwatch.storage.reading.names import name_key
from shiftwatch.storage.reading.table import Table, cell_text
from shiftwatch.storage.reading.times.date_spelling import is_date

LineOf = Callable[[int], int]  # from a row's position to the number of its line in the file
_SAMPLE_ROWS = 20
_MOST_SUMS = 2000
_MOST_LINES = 100  # of one break, which are looked at


def rows_beyond(
    table: Table, odd: Ints, header: Row, titles: Sequence[Row], line_of: LineOf
) -> Ints:
    """The rows of any later table, and the titles between parts of this one.

    Exports that were pasted together repeat their header too, and are one table.
    """
    spare: list[int] = []
    if len(header) < 2:
        return odd[:0]
    if not len(odd):
        return _coarser_end(table, line_of)
    wordy, names = _without_readings(table, odd), _keys(header)
    first = int(np.count_nonzero(wordy == np.arange(len(wordy))))  # the first row of data
    units = (row_at(table, position) for position in range(min(first, _MOST_LINES)))
    known = {(), names, *map(_keys, titles), *map(_keys, units)}
    for start, stop in _breaks(table, wordy[first:]):
        lines = {p: _keys(row_at(table, p)) for p in range(max(start, stop - _MOST_LINES), stop)}
        fresh = [p for p, keys in lines.items() if keys not in known and keys[0][:1] != "#"]
        again = [p for p, keys in lines.items() if sorted(keys) == sorted(names)]
        others = [p for p in fresh if 1 < len(lines[p]) == len(set(lines[p])) and not again]
        if not (fresh or again):
            continue
        head = next(iter(again or others), None)
        is_apart = head is not None and line_of(head) - line_of(start - 1) > 1
        before, after = (_grains(row_at(table, p, LABEL_COLUMNS)) for p in (first, stop))
        is_new = any(old and new != old for old, new in zip(before, after, strict=True))
        is_new &= bool(row_at(table, stop, 1)[0])
        is_new |= (bool(fresh) or is_apart) and any(before) and _begins_again(table, first, stop)
        if others and not is_new and 2 * len({*lines[others[0]]} & {*names}) > len(names):
            raise InputError(
                f"Line {line_of(others[0])} of {table.name} begins a part with other columns. Keep "
                "the parts as separate files in one folder, and name that folder."
            )
        if is_new or (others and is_apart):
            table.remarks.notes.append(_stop_note(table, line_of(start), head and line_of(head)))
            return np.r_[spare, start : len(table)].astype(np.int64)
        if again and (titled := sorted(set(fresh) - set(again))):
            if not spare and not any(before):
                table.remarks.warnings.append(
                    f"Line {line_of(titled[0])} of {table.name} is a title above the same column "
                    "names, and the rows below were read as more of the table. If they are "
                    "another table, save the two as separate files."
                )
            spare += titled
    return np.r_[spare, _coarser_end(table, line_of)].astype(np.int64)


def _coarser_end(table: Table, line_of: LineOf) -> Ints:
    """Rows of years or months that nothing but a blank line parts from finer ones."""
    column, nothing = table.columns[0], np.arange(0)

    def grains(start: int, stop: int) -> list[str]:
        return [
            _grain(cell_text(cell).strip()) for cell in column[max(start, 0) : stop].to_pylist()
        ]

    first, last = (set(grains(at, at + 5)) - {""} for at in (0, len(table) - 5))
    if len(first) != 1 or not last or last & {*first, "day"}:
        return nothing
    tail = grains(len(table) - _MOST_SUMS, len(table))
    if not first & set(tail):
        return nothing
    end = len(table) - next(k for k, grain in enumerate(reversed(tail)) if grain in first)
    if line_of(end) - line_of(end - 1) == 1 and any(row_at(table, end)):
        return nothing
    table.remarks.notes.append(_stop_note(table, line_of(end), None))
    return np.arange(end, len(table))


def _stop_note(table: Table, line: int, header_line: int | None) -> str:
    note = f"Stopped reading {table.name} at line {line}, where another table begins."
    return f"{note} To read that one, pass --header-row {header_line}." if header_line else note


def _keys(row: Row) -> tuple[str, ...]:
    return tuple(name_key(cell) for cell in row[:SAMPLE_CELLS] if cell.strip())


def _without_readings(table: Table, among: Ints) -> Ints:
    """The rows with no number and no date in any column that usually has one."""
    is_any = False
    for column in table.columns[:SAMPLE_CELLS]:
        if not len(among):
            break
        head = [cell_text(cell).strip() for cell in column[:HEAD_ROWS].to_pylist()]
        sample = list(filter(None, head))[:_SAMPLE_ROWS]
        readings = list(filter(is_reading, sample))
        if 2 * len(readings) < len(sample) or not readings:
            continue
        is_any, text = True, text_at(column, among)
        is_wordy = pc.invert(pc.match_substring_regex(text, f"^(?:{VALUE})$"))
        among, text = among[is_wordy.to_numpy()], text.filter(is_wordy)
        among = among[~pc.is_in(shapes(text), pa.array({*map(shape, readings)})).to_numpy()]
    return among if is_any else among[:0]


def _breaks(table: Table, wordy: Ints) -> Iterator[tuple[int, int]]:
    """Each run of such rows that holds some text, and that has data below it."""
    if not len(wordy):
        return
    has_text = np.zeros(len(wordy), bool)
    for column in table.columns[:SAMPLE_CELLS]:
        text = without_missing(text_at(column, wordy).combine_chunks())
        has_text |= text.is_valid().to_numpy(zero_copy_only=False)
    starts = np.flatnonzero(np.diff(wordy, prepend=-2) > 1)
    stops = wordy[np.append(starts[1:], len(wordy)) - 1] + 1
    is_break = np.logical_or.reduceat(has_text, starts) & (stops < len(table))
    yield from zip(wordy[starts][is_break].tolist(), stops[is_break].tolist(), strict=True)


def _grains(cells: Row) -> list[str]:
    """How finely each cell tells a time, if it is one. Only the first may be a bare number."""
    return [_grain(cell) if j == 0 or not is_number(cell) else "" for j, cell in enumerate(cells)]


def _grain(cell: str) -> str:
    if re.fullmatch(r"(19|20)\d\d", cell):
        return "year"
    if re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])", cell):
        return "period"
    if not is_date(cell) or (is_number(cell) and not cell.isdecimal()):
        return ""
    return "period" if len(re.findall(r"\d+|[^\W\d]{3,}", cell)) == 2 else "day"


def _begins_again(table: Table, first: int, position: int) -> bool:
    """Whether a row has the very first row's time and labels, with other values."""
    old, new = row_at(table, first), row_at(table, position)
    labels = (a == b for j, (a, b) in enumerate(zip(old, new, strict=True)) if _labels(j, a))
    return old != new and all(labels)


def _labels(column: int, cell: str) -> bool:
    return bool(cell) and (not is_number(cell) or (column == 0 and bool(_grain(cell))))
