"""A year with a number that counts within it: a quarter, a month, a week or a day."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from shiftwatch.detectors.arrays import Floats

_LETTERS = {"year-quarter": "Q", "year-month": "", "year-week": "W", "year-day": "D"}
_NAMES = {
    "year-quarter": r"q|qq|qtr|quarter|quartal|kwartaal|trimestre|y+q+",
    "year-month": r"m|mm|mo|mon|month|monat|mois|mes|maand|y+m+",
    "year-week": r"w|ww|wk|kw|(iso|epi)?week|woche|kalenderwoche|semaine|semana|y+w+",
    "year-day": r"doy|ddd|yday|j?day|julian(day)?|dayofyear|y+d{3}",
}
_PACKED = r"^(?P<year>(?:1[89]|2[01])[0-9]{2})[-/:._ ]?(?P<count>[0-9]{1,3})$"
_FEWEST_QUARTERS = 8  # fewer could well be the first four months


def part_named(column: str) -> str | None:
    """What a column's name says that it counts."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column).lower())
    words.append("".join(words))
    named = (part for part, name in _NAMES.items() for word in words if re.fullmatch(name, word))
    return next(named, None)


def part_counted(years: Floats, counts: Floats) -> str | None:
    """What the numbers show. None if they fit weeks and days alike."""
    known = ~np.isnan(years + counts)
    years, counts = years[known], counts[known]
    most, turns = counts.max(initial=0), len(np.unique(years)) > 1
    if most > 53:
        return "year-day"
    if most > 12:
        return "year-week" if turns else None
    is_long = len(np.unique(10 * years + counts)) >= _FEWEST_QUARTERS
    return "year-quarter" if most == 4 and is_long else "year-month"


def packed_part(cells: pa.Array, column: str) -> str | None:
    """For such as 195003, 1950.3, 2023-45 and 2023001. A plain year and month gives None."""
    if not re.match(_PACKED, next(filter(None, cells[:100].to_pylist()), "")):
        return None
    found = pc.extract_regex(cells.unique().drop_null(), _PACKED)
    if found.null_count:
        return None
    years, counts = (found.field(k).cast(pa.float64()).to_numpy() for k in range(2))
    digits, named = pc.max(pc.utf8_length(found.field(1))).as_py(), part_named(column)
    named = None if named == "year-day" else named  # a column called day may hold anything
    part = "year-day" if digits == 3 else named or part_counted(years, counts)
    fits = {
        "year-quarter": 1 <= counts.min() <= counts.max() <= 4,
        "year-week": counts.max() <= 53,
        "year-day": digits == 3 and 1 <= counts.min() <= counts.max() <= 366,
    }
    is_decimal = "." in cells.drop_null()[0].as_py() and part != "year-quarter"
    return part if fits.get(part or "") and not is_decimal else None


def spelled(years: pa.Array, counts: pa.Array, part: str) -> pa.Array:
    """As in 2023-Q1, 2023-3, 2023-W9 and 2023-D45."""
    marked = pc.replace_substring_regex(counts, r"^([0-9]+)$", _LETTERS[part] + r"\1")
    return pc.binary_join_element_wise(years, marked, "-")


def unpacked(cells: pa.Array, part: str) -> pa.Array:
    return pc.replace_substring_regex(cells, _PACKED, rf"\1-{_LETTERS[part]}\2")
