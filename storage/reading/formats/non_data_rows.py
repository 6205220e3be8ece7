"""Removes the rows that are not data: units, blank rows, repeated headers, totals and footers."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from shiftwatch.detectors.arrays import Ints
from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading.columns.number_spelling import MISSING, SPACES, is_number, spell_out
from shiftwatch.storage.reading.formats.header import HEAD_ROWS, SAMPLE_CELLS, Row, is_value
from shiftwatch.storage.reading.formats.naming import with_joined_names
from shiftwatch.storage.reading.formats.row_text import (
    LABEL_COLUMNS,
    holds_dates,
    is_reading,
    not_plain,
    odd_rows,
    plainest,
    row_at,
    shape,
    shown,
    text_at,
)
from shiftwatch.storage.reading.formats.second_table import LineOf, rows_beyond
from shiftwatch.storage.reading.names import name_key
from shiftwatch.storage.reading.results import counted
from shiftwatch.storage.reading.table import Table, as_text, cell_text
from shiftwatch.storage.reading.times.date_spelling import is_date, is_only_date

_FOOT_ROWS = 30
_FEWEST_TERMS = 10  # a short column's last number may equal the sum of the others by chance
_MOST_TITLES = 20
_MOST_UNITS = 8
_SUMS = (
    "((grand|sub|overall)[ -]?)?(totals?|sum|average|avg|mean|median|min|max|count|(zwischen)?summe"
    "|gesamt(summe|ergebnis)?|ergebnis|insgesamt|mittelwert|totale|totaal|somme|suma|summa"
    "|итого|合计|合計)"
)
_TOTAL = rf"(?i)^({_SUMS}([ :(].*)?|.* {_SUMS}:?)$"  # "Total", "Sum of kWh", "March total"


def is_remark(row: Row, width: int) -> bool:
    """Whether a line is a comment, as "# paused" is."""
    return width > 1 and row[0].lstrip().startswith("#") and len(row) != width


def is_summary(label: str) -> bool:
    """Whether a row that begins so is about the data, as "Total" and "Rows:" are."""
    return re.match(_TOTAL, label) is not None or label.endswith(":")


def tidy(
    table: Table,
    header: Row,
    titles: Sequence[Row],
    line_of: LineOf,
    checked: Callable[[Table, Ints], Table] = lambda table, beyond: table,
) -> Table:
    """`table` without the rows that are not data. They take no row number.

    `checked` is a format's own say on the rows, but for those that lie beyond the table.
    """
    beyond = rows_beyond(table, odd := odd_rows(table), header, titles, line_of)
    if (own := _without(checked(table, beyond), beyond)) is not table:
        table, odd = own, odd_rows(own)
    notes, below = table.remarks.notes, []
    # An empty cell of a lone column is a missing value, and keeps its number.
    blank = _rows_equal(table, odd, ()) if len(header) > 1 else odd[:0]
    _refuse_other_headers(table, odd, header)
    heads = [header, *(row for row in titles[-_MOST_TITLES:] if "".join(row).strip())]
    repeated = np.concatenate([_rows_equal(table, odd, row) for row in heads])
    if len(repeated):
        notes.append(f"Skipped the repeated header lines of {table.name}.")
    totals = _labelled_totals(table, odd) if len(header) > 1 else odd[:0]
    if len(totals := np.setdiff1d(totals, repeated)):
        first = shown(table, int(totals[0]))
        notes.append(f"Skipped {counted(len(totals), 'line')} of totals in {table.name}: {first}.")
    table = _without(table, np.concatenate([blank, repeated, totals]))
    for _ in range(_lines_of_units(table)):
        units = row_at(table, 0)
        below.append(row_at(table, 0, None))
        notes.append(f"Skipped a line of {table.name} that is not data: {shown(table, 0)}.")
        again = _rows_equal(table, odd_rows(table), units) if len(repeated) else odd[:0]
        table = _without(table, np.union1d([0], again).astype(int))
    end = _end_of_data(table)
    for position in range(end, len(table)):
        notes.append(f"Skipped a line of {table.name} that is not data: {shown(table, position)}.")
    return with_joined_names(_without(table, np.arange(end, len(table))), titles, header, below)


def _without(table: Table, positions: Ints) -> Table:
    if not len(positions):
        return table
    keep = np.ones(len(table), bool)
    keep[positions] = False
    mask = pa.array(keep)
    return replace(table, columns=[column.filter(mask) for column in table.columns])


def _rows_equal(table: Table, among: Ints, cells: Row) -> Ints:
    """The rows that hold `cells` and nothing more, whatever their case."""
    padded = [*(cell.strip(SPACES) for cell in cells), *[""] * len(table.columns)]
    if any(cell[:1].isdigit() or cell[:1] == "Z" for cell in padded[:LABEL_COLUMNS]):
        among = np.arange(len(table))
    for column, cell in zip(table.columns, padded, strict=False):
        if not len(among):
            break
        lower = pc.ascii_lower(text_at(column, among))
        among = among[pc.equal(lower, pc.ascii_lower(cell)).to_numpy()]
    return among


def _refuse_other_headers(table: Table, among: Ints, header: Row) -> None:
    """Files that were pasted together may not agree on the order of their columns."""
    names = [name_key(name) for name in header[:SAMPLE_CELLS]]
    known = pa.array([name.strip().lower() for name in header])
    for column in table.columns[:SAMPLE_CELLS]:
        if not len(among):
            return
        among = among[pc.is_in(pc.utf8_lower(text_at(column, among)), known).to_numpy()]
    for position in among[:HEAD_ROWS].tolist():
        found = [name_key(cell) for cell in row_at(table, position)]
        if found != names and sorted(found) == sorted(names) and not any(map(is_value, names)):
            raise InputError(
                f"{table.place(position)} repeats the column names in another order. Keep the "
                "parts as separate files in one folder, and name that folder."
            )


def _labelled_totals(table: Table, known_odd: Ints) -> Ints:
    """Rows anywhere that say "Total" in a column of dates or numbers."""
    found = [np.arange(0)]
    for j, column in enumerate(table.columns[:LABEL_COLUMNS]):
        if not pa.types.is_string(column.type):
            continue
        sample = [cell.strip() for cell in column[:20].to_pylist() if cell]
        if (j == 0 and 2 * sum(map(is_number, sample)) > len(sample)) or holds_dates(column):
            odd = known_odd if column is plainest(table) else not_plain(column)
            found.append(odd[pc.match_substring_regex(text_at(column, odd), _TOTAL).to_numpy()])
    return np.concatenate(found)


def _lines_of_units(table: Table) -> int:
    """How many lines of units, types, further names or dashes stand above the data."""
    if len(table.columns) < 2:
        return 0
    rows = [row_at(table, position) for position in range(min(len(table), _MOST_UNITS + 1))]
    if not rows or all(map(is_value, rows[0])):
        return 0
    data = max(rows, key=lambda row: sum(map(is_reading, row)))
    return next((k for k, row in enumerate(rows) if not _is_units(row, data)), 0)


def _is_units(row: Row, data: Row) -> bool:
    """A row of missing values would still have its date, and a unit may be 1 or 10 m."""
    pairs = [(cell, below) for cell, below in zip(row, data, strict=True) if is_reading(below)]
    dates = [cell for cell, below in pairs if is_only_date(below)]
    if any(map(is_reading, dates)):
        return False
    if dates and all(re.fullmatch(r"[-=:]*", cell) for cell in row):
        return True
    values = sum(is_value(c) or (is_reading(c) and not is_value(below)) for c, below in pairs)
    words = sum(cell.lower() not in MISSING for cell, _ in pairs) - values
    has_no_date = bool(dates) and not any(re.search(r"\d{3}", cell) for cell in dates)
    if any(is_reading(cell) for cell, _ in pairs) and not has_no_date:
        return False
    return len(pairs) > 1 and words > values


def _end_of_data(table: Table) -> int:
    end = len(table)
    while end > max(1, len(table) - _FOOT_ROWS) and _is_footer(table, end - 1):
        end -= 1
    return end


def _is_footer(table: Table, position: int) -> bool:
    row = row_at(table, position)
    filled = [j for j, cell in enumerate(row) if cell]
    if not filled:
        return False
    label, above = row[filled[0]], table.columns[filled[0]][:position]
    if re.match(_TOTAL, label) and len(row) > 1:
        # It is a level of a text column if earlier rows have it too.
        return not pc.any(pc.equal(pc.utf8_trim_whitespace(as_text(above)), label)).as_py()
    is_name = not re.search(r"\d", label) and label.lower() not in (*MISSING, "none")
    if is_name and len(row) > 1 and holds_dates(above):
        return True
    is_words = re.search(r"[^\W\d]{4}|^[#*=_`-]+$", label) and not is_date(label)
    if is_words and len(row) > 1 and (label.endswith(":") or not any(map(is_number, row))):
        return filled[0] == 0 and not _is_like(label, above)
    return all(_is_sum(table.columns[j][: position + 1], len(filled) > 2) for j in filled)


def _is_like(label: str, above: pa.ChunkedArray) -> bool:
    """Whether a lone cell could belong to its column, as in a row whose values are missing."""
    return shape(label) in {shape(cell_text(cell)) for cell in above[:HEAD_ROWS].to_pylist()}


@np.errstate(over="ignore", invalid="ignore")
def _is_sum(column: pa.ChunkedArray, is_backed: bool) -> bool:
    """Whether the last cell is the sum of the others, as in a row of totals that has no label.

    Numbers of both signs can add up by chance, so that counts only if other columns back it.
    """
    if not is_number(cell_text(column[-1].as_py())):
        return False
    try:
        head, last = (
            part.cast(pa.float64(), safe=False).to_numpy()
            for part in (column[:HEAD_ROWS], column[-1:])
        )
        if len(column) > HEAD_ROWS and (head >= 0).all() and head.sum() > 2 * abs(last[0]):
            return False  # spares a long column the conversion
        readings = [column.cast(pa.float64(), safe=False).to_numpy()]
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        cells = spell_out(as_text(column).combine_chunks())
        readings = [cells.with_point, cells.with_comma]
    for values in readings:
        terms = values[:-1][np.isfinite(values[:-1]) & (values[:-1] != 0)]
        # Each term may have been rounded when it was saved.
        if len(terms) >= _FEWEST_TERMS and np.isclose(terms.sum(), values[-1], 1e-3, 0):
            return bool(abs(values[-1]) > 2 * np.abs(terms).max() or is_backed)
    return False
