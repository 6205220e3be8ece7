"""A place in a large text file, from which on a run need read it.

The file's first lines and those after the bookmark make an excerpt, which is read as any file is.
A bookmark is set only where that is seen to give the very rows that the whole does.
"""

import io
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading.formats.delimited import head_size
from shiftwatch.storage.reading.formats.paging import split_pages
from shiftwatch.storage.reading.table import Table
from shiftwatch.storage.sources.checksum import Checksum
from shiftwatch.storage.sources.fingerprints import Prints, text_print, total
from shiftwatch.storage.sources.growth import TAIL_ROWS
from shiftwatch.storage.sources.visit import Visit

SMALL_FILE = 1 << 20  # up to so many bytes it is read in full, which shows any edit at once
OVERLAP_BYTES, _OVERLAP_LINES = 1 << 13, 10  # of old rows, which show that the place is right
_MOST_QUOTED_LINES = 100


@dataclass(frozen=True)
class Bookmark:
    head_size: int
    head_rows: int
    head_remarks: int  # their print. Any others would be about the rest, with wrong line numbers
    encoding: str | None
    before: Checksum  # of all the bytes before the place
    rows: int = 0  # of the excerpt that were taken in
    digest: int = 0

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> Self:
        return replace(cls(**saved), before=Checksum(**saved["before"]))

    def excerpt(
        self, data: bytes, name: str, whole_lines: bool, visit: Visit
    ) -> tuple[Table, Prints] | None:
        """None if there is any doubt that the whole file would be read the same way."""
        try:
            table = visit.read(data, name, whole_lines)
            prints = visit.prints(table)
        except InputError:
            return None
        is_alike = table.detected.encoding in (None, self.encoding)
        return (table, prints) if is_alike and _remarks(table) == self.head_remarks else None

    def moved(
        self, head: bytes, rest: bytes, table: Table, taken: int, whole_lines: bool, visit: Visit
    ) -> Self | None:
        """Near the end of `rest`, the bytes after it. `table` is what those and `head` hold."""
        waiting = len(table) - taken
        cut = _overlap_start(rest, waiting + _OVERLAP_LINES)
        found = self.excerpt(head + rest[cut:], table.name, whole_lines, visit)
        if found is None or not self.head_rows + waiting + TAIL_ROWS <= len(found[0]) <= len(table):
            return None
        prints, ends = found[1], np.r_[: self.head_rows, self.head_rows - len(found[0]) : 0]
        if not np.array_equal(prints, visit.prints(table.take(ends % len(table)))):
            return None
        rows, before = len(prints) - waiting, self.before.extended(memoryview(rest)[:cut])
        return replace(self, before=before, rows=rows, digest=total(prints[:rows]))


def first_bookmark(
    data: bytes, table: Table, taken: int, whole_lines: bool, visit: Visit
) -> Bookmark | None:
    """For a file that was read in full, and whose first rows are the `taken` ones."""
    encoding = table.detected.encoding
    is_text = table.detected.format in ("CSV", "JSON Lines") and b"\0" not in data[:4096]
    if len(data) <= SMALL_FILE or not is_text or split_pages(data, table.name):
        return None
    # The next run will find these pinned.
    detected = replace(visit.cursor.detected, encoding=encoding)
    visit = replace(
        visit, cursor=replace(visit.cursor, names=visit.names(table), detected=detected)
    )
    head = _head(data, visit.options.header_row or 0)
    try:
        alone = visit.read(head, table.name, whole_lines)
    except InputError:  # as when it is compressed, or one JSON document
        return None
    start = Bookmark(len(head), len(alone), _remarks(alone), encoding, Checksum().extended(head))
    return start.moved(head, data[len(head) :], table, taken, whole_lines, visit)


def _remarks(table: Table) -> int:
    return text_print(repr(table.remarks))


def _head(data: bytes, header_row: int) -> bytes:
    """The lines that settle the layout, and so many more that no quote is left open."""
    stream = io.BytesIO(data)
    head = stream.read(head_size(data, header_row)) + stream.readline()
    for _ in range(_MOST_QUOTED_LINES):
        if not _leaves_a_quote_open(head):
            break
        head += stream.readline()
    return head


def _overlap_start(data: bytes, lines: int) -> int:
    """The start of a line so many from the end, and some bytes more."""
    end = cut = data.rfind(b"\n") + 1
    for _ in range(lines):
        cut = _line_start(data, cut - 1)
    cut = _line_start(data, cut - OVERLAP_BYTES)
    for _ in range(_MOST_QUOTED_LINES):
        if not _leaves_a_quote_open(data[cut:end]):
            break
        cut = _line_start(data, cut - 1)
    return cut


def _line_start(data: bytes, place: int) -> int:
    return data.rfind(b"\n", 0, max(place, 0)) + 1


def _leaves_a_quote_open(data: bytes) -> bool:
    return data.count(b'"') % 2 == 1
