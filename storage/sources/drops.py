"""A folder or glob of files. Only those that are new or have changed are opened."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from shiftwatch.storage.reading.formats.stacking import FEWEST_COPIED_ROWS, stack
from shiftwatch.storage.reading.locations import File, Location
from shiftwatch.storage.reading.results import counted
from shiftwatch.storage.reading.table import Empty, Incomplete, Table
from shiftwatch.storage.sources.bookmark import Bookmark, first_bookmark
from shiftwatch.storage.sources.cursor import packed, unpacked
from shiftwatch.storage.sources.fingerprints import text_print
from shiftwatch.storage.sources.growth import Mark, new_rows
from shiftwatch.storage.sources.open_end import leading_count, ready_rows
from shiftwatch.storage.sources.tail import read_tail
from shiftwatch.storage.sources.visit import News, Visit

# One short record for each file ever seen, as a year of hourly drops makes thousands.
_RECORD = np.dtype(
    [("name", "<u8"), ("stamp", "<u4"), ("rows", "<u4"), ("digest", "<u8"), ("tail", "<u8")]
)
_GONE, _UNFINISHED = 0, 2  # in place of a stamp, which is odd


class Ledger:
    """What was taken in from each file."""

    def __init__(self, saved: str, files: Sequence[File]) -> None:
        self._saved = unpacked(saved, _RECORD)
        self._records = self._saved.copy()
        self._added: list[tuple[int, ...]] = []
        self._places = dict(
            zip(self._records["name"].tolist(), range(len(self._records)), strict=True)
        )
        self._digests = set(self._records["digest"].tolist())
        stamps, self.changed = self._records["stamp"].tolist(), []
        self._absent = np.ones(len(stamps), bool)
        for file in files:
            place = self._places.get(text_print(file.name))
            if place is not None:
                self._absent[place] = False
            if place is None or stamps[place] != _stamp(file):
                self.changed.append(file)

    def mark(self, file: File) -> Mark | None:
        place = self._places.get(text_print(file.name))
        return None if place is None else Mark(*self._records[place].tolist()[2:])

    def enter(self, file: File, mark: Mark, unfinished: bool) -> None:
        name, stamp = text_print(file.name), _UNFINISHED if unfinished else _stamp(file)
        record = (name, stamp, mark.rows, mark.digest, mark.tail)
        self._digests.add(mark.digest)
        if name in self._places:
            self._records[self._places[name]] = record
        else:
            self._added.append(record)

    def claim_renamed(self, mark: Mark) -> bool:
        """Whether a file with these very rows has left the folder."""
        same = self._absent & (self._records["digest"] == np.uint64(mark.digest))
        self._records["stamp"][same] = _GONE
        return bool(same.any())

    def has_seen(self, mark: Mark) -> bool:
        return mark.digest in self._digests

    def count_removed(self) -> int:
        """Each counts once. Its record stays, so that its rows are not new should it return."""
        removed = self._absent & (self._records["stamp"] != _GONE)
        self._records["stamp"][removed] = _GONE
        return int(np.count_nonzero(removed))

    def has_news(self) -> bool:
        """Whether more has happened than that files were touched."""
        now, before = self._records, self._saved
        has_moved = (now["stamp"] == _GONE) != (before["stamp"] == _GONE)
        return bool(self._added or (has_moved | (now["digest"] != before["digest"])).any())

    def saved(self) -> str:
        return packed(np.concatenate([self._records, np.array(self._added, _RECORD)]))


def _stamp(file: File) -> int:
    return zlib.crc32(file.stamp.encode()) | 1


@dataclass(frozen=True)
class Folder:
    location: Location
    files: Sequence[File]
    whole_files: bool
    visit: Visit
    _bookmarks: dict[str, Bookmark | None] = field(default_factory=dict)  # of the files now read

    def news(self) -> News:
        position = self.visit.cursor.position
        ledger = Ledger(position.get("files", ""), self.files)
        tables = []
        changed = sorted(self.files if self.visit.cursor.rereads else ledger.changed, key=File.rank)
        for file in changed:
            try:
                tables.append(self._new_part(file, ledger))
            except Empty:
                self.visit.remarks.warnings.append(f"{file.name} is empty, and was passed over.")
                ledger.enter(file, ledger.mark(file) or Mark(), unfinished=False)
            except Incomplete as error:
                # Later files must wait their turn, and a damaged one must not hold them up unseen.
                if file is not changed[-1] and not any(map(len, tables)):
                    raise
                self.visit.warn_of_unfinished_file(error)
                break
        name = self.location.name
        if removed := ledger.count_removed():
            self.visit.warn_of_edits(name, f"removed, with {counted(removed, 'file')}")
        elif not self.files and not self.visit.cursor.rows:
            self.visit.remarks.warnings.append(f"There is no table in {name} yet. Check the path.")
        table = stack(name, tables) if tables else None
        if ledger.has_news() or any(map(len, tables)):
            position = {"files": ledger.saved(), "bookmarks": self._saved_bookmarks()}
        return News(position, table, are_drops=True)

    def _saved_bookmarks(self) -> dict[str, Any]:
        """The latest ones. Each group may have a file that grows, but no more."""
        before = self.visit.cursor.position.get("bookmarks", {})
        kept = [(key, one) for key, one in before.items() if key not in self._bookmarks]
        new = [(key, one.to_json()) for key, one in self._bookmarks.items() if one]
        return dict([*kept, *new][-max(len(new), 1 + len(self.visit.cursor.latest)) :])

    def _new_part(self, file: File, ledger: Ledger) -> Table:
        key, before = str(text_print(file.name)), ledger.mark(file)
        saved = self.visit.cursor.position.get("bookmarks", {}).get(key)
        is_finished = partial(self._is_superseded, file)
        tail = before and read_tail(
            self.location, file, saved, before, not self.whole_files, self.visit, is_finished
        )
        if not tail:
            return self._new_part_of_whole(file, key, ledger)
        self._bookmarks[key] = tail.bookmark
        is_open = tail.table.unfinished or (tail.has_waiting_rows and file is self._last)
        ledger.enter(file, tail.mark, is_open)
        return tail.table

    def _new_part_of_whole(self, file: File, key: str, ledger: Ledger) -> Table:
        data, before = self.location.read(file), ledger.mark(file)
        table = whole = self._read(file, data)
        self.visit.names(table)
        is_current = not self._is_superseded(file, table)
        ready = ready_rows(table, self.visit) if is_current else None
        if ready is not None:
            table = replace(table.take(ready), unfinished=table.unfinished or file is self._last)
        positions, mark = new_rows(table, before or Mark(), self.visit, is_current)
        self._bookmarks[key] = None
        if is_current and leading_count(ready, whole) == mark.rows:
            whole_lines = not self.whole_files
            self._bookmarks[key] = first_bookmark(data, whole, mark.rows, whole_lines, self.visit)
        if before is None and self._is_known(file, mark, ledger):
            positions = positions[:0]
        ledger.enter(file, mark, table.unfinished)
        if before is not None:
            table.remarks.notes.clear()  # its layout was noted when it first came
        return table.take(positions)

    def _is_known(self, file: File, mark: Mark, ledger: Ledger) -> bool:
        """Whether a new file holds the very rows of an earlier one."""
        if mark.rows < (1 if self.visit.columns.time else FEWEST_COPIED_ROWS):
            return False
        if ledger.claim_renamed(mark):
            self.visit.remarks.notes.append(f"{file.name} was taken in under another name.")
            return True
        if is_copy := ledger.has_seen(mark):
            self.visit.remarks.warnings.append(f"Skipped {file.name!r}: a copy of another file.")
        return is_copy

    def _read(self, file: File, data: bytes) -> Table:
        table = self.visit.read(data, file.name, not self.whole_files)
        if table.unfinished and self._is_superseded(file, table):
            return self.visit.read(data, file.name, whole_lines=False)
        if table.unfinished:
            self.visit.warn_of_unfinished_line(file.name)
        return table

    def _is_superseded(self, file: File, table: Table) -> bool:
        """Whether its writer has moved on to a later file. Each group may have one that grows."""
        by = self.visit.columns.by and table.find(self.visit.columns.by)
        if isinstance(by, int) and len(table.columns[by].unique()) < 2:
            return False
        return file is not self._last

    @cached_property
    def _last(self) -> File:
        return max(self.files, key=File.rank)
