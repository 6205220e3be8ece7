"""Notices decimal commas without quotes among commas, which cut each number into two cells."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading.formats.header import Row
from shiftwatch.storage.reading.table import Table, make_table

_WHOLE = re.compile(r"\s*[-+]?\d+")
_DIGITS = re.compile(r"\d{1,17}\s*")
_POINTED = re.compile(r"\s*[-+]?\d*\.\d+\s*")
_REMARK = re.compile(r"(?i)\s*(notes?|comments?|remarks?|bemerkung(en)?|kommentar)?\s*")
_FEWEST_ROWS = 10


@dataclass(frozen=True)
class Split:
    fractions: tuple[int, ...] = ()  # the cells of a line that belong to the cell before
    columns: int | None = None  # so many are left, as lines may lack their empty last cells
    warning: str = ""

    def header(self, names: Row) -> list[str]:
        """With a blank name above each fraction."""
        names = list(names)
        for j in self.fractions:
            names.insert(j, "")
        return names

    def joined(self, table: Table, names: Row) -> Table:
        if not self.fractions:
            return table
        columns = list(table.columns)
        for j in reversed(self.fractions):
            columns[j - 1 : j + 1] = [pc.binary_join_element_wise(*columns[j - 1 : j + 1], ",")]
        return replace(
            make_table(table.name, names, columns, table.detected), remarks=table.remarks
        )


def find_split(name: str, header: Row, body: Sequence[Row], decimal: str | None) -> Split:
    """An empty last column hides the cell too many, which otherwise gives such lines away."""
    rows, width = [row for row in body if any(row)], len(header)
    usual = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    if usual < width + (not _REMARK.fullmatch(header[-1])) or decimal == ".":
        return Split()
    columns = list(zip(*(row for row in rows if len(row) == usual), strict=True))
    if any(map(_POINTED.fullmatch, _cells(columns[1:]))):
        return Split()
    possible = [j for j in range(1, usual) if _may_be_fraction(columns[j - 1], columns[j])]
    evident = [j for j in possible if _is_spread_like_fractions(columns[j])]
    if usual == width and usual - 1 not in evident:
        return Split()
    chosen = tuple(_apart(evident) or _apart(possible)[: usual - width])
    is_even = len(columns[0]) == len(rows)
    fits = is_even and not any(map(str.strip, _cells(columns[width + len(chosen) :])))
    can_join = bool(chosen) and fits and (bool(evident) or len(possible) == len(chosen))
    if decimal == "," and can_join:
        return Split(chosen, usual - len(chosen))
    is_hidden = not any(map(str.strip, _cells(columns[width:])))
    if not chosen or not (is_hidden or can_join):
        return Split()
    whole, fraction = (columns[j][0].strip() for j in (chosen[0] - 1, chosen[0]))
    remedies = [
        "Put quotes around such numbers, or save the file with semicolons.",
        "If it is one number, pass --decimal , to join them." * can_join,
        "If it is two, pass --decimal . to say so." * is_hidden,
    ]
    text = (
        f"The cells of {name} do not fit its header, and {whole},{fraction} may be one "
        f"number with a decimal comma. {' '.join(filter(None, remedies))}"
    )
    if evident or not is_hidden or decimal == ",":
        raise InputError(text)
    return Split(warning=f"{text} It was read as two.")


def _cells(columns: Sequence[Row]) -> list[str]:
    return [cell for column in columns for cell in column]


def _may_be_fraction(before: Row, cells: Row) -> bool:
    return all(map(_DIGITS.fullmatch, cells)) and all(map(_WHOLE.fullmatch, before))


def _is_spread_like_fractions(cells: Row) -> bool:
    """They jump about from .0 to .9, as months, hours and most counts do not."""
    digits = [cell.strip() for cell in cells]
    values = np.array([float(f"0.{cell}") for cell in digits])
    if len(values) < _FEWEST_ROWS or values.min() > 0.1 or values.max() <= 0.6:
        return False
    is_bare = max(map(len, digits)) == 1 or any(re.match(r"0\d", cell) for cell in digits)
    return is_bare and bool(np.median(np.abs(np.diff(values))) > 0.12)


def _apart(fractions: list[int]) -> list[int]:
    """A fraction cannot also be the whole part of the next."""
    kept: list[int] = []
    for j in fractions:
        if j - 1 not in kept:
            kept.append(j)
    return kept
