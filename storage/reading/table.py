"""A table as its file holds it: named columns whose cells are not yet interpreted."""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, time
from functools import cached_property
from itertools import accumulate
from shlex import quote
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from shiftwatch.detectors.arrays import Ints
from shiftwatch.detectors.errors import InputError, did_you_mean, listed
from shiftwatch.storage.reading.limits import check_shape
from shiftwatch.storage.reading.names import distinct_names, name_key, whole_names
from shiftwatch.storage.reading.results import Detected, Remarks

EXACT_BELOW = 2.0**53  # from here on, a float no longer tells whole numbers apart
_MOST_LABELS = 20
_LIKE_THOUSANDS = re.compile(r"-?\d{1,3}\.\d{3}")


class Incomplete(InputError):
    """A file that is damaged, or that its writer has not finished."""

    def __init__(self, name: str, reason: str = "") -> None:
        text = f"{name} is incomplete or damaged: {reason}. Save or copy it again."
        super().__init__(text if reason else name)  # a pickle passes the finished text back


class Empty(Incomplete):
    """A file with nothing in it, or nothing yet."""


class NoRows(Empty):
    """A whole document, which says that there are no rows."""

    @classmethod
    def of(cls, name: str) -> Self:
        return cls(f"{name} has no rows yet. Try again when it has.")


@dataclass(frozen=True)
class Part:
    """One of the files that a table's rows come from."""

    name: str
    positions: range | Ints  # of those rows in the file
    absent: frozenset[str] = frozenset()


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    names: tuple[str, ...]
    columns: Sequence[pa.ChunkedArray]
    detected: Detected
    remarks: Remarks = field(default_factory=Remarks)
    parts: tuple[Part, ...] = ()
    unfinished: bool = False  # a last line without a line end was left unread
    # By the key of another name, the columns that have it. The first counts.
    aliases: Mapping[str, tuple[int, ...]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    @cached_property
    def _exact(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.names)}

    @cached_property
    def _loose(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for position, name in enumerate(self.names):
            positions.setdefault(name_key(name), []).append(position)
        return positions

    def find(self, name: str) -> int | None:
        """The position of a column. Case and spaces matter only where they tell columns apart."""
        if name in self._exact:
            return self._exact[name]
        matches = self._loose.get(name_key(name), [])
        if len(matches) > 1:
            raise InputError(
                f"{name!r} could mean {listed(self.names[j] for j in matches)} in {self.name}. "
                "Spell it exactly as one of them."
            )
        return next(iter(matches or self.aliases.get(name_key(name), ())), None)

    def namesakes(self, name: str) -> list[str]:
        """The other columns that the file calls `name`, unless they are copies."""
        own, *others = self.aliases.get(name_key(name), (None,))
        if own is None or own != self.find(name):
            return []
        return [self.names[j] for j in others if not self.columns[j].equals(self.columns[own])]

    def whole_names(self, parts: Sequence[str]) -> list[str]:
        return whole_names(parts, (*self.names, *self.aliases))

    def require(self, name: str, option: str) -> int:
        """The position of a column that the user named with `option`."""
        position = self.find(name)
        if position is None:
            raise InputError(self._no_column(name, option))
        found = self.names[position]
        for part in self.parts:
            if found in part.absent:
                raise InputError(
                    f"{part.name} has no column {name!r} ({option}), though other files have. "
                    "Restore the column, or move the file away."
                )
        return position

    def _no_column(self, name: str, option: str) -> str:
        advice = (
            f"Its columns are {listed((found[:60] for found in self.names), 12)}. Pass one of them"
        )
        if all(re.fullmatch(r"[-+\d.,:/ eT]+( \(\d+\))?", found) for found in self.names):
            advice = "Its first line looks like data. Add a line of column names"
        elif len(self.names) == 1 and name_key(name) in name_key(self.names[0]):
            advice = (
                f"Its only column is {self.names[0][:80]!r}. Pass --separator, or if a spreadsheet "
                "holds each line in one cell, split that column and save it again"
            )
        elif option == "--target" and (pair := self._long_columns(name)):
            both = quote(",".join(pair))
            advice = f"It is a value of {pair[0]!r}. For a column of each, pass --long {both}"
        hint = did_you_mean(name, self.names)
        return f"{self.name} has no column {name!r} ({option}).{hint} {advice}."

    def _long_columns(self, sensor: str) -> tuple[str, str] | None:
        """The columns with the name and the value of `sensor`, if the table is in long format."""
        for name, column in zip(self.names[:_MOST_LABELS], self.columns, strict=False):
            if pa.types.is_string(column.type) and (row := pc.index(column, sensor).as_py()) >= 0:
                cells = zip(
                    self.names, (cell_text(c[row].as_py()) for c in self.columns), strict=True
                )
                numeric = [own for own, cell in cells if re.fullmatch(r"-?\d{1,8}([.,]\d+)?", cell)]
                return (name, numeric[-1]) if numeric else None
        return None

    def place(self, position: int) -> str:
        """Where a row is, for a message: "a.csv, row 12"."""
        if not self.parts:
            return f"{self.name}, row {position + 1}"
        ends = list(accumulate(len(part.positions) for part in self.parts))
        index = bisect_left(ends, position + 1)
        part = self.parts[index]
        return f"{part.name}, row {part.positions[position - ends[index]] + 1}"

    def take(self, positions: Ints) -> "Table":
        """Some rows of one file's table. Messages still place them in the file."""
        columns = [column.take(positions) for column in self.columns]
        in_file = np.asarray(self.parts[0].positions)[positions] if self.parts else positions
        return replace(self, columns=columns, parts=(Part(self.name, in_file),))


def make_table(
    name: str, header: Iterable[str], columns: Sequence[Any], detected: Detected
) -> Table:
    check_shape(name, len(columns[0]) if columns else 0, len(columns))
    header, alike = list(header), defaultdict(list)
    for position, text in enumerate(header):
        alike[text.strip()].append(position)
    twins = {name_key(text): tuple(own) for text, own in alike.items() if text and len(own) > 1}
    chunked = [c if isinstance(c, pa.ChunkedArray) else pa.chunked_array([c]) for c in columns]
    return Table(name, distinct_names(header), chunked, detected, aliases=twins)


def column_of(cells: Sequence[Any]) -> pa.Array:
    """Python values as numbers if all of them are numbers, and otherwise as text."""
    kinds = set(map(type, cells)) - {type(None)}
    if kinds <= {int, float}:
        try:
            return pa.array(cells, pa.int64() if kinds == {int} else pa.float64())
        except (OverflowError, pa.ArrowInvalid):
            pass
    return pa.array([cell_text(cell) for cell in cells], pa.string())


def may_be_rounded(column: pa.ChunkedArray) -> bool:
    """Whether it holds floats so large that they may once have been long identifiers."""
    return pa.types.is_float64(column.type) and (pc.max(pc.abs(column)).as_py() or 0) >= EXACT_BELOW


def cell_text(cell: Any) -> str:
    if cell is None:
        return ""
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, str):
        return cell.encode(errors="replace").decode()
    text = str(cell)
    if isinstance(cell, float):
        text = text.removesuffix(".0")
    # A stored number is never in doubt, as the text 1.234 is.
    return f"{text}0" if _LIKE_THOUSANDS.fullmatch(text) else text


def as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Any column as text, with nulls where it has them."""
    if not pa.types.is_floating(column.type):
        try:
            return column.cast(pa.string())
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            pass
    return pa.chunked_array([[cell_text(cell) for cell in column.to_pylist()]], pa.string())
