"""What each kind of source is given on a run, and what it gives back."""

from collections import Counter
from dataclasses import dataclass, field

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading.columns.cells import Cells
from shiftwatch.storage.reading.columns.labels import group_labels
from shiftwatch.storage.reading.columns.parsing import (
    choose_columns,
    parse,
    time_names,
)
from shiftwatch.storage.reading.formats.detection import read_table
from shiftwatch.storage.reading.options import Columns, ReadOptions
from shiftwatch.storage.reading.results import Dropped, Remarks
from shiftwatch.storage.reading.table import Empty, NoRows, Table
from shiftwatch.storage.sources.cursor import Cursor, Group, Position
from shiftwatch.storage.sources.fingerprints import Prints, row_prints
from shiftwatch.storage.sources.guards import require_columns
from shiftwatch.storage.sources.losses import RESTART, Toll
from shiftwatch.storage.sources.track import Track


@dataclass(frozen=True)
class News:
    position: Position
    table: Table | None = None  # the rows that were not taken in before
    are_drops: bool = False  # which may overlap, and may each run backward


@dataclass(frozen=True)
class Visit:
    columns: Columns
    options: ReadOptions
    cursor: Cursor
    remarks: Remarks = field(default_factory=Remarks)
    toll: Toll = field(default_factory=Toll)
    tracks: dict[Group, Track] = field(default_factory=dict)  # those that the source has revised
    corrected: set[Group] = field(default_factory=set)  # whose held rows have left the source
    window: Counter[Group] = field(default_factory=Counter)  # the rows that SQL will fetch again

    def track_of(self, group: Group) -> Track | None:
        return self.tracks.get(group) or self.cursor.tracks.get(group)

    def window_of(self, group: Group) -> int | None:
        """None for a source in which a late row is not looked for."""
        return self.window[group] if self.window else None

    def read(self, data: bytes, name: str, whole_lines: bool) -> Table:
        expected, pinned = self.columns.expected(), self.cursor.detected
        return read_table(data, name, self.options, expected, pinned, whole_lines)

    def names(self, table: Table) -> tuple[str, ...]:
        """The target and the possible features. Refuses a table that lacks one in use."""
        if not self.cursor.names:
            return choose_columns(table, self.columns)
        require_columns(table, self.columns, self.cursor)
        return self.cursor.names

    def prints(self, table: Table) -> Prints:
        """Of the columns that the monitor reads, so that others may come and go."""
        names = self.names(table)
        times = time_names(table, self.columns.time)
        by = [self.columns.by] if self.columns.by else []
        return row_prints(table, (*names, *times, *by), by if self.cursor.prints_digits else ())

    def times_and_groups(self, table: Table) -> Cells:
        pinned, known = self.cursor.detected, self.cursor.groups
        return parse(table, (), self.columns, self.options, pinned, Remarks(), known).cells

    def targets(self, table: Table) -> Floats:
        names, pinned = self.names(table), self.cursor.detected
        return parse(table, names, self.columns, self.options, pinned, Remarks()).cells.values[0]

    def groups(self, table: Table) -> list[Group]:
        """Of each row."""
        if self.columns.by is None:
            return [None] * len(table)
        labels = table.columns[table.require(self.columns.by, "--by")]
        return group_labels(labels, self.cursor.groups).to_pylist()

    def warn_of_edits(self, name: str, what: str = "edited, removed or put in between") -> None:
        self.remarks.warnings.append(
            f"Old rows of {name} were {what}. The monitor keeps the rows as it first read them, "
            f"and goes on with new ones. To use the changes, {RESTART}."
        )

    def warn_of_unfinished_line(self, name: str) -> None:
        self.remarks.warnings.append(
            f"The last line of {name} has no line end and may be half-written, so it waits. If "
            "files always arrive complete, give the source as {url: ..., whole_files: true}."
        )

    def warn_of_unfinished_file(self, error: InputError) -> None:
        if isinstance(error, NoRows):
            return
        self.remarks.warnings.append(f"{error} It may be half-written, and will be tried again.")
        if not isinstance(error, Empty):
            self.toll.dropped[None].append(Dropped("unreadable", str(error), 1))
