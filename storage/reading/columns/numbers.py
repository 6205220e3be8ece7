"""Turns columns into numbers, and settles their decimal mark from the evidence in the file."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.errors import InputError, series_of
from shiftwatch.detectors.observations import LARGEST
from shiftwatch.storage.reading.columns.number_spelling import (
    MISSING,
    Spelled,
    is_number,
    other_mark,
    spell_out,
)
from shiftwatch.storage.reading.columns.units import base_of, may_have_prefix
from shiftwatch.storage.reading.results import Detected
from shiftwatch.storage.reading.table import Table, as_text
from shiftwatch.storage.reading.threads import LONG_ROWS, shared

_BATCH_CELLS = 1_000_000
_SAMPLE_ROWS, _SAMPLE_COLUMNS = 200, 50
_GAPS = pa.array([*MISSING, *(spelling.upper() for spelling in MISSING)])


@dataclass(frozen=True)
class Numbers:
    values: Floats  # one row per column; NaN for what is missing or no number
    words: dict[int, pa.Array]  # the cells that are no numbers, for columns that have any
    detected: Detected  # with the decimal marks and the units
    notes: list[str]


def read_numbers(table: Table, chosen: str | None, pinned: Detected) -> Numbers:
    """All columns of `table`. A `chosen` decimal mark overrides the `pinned` ones."""
    known = Detected(decimal=chosen) if chosen else pinned
    values = np.empty((len(table.columns), len(table)))
    plain = shared(len(table), _cast, table.columns, values)
    others = {j: _only_words(table.columns[j]) for j, done in enumerate(plain) if not done}
    words = {j: text for j, text in others.items() if text is not None}
    values[list(words)] = np.nan
    spelled = _spell(table, [j for j in others if j not in words])
    dotted = [j for j, done in enumerate(plain) if done and _is_text(table.columns[j])]
    has_commas = known.decimal == "," or any(_evidence(s) == "," for s in spelled.values())
    has_points = not has_commas and (known.decimal == "." or _shows_points(table, dotted))
    if not has_points or known.other_decimal:
        spelled |= _spell(table, [j for j in dotted if _has_point(table.columns[j])])
    marks, usual = _settle(table, spelled, known, has_points)
    units, notes = dict(pinned.units), []
    for j, cells in spelled.items():
        name = table.names[j]
        values[j], unit, scaled = _in_one_unit(cells, marks[j], units.get(name))
        if may_have_prefix(unit):
            units[name] = unit
        if scaled:
            notes.append(f"Converted {series_of(scaled)} to {unit} in {name!r}.")
        text = pc.if_else(np.isnan(values[j]), cells.text, None)
        if text.null_count < len(text):
            words[j] = text
    other = {table.names[j] for j, mark in marks.items() if usual and mark != usual}
    found = replace(
        pinned,
        decimal=usual,
        other_decimal=tuple(sorted({*other, *known.other_decimal})),
        units=units,
    )
    return Numbers(values, words, found, notes)


def _is_text(column: pa.ChunkedArray) -> bool:
    return pa.types.is_string(column.type)


def _has_point(column: pa.ChunkedArray) -> bool:
    return bool(pc.any(pc.match_substring(column, ".")).as_py())


def _cast(column: pa.ChunkedArray, into: Floats) -> bool:
    """Fill in a column that holds plain numbers, and say whether it does."""
    start = 0
    for chunk in column.chunks:
        try:
            numbers = chunk.cast(pa.float64(), safe=False)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            if not _is_text(column):
                return False
            try:
                numbers = pc.if_else(pc.is_in(chunk, _GAPS), None, chunk).cast(pa.float64())
            except pa.ArrowInvalid:
                return False
        into[start : start + len(chunk)] = numbers.to_numpy(zero_copy_only=False)
        start += len(chunk)
    into[(into > LARGEST) | (into < -LARGEST)] = np.nan
    return True


def _only_words(column: pa.ChunkedArray) -> pa.Array | None:
    """A long column that is quickly seen to hold no number: dates, or a few distinct words."""
    if len(column) < LONG_ROWS or not _is_text(column):
        return None
    head = column[:_SAMPLE_ROWS].drop_null().unique().to_pylist()
    if any(map(is_number, head)):
        return None
    for kind in (pa.timestamp("ns"), pa.timestamp("ns", "UTC")):
        with suppress(pa.ArrowInvalid):
            column[:_SAMPLE_ROWS].cast(kind)
            column.cast(kind)
            return column.combine_chunks()
    distinct = column.unique().drop_null()
    cells = spell_out(distinct)
    if not np.isnan([cells.with_point, cells.with_comma]).all() or not len(cells.text.drop_null()):
        return None
    if cells.text.equals(distinct):
        return column.combine_chunks()
    return cells.text.take(pc.index_in(column, distinct)).combine_chunks()


def _spell(table: Table, positions: Sequence[int], rows: int | None = None) -> dict[int, Spelled]:
    """Short columns are spelled out together, because each call has a fixed cost."""
    length = min(len(table), rows or len(table))
    step = max(1, _BATCH_CELLS // max(1, length))
    found: dict[int, Spelled] = {}
    for start in range(0, len(positions), step):
        batch = positions[start : start + step]
        chunks = [chunk for j in batch for chunk in as_text(table.columns[j][:length]).chunks]
        cells = spell_out(pa.chunked_array(chunks, pa.string()).combine_chunks())
        found |= {j: cells[k * length : (k + 1) * length] for k, j in enumerate(batch)}
    return found


def _shows_points(table: Table, positions: Sequence[int]) -> bool:
    """Whether a glance settles it, which spares a clean file the thorough look."""
    sample = _spell(table, positions[:_SAMPLE_COLUMNS], _SAMPLE_ROWS)
    if any(_evidence(cells) == "." for cells in sample.values()):
        return True
    is_long = len(table) >= _SAMPLE_ROWS and table.detected.separator != ";"
    # Thousands would show themselves by a value below 1.000, which has no point.
    return is_long and any(
        cells.doubtful().all() and pc.all(pc.match_substring(table.columns[j], ".")).as_py()
        for j, cells in sample.items()
    )


def _evidence(cells: Spelled) -> str | None:
    """The mark that a column of numbers proves by itself."""
    numbers = np.count_nonzero(~np.isnan(cells.with_point) | ~np.isnan(cells.with_comma))
    points, commas = (np.count_nonzero(cells.proving(mark)) for mark in ".,")
    if 2 * numbers < len(cells.text) - cells.text.null_count or not (points or commas):
        return None
    return "," if commas > points else "."


def _settle(
    table: Table, spelled: dict[int, Spelled], known: Detected, has_points: bool
) -> tuple[dict[int, str], str | None]:
    """The mark of each column, and the file's usual one."""
    if known.decimal is not None:
        usual, rare = known.decimal, other_mark(known.decimal)
        return {j: rare if table.names[j] in known.other_decimal else usual for j in spelled}, usual
    own = {j: _evidence(cells) for j, cells in spelled.items()}
    votes = Counter(mark for mark in (*own.values(), "." if has_points else None) if mark)
    marks = {}
    for j, cells in spelled.items():
        mark, doubts = own[j], np.count_nonzero(cells.doubtful())
        if mark and len(votes) > 1 and doubts > 10 * np.count_nonzero(cells.proving(mark)):
            mark = None  # one slip of the pen must not decide for a whole column
        if mark is None and doubts and len(votes) != 1:
            mark = _presume(table, j, cells, contested=len(votes) > 1)
        if mark is not None:
            marks[j] = mark
    ranked = (votes or Counter(marks.values())).most_common(1)
    common = ranked[0][0] if ranked else None
    return {j: marks.get(j, common or ".") for j in spelled}, common


def _presume(table: Table, column: int, cells: Spelled, contested: bool) -> str:
    """Without evidence the mark is a point, unless something suggests otherwise."""
    doubtful = cells.doubtful()
    first = int(np.argmax(doubtful))
    example = cells.text[first].as_py()
    separator = table.detected.separator
    if "," in example:
        # Where commas part the cells they are rarely decimal, and 985 beside 1,234 is a count.
        is_safe = separator == "," and bool((cells.with_point == cells.with_comma).any())
    else:
        hundreds = (cells.with_point == cells.with_comma) & (np.abs(cells.with_point) >= 100)
        is_safe = separator != ";" and not hundreds[cells.units == cells.units[first]].any()
    if is_safe and not contested:
        return "."
    raise InputError(
        f"{table.place(first)}: {example!r} in {table.names[column]!r} could be "
        f"{cells.with_point[first]:g} or {cells.with_comma[first]:g}. "
        "Say which is the decimal mark, with --decimal . or --decimal ,"
    )


def _in_one_unit(cells: Spelled, mark: str, pinned: str | None) -> tuple[Floats, str, list[str]]:
    """The numbers in the `pinned` unit or else the first, that unit, and those that were scaled.

    Dollars among euros, 0.5 among percentages and 5 among W and kW are no numbers of the column.
    """
    values, names = cells.read(mark), cells.unit_names
    counted = ~np.isnan(values) & (values != 0)
    found = pd.unique(cells.units[~np.isnan(values)]).tolist()
    if not any(found):
        return values, "", []
    bases, factors = zip(*map(base_of, names), strict=True)
    uses = Counter[str]()
    for code, count in enumerate(np.bincount(cells.units[counted])):
        uses[bases[code]] += count * bool(code or "%" in (names[k] for k in found))
    base = max((bases[code] for code in found), key=lambda base: (uses[base], bool(base)))
    own = [code for code in found if bases[code] == base]
    unit = pinned if pinned and base_of(pinned)[0] == base else names[own[0]]
    scales = np.where(np.array(bases) == base, np.array(factors) / base_of(unit)[1], np.nan)
    scaled = [names[code] for code in own if scales[code] != 1]
    if base and base != "%" and not scaled:
        scales[0] = 1.0
    return np.where(counted, values * scales[cells.units], values), unit, scaled
