"""Reads one sheet of an Excel or OpenDocument workbook."""

import io
import re
from collections.abc import Sequence
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetVisibleEnum

from shiftwatch.detectors.errors import InputError, did_you_mean, listed
from shiftwatch.storage.reading.formats.header import HEAD_ROWS, Row, find_header
from shiftwatch.storage.reading.formats.non_data_rows import tidy
from shiftwatch.storage.reading.limits import check_shape
from shiftwatch.storage.reading.names import name_key
from shiftwatch.storage.reading.options import ReadOptions
from shiftwatch.storage.reading.results import Detected
from shiftwatch.storage.reading.table import Incomplete, Table, cell_text, column_of, make_table

Grid = list[list[Any]]
_TOO_LARGE = re.compile(r"limit exceeded \((\d+) cells requested, max (\d+)")


def read_workbook(
    data: bytes, name: str, options: ReadOptions, target: str | None, pinned: str | None
) -> Table:
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        wanted = options.sheet or (pinned if pinned in book.sheet_names else None)
        sheet, grid = _choose(book, name, wanted, target)
    except PasswordError:
        raise InputError(f"{name} is locked with a password. Save a copy without one.") from None
    except CalamineError as error:
        if sizes := _TOO_LARGE.search(str(error)):
            raise InputError(
                f"A sheet of {name} spans {int(sizes[1]):,} cells, and the limit is "
                f"{int(sizes[2]):,}. Delete any stray cell far from the table, or save it as CSV."
            ) from None
        raise Incomplete(name, "it cannot be opened as a workbook") from None
    head = _head(grid, options.header_row or 0)
    at = find_header(head, name, target, options.header_row)
    cells = list(zip(*grid, strict=True))
    used = [j for j, column in enumerate(cells) if any(cell != "" for cell in column[at:])]
    columns = [column_of([None if c == "" else c for c in cells[j][at + 1 :]]) for j in used]
    header = [head[at][j] for j in used]
    titles = [[row[j] for j in used] for row in head[:at]]
    table = make_table(name, header, columns, Detected("workbook", sheet=sheet))
    return tidy(table, header, titles, lambda position: at + position + 2)


def _choose(
    book: CalamineWorkbook, name: str, wanted: str | None, target: str | None
) -> tuple[str, Grid]:
    if wanted is not None:
        sheets = [_sheet_named(book.sheet_names, name, wanted)]
    else:
        sheets = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    grids = {sheet: _grid(book, name, sheet) for sheet in sheets}
    filled = [s for s in sheets if any(cell.strip() for row in _head(grids[s]) for cell in row)]
    if not filled:
        raise InputError(f"{name} has nothing on {listed(sheets)}. Choose another --sheet.")
    if len(filled) > 1 and target is not None:
        filled = [sheet for sheet in filled if _has_column(grids[sheet], name, target)] or filled
    if len(filled) > 1:
        raise InputError(f"{name} has the sheets {listed(filled, 12)}. Choose one with --sheet.")
    return filled[0], grids[filled[0]]


def _sheet_named(sheets: Sequence[str], name: str, wanted: str) -> str:
    by_number = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
    known = by_number | {name_key(sheet): sheet for sheet in sheets}
    if name_key(wanted) not in known:
        raise InputError(
            f"{name} has no sheet {wanted!r}.{did_you_mean(wanted, sheets)} "
            f"Pass --sheet with one of {listed(sheets, 12)}."
        )
    return known[name_key(wanted)]


def _grid(book: CalamineWorkbook, name: str, title: str) -> Grid:
    sheet = book.get_sheet_by_name(title, load_merged_cells=False)
    if sheet.end is None:
        return []
    check_shape(name, sheet.end[0] + 1, sheet.end[1] + 1)
    return sheet.to_python(skip_empty_area=False)


def _head(grid: Grid, at_least: int = 0) -> list[Row]:
    return [[cell_text(cell) for cell in row] for row in grid[: HEAD_ROWS + at_least]]


def _has_column(grid: Grid, name: str, target: str) -> bool:
    head = _head(grid)
    return name_key(target) in map(name_key, head[find_header(head, name, target, None)])
