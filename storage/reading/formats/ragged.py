"""Reads delimited text whose lines differ in length, without letting cells slip a column."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from shiftwatch.detectors.arrays import Ints
from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading.columns.number_spelling import is_number
from shiftwatch.storage.reading.formats.header import Row
from shiftwatch.storage.reading.formats.non_data_rows import is_remark, is_summary
from shiftwatch.storage.reading.table import Incomplete, Table
from shiftwatch.storage.reading.times.date_spelling import is_date


@dataclass
class Ragged:
    name: str
    separator: str
    width: int  # of the header
    sample: Sequence[Row]  # the first rows
    lines: list[int] = field(default_factory=list)  # on which each record begins
    _misfits: dict[int, Row] = field(default_factory=dict)  # by position

    def columns(self, body: bytes, skipped: int) -> list[pa.ChunkedArray]:
        """With each record cut or padded to `width` cells. `skipped` lines precede `body`."""
        records: list[Row] = []
        width = self.width
        for line, row in _numbered(body, self.name, self.separator, skipped):
            if not row or is_remark(row, width):
                continue
            if len(row) != width or any("\n" in cell for cell in row):
                self._misfits[len(records)] = row
                row = [*row[:width], *[""] * (width - len(row))]
            records.append(row)
            self.lines.append(line)
        columns = zip(*records, strict=True) if records else [()] * width
        return [pa.chunked_array([cells], pa.string()) for cells in columns]

    def judged(self, table: Table, beyond: Ints) -> Table:
        """Refuses or blanks the lines that do not fit, but for those `beyond` the table."""
        cut, long_cells, spared = [], [], set(beyond.tolist())
        for position, row in self._misfits.items():
            if position in spared:
                continue
            if len(row) > self.width and self._overflows(row):
                raise self._misfit(self.lines[position], row)
            if any("\n" in cell and cell.count(self.separator) >= self.width - 1 for cell in row):
                long_cells.append(self.lines[position])
            if len(row) < self.width and self._may_have_slipped(self.lines[position], row):
                cut.append(position)
        if long_cells:
            table.remarks.warnings.append(
                f"A quoted value from line {long_cells[0]} of {self.name} runs over several lines, "
                "which look like rows. If they are, remove the stray quote."
            )
        if not cut:
            return table
        table.remarks.warnings.append(
            f"{self.name} has too few cells on {len(cut):,} of its lines, first on line "
            f"{self.lines[cut[0]]}. There is no telling which are absent, so all count as missing."
        )
        firsts = ((position, self._misfits[position][0]) for position in cut)
        undated = [position for position, cell in firsts if is_number(cell) or not is_date(cell)]
        is_undated, is_cut = (np.isin(np.arange(len(table)), some) for some in (undated, cut))
        columns = [
            pc.if_else(is_cut if j else is_undated, None, column)
            for j, column in enumerate(table.columns)
        ]
        return replace(table, columns=columns)

    def _overflows(self, row: Row) -> bool:
        """An empty cell too many is harmless, unless a value has moved into the last column."""
        if any(cell.strip() for cell in row[self.width :]):
            return True
        return bool(row[self.width - 1].strip()) and self._filled_width < self.width

    def _may_have_slipped(self, line: int, row: Row) -> bool:
        """Some writers leave out the empty cells at the end of a line, such as a remark's."""
        if not any(map(is_number, row)) or is_summary(row[0].strip()):
            return False
        if self.separator == " " and self._usual_width < self.width:
            raise self._misfit(line, row)  # a name has a space in it
        lacks_only_text = len(row) >= self._numeric_width and is_number(row[-1])
        return len(row) < self._usual_width and not lacks_only_text

    def _misfit(self, line: int, row: Row) -> InputError:
        return InputError(
            f"Line {line} of {self.name} has {len(row)} cells, but the header has {self.width}. "
            f"Put quotes around names and values that hold {self.separator!r}, name every column, "
            "or pass the right --separator or --header-row."
        )

    @cached_property
    def _usual_width(self) -> int:
        return _commonest([len(row) for row in self.sample if row])

    @cached_property
    def _filled_width(self) -> int:
        return _commonest([_reach([bool(cell.strip()) for cell in row]) for row in self.sample])

    @cached_property
    def _numeric_width(self) -> int:
        return _commonest([_reach(list(map(is_number, row))) for row in self.sample[:20]])


def _reach(flags: list[bool]) -> int:
    return len(flags) - flags[::-1].index(True) if any(flags) else 0


def _commonest(widths: list[int]) -> int:
    counts = Counter(filter(None, widths))
    return max(counts, key=lambda width: (counts[width], width), default=0)


def _numbered(
    body: bytes, name: str, separator: str, skipped: int
) -> Iterator[tuple[int, list[str]]]:
    text = io.TextIOWrapper(io.BytesIO(body), encoding="utf-8", newline=None)
    padding = re.compile(rf'(?<=") +(?={re.escape(separator)}|$)')
    lines = (
        line.strip() + "\n" if separator == " " else padding.sub("", line) if '" ' in line else line
        for line in text
    )
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = skipped + 1
    try:
        for row in reader:
            yield line, row
            line = skipped + reader.line_num + 1
    except csv.Error as error:
        if "end of data" in str(error):
            raise Incomplete(name, f"the quote that opens on line {line} never closes") from None
        raise InputError(
            f"Line {line} of {name} has a stray quote. Remove it, or write it twice inside a "
            "quoted value."
        ) from None
