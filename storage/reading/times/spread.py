"""Joins a time that is spread over several columns into one column of text."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading.columns.number_spelling import without_missing
from shiftwatch.storage.reading.options import YEAR_PARTS
from shiftwatch.storage.reading.results import Detected
from shiftwatch.storage.reading.table import Table, as_text
from shiftwatch.storage.reading.times.year_parts import part_counted, part_named, spelled

_YEAR = re.compile(r"(?i)(.*[\W_])?(year|yr|yyyy|jahr|ann[ée]e|a[ñn]o|jaar)")
_HOUR = re.compile(r"(?i)(.*[\W_])?(h|hh|hr|hours?|stunde|heure|hora|he)")
_PACKED_CLOCK = re.compile(r"(?i).*(hhmm|hour.?min).*")
_BARE_SLOT = "^([0-9]{1,4}) ?(?:[-\u2013\u2014]|to|bis) ?[0-9]{1,4}$"
_SLOT = r"^[0-9:]{4,5}-[0-9]{1,2}:[0-9]{2}$"
_PACKED = {"hhmm": 4, "hhmmss": 6}


def joined_time(
    table: Table, positions: Sequence[int], known: Detected
) -> tuple[pa.ChunkedArray, Detected]:
    """`known` says how earlier rows were read, and comes back with what these have shown."""
    positions = _year_first(table, positions)
    names = [table.names[j] for j in positions]
    parts = [without_missing(as_text(table.columns[j]).combine_chunks()) for j in positions]
    days, used = pc.replace_substring_regex(parts[0], r"[T ]00:00:00(\.0+)?$", ""), 1
    if _all_match(days, "^[0-9]{4}$"):
        part = _year_part(table, names, parts, known)
        if part == "year-month":
            days, used = pc.binary_join_element_wise(days, *parts[1:3], "-"), 3
        else:
            days, used = spelled(days, parts[1], part), 2
        if part != "year-month" or (len(parts) == 2 and known.date_format is None):
            known = replace(known, date_format=part)
    elif _all_match(days, r"^[0-9]{4}-[0-9]{1,2}$") and part_named(names[1]) == "year-day":
        days, used = pc.binary_join_element_wise(days, parts[1], "-"), 2
    if len(parts) == used + 1:
        clock, known = _lone_clock(parts[used], names[used], known)
        parts[used] = clock
    if len(parts) > used:
        numbers = [pc.utf8_lpad(part, 2, "0") for part in parts[used:]]
        clock = pc.binary_join_element_wise(*numbers, ":")
        clock = pc.replace_substring_regex(clock, "^([0-9]{2})$", r"\1:00")
        days = pc.binary_join_element_wise(days, clock, " ")
    return pa.chunked_array([days]), known


def _year_first(table: Table, positions: Sequence[int]) -> list[int]:
    """Lets day,month,year stand for year,month,day."""
    years = [k for k, j in enumerate(positions[:3]) if _YEAR.fullmatch(table.names[j])]
    if not years or not years[0]:
        return list(positions)
    date, rest = list(positions[: years[0]]), positions[years[0] + 1 :]
    date.sort(key=lambda j: part_named(table.names[j]) != "year-month")
    return [positions[years[0]], *date, *rest]


def _year_part(table: Table, names: list[str], parts: list[pa.Array], known: Detected) -> str:
    if known.date_format in YEAR_PARTS:
        return known.date_format
    if not _all_match(parts[1], "^[0-9]+$"):  # such as March or Q1, which speak for themselves
        return "year-month"
    part = part_named(names[1]) or part_counted(_numbers(parts[0]), _numbers(parts[1]))
    if part is None:
        raise InputError(
            f"{names[1]!r} of {table.name} could count the weeks or the days of the year. "
            "Pass --date-format year-week or --date-format year-day."
        )
    is_day_next = len(names) > 2 and part == "year-quarter" and not part_named(names[1])
    return "year-month" if is_day_next else part


def _lone_clock(cells: pa.Array, name: str, known: Detected) -> tuple[pa.Array, Detected]:
    """A time of day in one column, which may be a slot or a bare number."""
    cells = pc.replace_substring_regex(cells, _BARE_SLOT, r"\1")
    if _all_match(cells, _SLOT) and _has_no_offsets(cells, known):
        return cells, replace(known, clock="ranges")
    if not _all_match(cells, r"^[0-9]+(\.[0-9]+)?$"):
        return cells, known
    numbers = _numbers(cells)
    clock = known.clock or _numbered_clock(cells, numbers, name)
    if clock == "hours":
        seconds = np.round(3600 * np.nan_to_num(numbers)).astype(np.int64)
        packed = 10_000 * (seconds // 3600) + 100 * (seconds // 60 % 60) + seconds % 60
        cells = pa.array(packed, mask=np.isnan(numbers)).cast(pa.string())
    elif clock not in _PACKED:
        return cells, known
    digits = pc.utf8_lpad(cells, _PACKED.get(clock, 6), "0")
    text = pc.replace_substring_regex(digits, r"^([0-9]{2})([0-9]{2})$", r"\1:\2")
    return text, replace(known, clock=clock)


def _has_no_offsets(cells: pa.Array, known: Detected) -> bool:
    """With many times of day to one or two endings, those are offsets after all."""
    ends = [slot.partition("-")[2] for slot in cells.unique().drop_null().to_pylist()]
    return known.clock == "ranges" or len(ends) < 2 * len(set(ends))


def _numbered_clock(cells: pa.Array, numbers: Floats, name: str) -> str | None:
    most, fractions = np.nanmax(numbers), np.nan_to_num(numbers) % 1
    if fractions.any():  # 10.30 is half past ten, and so is 10.5
        is_decimal = not (4 * fractions % 1).any() or not _all_match(cells, r"\.[0-9]{2}$")
        return "hours" if is_decimal and not np.isclose(fractions, 0.3).any() else None
    digits = pc.max(pc.utf8_length(cells)).as_py()
    if most > 2400 or digits > 4:
        return "hhmmss"
    is_named = _PACKED_CLOCK.fullmatch(name) and not _HOUR.fullmatch(name)
    return "hhmm" if digits > 2 or is_named else None


def _all_match(cells: pa.Array, pattern: str) -> bool:
    return bool(pc.all(pc.match_substring_regex(cells, pattern)).as_py())


def _numbers(cells: pa.Array) -> Floats:
    return np.asarray(pd.to_numeric(cells.to_numpy(zero_copy_only=False)), np.float64)
