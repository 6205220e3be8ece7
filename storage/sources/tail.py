"""Reads a large file from its bookmark on. In any doubt it leaves the file to be read in full."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading.locations import File, Location
from shiftwatch.storage.reading.results import Remarks
from shiftwatch.storage.reading.table import Part, Table
from shiftwatch.storage.sources.bookmark import OVERLAP_BYTES, Bookmark
from shiftwatch.storage.sources.fingerprints import total
from shiftwatch.storage.sources.growth import Mark
from shiftwatch.storage.sources.losses import Toll
from shiftwatch.storage.sources.open_end import leading_count, ready_rows
from shiftwatch.storage.sources.visit import Visit


@dataclass(frozen=True)
class Tail:
    table: Table  # the new rows
    mark: Mark
    bookmark: Bookmark
    has_waiting_rows: bool


def read_tail(
    location: Location,
    file: File,
    saved: dict[str, Any] | None,
    mark: Mark,
    whole_lines: bool,
    visit: Visit,
    is_finished: Callable[[Table], bool] = lambda _: False,
) -> Tail | None:
    if saved is None or visit.cursor.ahead:  # a held row may be corrected anywhere in the file
        return None
    bookmark, read = Bookmark.from_json(saved), partial(location.read_part, file)
    head, rest = read(0, bookmark.head_size), read(bookmark.before.size, None)
    if (found := bookmark.excerpt(head + rest, file.name, whole_lines, visit)) is None:
        return None
    (table, prints), old = found, bookmark.rows
    if len(table) < old or total(prints[:old]) != bookmark.digest or is_finished(table):
        return None
    try:
        ready = ready_rows(table, replace(visit, remarks=Remarks(), toll=Toll()))
    except InputError:  # it would name a row of the excerpt
        return None
    taken = leading_count(ready, table)
    if taken is None or taken < old:
        return None
    if taken > old:
        new_bytes = len(rest) * (taken - old) // (len(table) - bookmark.head_rows)
        if (checked := bookmark.before.checked(read, new_bytes)) is None:
            return None
        bookmark = replace(bookmark, before=checked, rows=taken, digest=total(prints[:taken]))
        if len(rest) > 2 * OVERLAP_BYTES:
            bookmark = bookmark.moved(head, rest, table, taken, whole_lines, visit) or bookmark
    if table.unfinished:
        visit.warn_of_unfinished_line(file.name)
    if taken < len(table):
        ready_rows(table, visit)  # now for its warning
    table.remarks.notes.clear()  # the layout was noted when the file was first read
    news = replace(
        table.take(np.arange(old, taken)),
        parts=(Part(file.name, range(mark.rows, mark.rows + taken - old)),),
    )
    return Tail(news, mark.extended(prints[:taken], taken - old), bookmark, taken < len(table))
