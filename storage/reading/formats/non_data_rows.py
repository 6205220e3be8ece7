"""Removes the rows that are not data: units, blank rows, repeated headers, totals and footers."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from shiftwatch.detectors.arrays import Bools, Ints
from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading.columns.number_spelling import MISSING, SPACES, is_number, spell_out
from shiftwatch.storage.reading.formats.header import HEAD_ROWS, SAMPLE_CELLS, Row, is_value
from shiftwatch.storage.reading.results import counted
from shiftwatch.storage.reading.table import Table, as_text, cell_text, name_key
from shiftwatch.storage.reading.threads import shared
from shiftwatch.storage.reading.times.date_spelling import is_date

_FOOT_ROWS = 30
_LABEL_COLUMNS = 3
_FEWEST_TERMS = 10  # a short column's last number may equal the sum of the others by chance
_MOST_TITLES = 20
_MOST_UNITS = 3
_PLAIN_EDGE = np.isin(np.arange(256), list(b"0123456789Z"))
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


def tidy(table: Table, header: Row, titles: Sequence[Row]) -> Table:
    """`table` without the rows that are not data. They take no row number."""
    notes, odd = table.remarks.notes, _odd_rows(table)
    # An empty cell of a lone column is a missing value, and keeps its number.
    blank = _rows_equal(table, odd, ()) if len(header) > 1 else odd[:0]
    _refuse_other_headers(table, odd, header)
    heads = [header, *(row for row in titles[-_MOST_TITLES:] if "".join(row).strip())]
    repeated = np.concatenate([_rows_equal(table, odd, row) for row in heads])
    if len(repeated):
        notes.append(f"Skipped the repeated header lines of {table.name}.")
    totals = _labelled_totals(table) if len(header) > 1 else odd[:0]
    if len(totals := np.setdiff1d(totals, repeated)):
        first = _shown(table, int(totals[0]))
        notes.append(f"Skipped {counted(len(totals), 'line')} of totals in {table.name}: {first}.")
    table = _without(table, np.concatenate([blank, repeated, totals]))
    for _ in range(_lines_of_units(table)):
        units = _row(table, 0)
        notes.append(f"Skipped a line of {table.name} that is not data: {_shown(table, 0)}.")
        again = _rows_equal(table, _odd_rows(table), units) if len(repeated) else odd[:0]
        table = _without(table, np.union1d([0], again).astype(int))
    end = _end_of_data(table)
    for position in range(end, len(table)):
        notes.append(f"Skipped a line of {table.name} that is not data: {_shown(table, position)}.")
    return _without(table, np.arange(end, len(table)))


def _without(table: Table, positions: Ints) -> Table:
    if not len(positions):
        return table
    keep = np.ones(len(table), bool)
    keep[positions] = False
    mask = pa.array(keep)
    return replace(table, columns=[column.filter(mask) for column in table.columns])


def _odd_rows(table: Table) -> Ints:
    """The rows that may be no data, of which a clean file has few to examine."""
    sampled = table.columns[:_LABEL_COLUMNS]
    return _not_plain(min(sampled, key=lambda column: len(_not_plain(column[:HEAD_ROWS]))))


def _not_plain(column: pa.ChunkedArray) -> Ints:
    """The cells that do not both begin and end as a number or a time does."""
    if not pa.types.is_string(column.type):
        return np.flatnonzero(column.is_null().to_numpy())
    plain = shared(len(column), _has_plain_edges, filter(len, column.chunks))
    return np.flatnonzero(~np.concatenate([np.zeros(0, bool), *plain]))


def _has_plain_edges(chunk: pa.Array) -> Bools:
    _, offsets, data = chunk.buffers()
    edges = np.frombuffer(offsets, np.int32, len(chunk) + 1, 4 * chunk.offset)
    text = np.frombuffer(data or b" ", np.uint8)
    first, last = (text.take(at, mode="clip") for at in (edges[:-1], edges[1:] - 1))
    return _PLAIN_EDGE.take(first) & _PLAIN_EDGE.take(last) & (edges[1:] > edges[:-1])


def _text_at(column: pa.ChunkedArray, positions: Ints) -> pa.ChunkedArray:
    if len(positions) < len(column):
        column = column.take(positions) if len(positions) else column[:0]
    # Null text stands for a line that could not be read, which is not a blank one.
    absent = "NA" if pa.types.is_string(column.type) else ""
    return pc.utf8_trim(as_text(column), SPACES).fill_null(absent)


def _rows_equal(table: Table, among: Ints, cells: Row) -> Ints:
    """The rows that hold `cells` and nothing more, whatever their case."""
    padded = [*(cell.strip(SPACES) for cell in cells), *[""] * len(table.columns)]
    if any(cell[:1].isdigit() or cell[:1] == "Z" for cell in padded[:_LABEL_COLUMNS]):
        among = np.arange(len(table))
    for column, cell in zip(table.columns, padded, strict=False):
        if not len(among):
            break
        lower = pc.ascii_lower(_text_at(column, among))
        among = among[pc.equal(lower, pc.ascii_lower(cell)).to_numpy()]
    return among


def _refuse_other_headers(table: Table, among: Ints, header: Row) -> None:
    """Files that were pasted together may not agree on the order of their columns."""
    names = [name_key(name) for name in header[:SAMPLE_CELLS]]
    known = pa.array([name.strip().lower() for name in header])
    for column in table.columns[:SAMPLE_CELLS]:
        if not len(among):
            return
        among = among[pc.is_in(pc.utf8_lower(_text_at(column, among)), known).to_numpy()]
    for position in among[:HEAD_ROWS].tolist():
        found = [name_key(cell) for cell in _row(table, position)]
        if found != names and sorted(found) == sorted(names) and not any(map(is_value, names)):
            raise InputError(
                f"{table.place(position)} repeats the column names in another order. Keep the "
                "parts as separate files in one folder, and name that folder."
            )


def _labelled_totals(table: Table) -> Ints:
    """Rows anywhere that say "Total" in a column of dates or numbers."""
    found = [np.arange(0)]
    for j, column in enumerate(table.columns[:_LABEL_COLUMNS]):
        if not pa.types.is_string(column.type):
            continue
        sample = [cell.strip() for cell in column[:20].to_pylist() if cell]
        if (j == 0 and 2 * sum(map(is_number, sample)) > len(sample)) or _holds_dates(column):
            odd = _not_plain(column)
            found.append(odd[pc.match_substring_regex(_text_at(column, odd), _TOTAL).to_numpy()])
    return np.concatenate(found)


def _holds_dates(column: pa.ChunkedArray) -> bool:
    sample = [cell_text(cell).strip() for cell in column[:20].to_pylist() if cell]
    return 2 * sum(is_date(cell) and not is_number(cell) for cell in sample) > len(sample)


def _row(table: Table, position: int) -> list[str]:
    return [cell_text(c[position].as_py()).strip() for c in table.columns[:SAMPLE_CELLS]]


def _shown(table: Table, position: int) -> str:
    return repr(" ".join(cell for cell in _row(table, position) if cell)[:60])


def _lines_of_units(table: Table) -> int:
    """How many lines of units, or of dashes, stand between the names and the data."""
    rows = [_row(table, position) for position in range(min(len(table), _MOST_UNITS + 1))]
    data = next((k for k, row in enumerate(rows) if any(map(is_value, row))), 0)
    is_preamble = len(table.columns) > 1 and all(_is_units(row, rows[data]) for row in rows[:data])
    return data if is_preamble else 0


def _is_units(first: Row, second: Row) -> bool:
    units = [a for a, b in zip(first, second, strict=True) if is_value(b)]
    words = [unit for unit in units if unit.lower() not in MISSING]
    has_digits = any(is_number(unit) or re.search(r"\d\d", unit) for unit in first)
    # A row of missing values would still have its date.
    is_rule = all(re.fullmatch(r"[-=:]*", cell) for cell in first) and any(map(is_date, second[:2]))
    return is_rule or (len(units) > 1 and bool(words) and not has_digits)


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
    if re.match(_TOTAL, label) and len(row) > 1:
        # It is a level of a text column if earlier rows have it too.
        return not pc.any(pc.equal(pc.utf8_trim_whitespace(as_text(above)), label)).as_py()
    is_name = not re.search(r"\d", label) and label.lower() not in (*MISSING, "none")
    if is_name and len(row) > 1 and _holds_dates(above):
        return True
    is_words = re.search(r"[^\W\d]{4}|^[#*=_`-]+$", label) and not is_date(label)
    if is_words and len(row) > 1 and (label.endswith(":") or not any(map(is_number, row))):
        return filled[0] == 0 and not _is_like(label, above)
    return all(_is_sum(table.columns[j][: position + 1], len(filled) > 2) for j in filled)


def _is_like(label: str, above: pa.ChunkedArray) -> bool:
    """Whether a lone cell could belong to its column, as in a row whose values are missing."""
    shapes = {_shape(cell_text(cell)) for cell in above[:HEAD_ROWS].to_pylist()}
    return _shape(label) in shapes


def _shape(text: str) -> str:
    return re.sub(r"\d+", "0", re.sub(r"[^\W\d]+", "a", text.strip()))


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
