"""Finds the row of column names, which may stand below titles and above a row of units."""

import re
from collections.abc import Sequence

import numpy as np

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading.names import name_key

Row = Sequence[str]

HEAD_ROWS = 200  # the header is sought among so many
SAMPLE_CELLS = 60
VALUE = "[-+\u2212(]?\\s?[$€£¥]?\\s?[-+]?[.,]?\\d[\\d\\s.,:/'\u2019eETZ+-]*[%$€£¥)]?"
_VALUE = re.compile(VALUE)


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
        narrow = (i for i, count in enumerate(counts) if 1 < count < usual / 2)
        for i in (*reversed(above), *wide, *narrow):
            if key in map(name_key, rows[i]) and not (i > 0 and _is_data(rows, i)):
                # The target kwh may have the unit kWh below it.
                is_below = i > 0 and key in map(name_key, rows[i - 1])
                return i - 1 if is_below and counts[i - 1] >= counts[i] else i
    names = [i for i in above if not _has_values(rows[i])]
    if not names or len(above) == len(wide) > 3:  # no names, or nothing but text
        return wide[0]
    # Of the lines of text directly above the values, a later one holds units.
    block = [i for k, i in enumerate(names) if names[-1] - i == len(names) - 1 - k]
    return next(i for i in block if counts[i] >= counts[block[-1]])


def _is_data(rows: Sequence[Row], i: int) -> bool:
    """In long format a sensor's name stands in rows of values, under a name of its own."""

    def kinds(row: Row) -> list[bool]:
        return list(map(is_value, row[:SAMPLE_CELLS]))

    return _has_values(rows[i]) and kinds(rows[i]) in map(
        kinds, rows[i + 1 : i + 2] or rows[i - 1 : i]
    )


def _above_values(rows: Sequence[Row], wide: list[int]) -> list[int]:
    """The rows before the first long run of rows with numbers. A short run is a preamble."""
    valued = [_has_values(rows[i]) for i in wide]
    run = min(8, max(map(len, "".join(".x"[has] for has in valued).split("."))))
    start = next(k for k in range(len(wide)) if all(valued[k : k + run]))
    return wide[:start] if run else wide


def _filled(row: Row) -> int:
    return sum(1 for cell in row if cell.strip())


def _has_values(row: Row) -> bool:
    return any(map(is_value, row[:SAMPLE_CELLS]))


def is_value(cell: str) -> bool:
    """Whether a cell has the look of a number or a date."""
    return _VALUE.fullmatch(cell.strip()) is not None
