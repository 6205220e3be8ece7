"""Turns one group's rows into a Series. A whole file and a growing one take the same steps."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from shiftwatch.detectors.arrays import Ints
from shiftwatch.detectors.baseline.history_warnings import MIN_HISTORY, is_constant
from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.observations import Observations, row_list, time_text
from shiftwatch.detectors.screening.api import screen_history, screen_readings
from shiftwatch.detectors.screening.codes import code_caveats, find_codes
from shiftwatch.detectors.screening.lookout import Lookout
from shiftwatch.detectors.transforms import Differencer
from shiftwatch.storage.reading.columns.cells import Cells
from shiftwatch.storage.reading.columns.parsing import READINGS
from shiftwatch.storage.reading.options import Columns
from shiftwatch.storage.reading.results import Remarks, counted
from shiftwatch.storage.reading.series.feature_design import FeatureDesign, decide
from shiftwatch.storage.reading.series.history_length import History, usual_length
from shiftwatch.storage.reading.series.mixtures import warn_of_mixture
from shiftwatch.storage.reading.series.observing import (
    RowPlace,
    complete,
    differenced,
    has_yes_no_target,
    observations,
    readings_of,
    with_numeric_target,
)
from shiftwatch.storage.reading.series.redundancy import (
    Redundancy,
    find_redundancy,
    without_redundant,
)
from shiftwatch.storage.reading.times.row_order import (
    Tick,
    in_order,
    is_first,
    on_time,
    shares_times,
    ticks,
)


class ShortOfHistory(InputError):
    """The rows do not complete the history. A source that grows may yet do so."""


class LateGroup(ShortOfHistory):
    """It has too few rows by the history's date, and not yet enough after it."""


class _TooShort(InputError):
    """The history is complete, but cannot carry a baseline."""


@dataclass(frozen=True)
class Progress:
    """What a series' history settled, and how far the series has come."""

    design: FeatureDesign
    keeps_ties: bool
    yes_no_target: bool
    redundancy: Redundancy = field(default_factory=Redundancy)
    history: int | None = None
    last: Tick | None = None
    differencer: Differencer | None = None
    lookout: Lookout | None = None  # a monitor of release 1 has none

    def takes_numbers(self, column: int) -> bool:
        """Whether a word in this column of the Cells would be a fault."""
        if column == 0:
            return not self.yes_no_target
        design = self.design
        return column in design.columns and column not in design.flags | design.levels


@dataclass(frozen=True)
class Preparer:
    source: str
    columns: Columns
    history: History
    duplicates: str
    place: RowPlace
    lenient: bool = False  # for a source that grows: stray text drops its row, and is not refused
    usual_history: int | None = None  # rows, for a group that begins too late for a date

    def among(self, rows_by_the_date: Iterable[int]) -> "Preparer":
        """This preparer for groups that have so many rows by the history's date."""
        usual = usual_length(rows_by_the_date)
        history = replace(self.history, is_year=usual is not None)
        return replace(self, history=history, usual_history=usual)

    def of(self, group: str | None) -> "Preparer":
        """This preparer with messages that name `group`."""
        return self if group is None else replace(self, source=f"group {group!r} of {self.source}")

    def begin(self, cells: Cells, remarks: Remarks) -> tuple[Observations, Progress]:
        """The usable rows among a series' first ones, which must hold its history."""
        own = Remarks()
        try:
            begun = self._begin(cells, own)
        except _TooShort as error:
            if self.usual_history is not None:
                return self._begin_late(cells, self.usual_history, remarks)
            if self.lenient and self.history.until is not None and len(cells) < MIN_HISTORY:
                # The time of so few rows may be wrong, or the other groups may be yet to come.
                raise ShortOfHistory(str(error)) from None
            raise
        remarks.add(own)
        return begun

    def late_start(self) -> str:
        return (
            f"begins too late for --history {self.history.text}, so its history is its first "
            f"{counted(self.usual_history or 0)}, as many as the other groups have."
        )

    def _begin_late(
        self, cells: Cells, length: int, remarks: Remarks
    ) -> tuple[Observations, Progress]:
        counting = replace(self, history=History(length, text=str(length)))
        try:
            begun = counting._begin(cells, remarks)
        except ShortOfHistory:
            raise self._short_and_late() from None
        remarks.notes.append(f"This group {self.late_start()}")
        return begun

    def _short_and_late(self) -> ShortOfHistory:
        return LateGroup(
            f"{self.source} {self.late_start()} That leaves it no rows to monitor yet. Wait for "
            "more, or give --history as a smaller number of rows."
        )

    def _begin(self, cells: Cells, remarks: Remarks) -> tuple[Observations, Progress]:
        self._require_long_history(self.history.count)
        yes_no = has_yes_no_target(cells)
        as_given, cells = cells, self._ordered(cells, yes_no, remarks)
        sample, keeps_ties = self._sample(cells[~np.isnan(cells.values[0])], len(cells))
        warn_of_mixture(as_given, self.columns, keeps_ties and self.duplicates == "auto", remarks)
        try:
            design = decide(sample, self.columns, remarks)
        except InputError as error:
            raise InputError(f"{self.source}: {error}") from None
        progress = Progress(design, keeps_ties, yes_no)
        if (transform := self.columns.transform) != "none":
            differencer = Differencer.of(transform, sample.values[0], sample.times)
            progress = replace(progress, differencer=differencer)
        usable, rows, progress = self._advance(cells, progress, remarks)
        length = self.history.length(len(rows), rows.times)
        if length is None or not len(rows):
            raise self.too_few(rows, len(cells), remarks)
        if not self.history.is_open():
            self._require_long_history(length)
            progress = replace(progress, history=length)
        readings = readings_of(usable, design)
        caveats, codes = screen_readings(readings, bool(rows.sensors))
        remarks.doubt(caveats)
        if self.lenient:
            progress = replace(progress, lookout=Lookout.of(readings, codes))
        if rows.sensors:  # its copies are watched, and its constants are told of when it is fitted
            return rows, progress
        self._require_variation(rows[:length])
        named = self.columns.features is not None
        found = find_redundancy(rows[:length], self.history.is_open(), named, remarks)
        rows, redundancy = without_redundant(rows, found, remarks)
        remarks.doubt(screen_history(rows[:length], transform != "none", codes))
        return rows, replace(progress, redundancy=redundancy)

    def follow(
        self, cells: Cells, progress: Progress, remarks: Remarks, excused: Ints
    ) -> tuple[Observations, Progress]:
        """The usable rows among later ones. The rows `excused` may have come late."""
        if self.duplicates != "auto":
            progress = replace(progress, keeps_ties=self.duplicates == "keep")
        cells = self._ordered(cells, progress.yes_no_target, remarks)
        usable, rows, progress = self._advance(cells, progress, remarks, excused)
        readings, lookout = readings_of(usable, progress.design), progress.lookout
        codes, lookout = lookout.follow(readings) if lookout else (find_codes(readings), None)
        remarks.doubt(code_caveats(readings, codes))
        rows, redundancy = without_redundant(rows, progress.redundancy, remarks)
        return rows, replace(progress, redundancy=redundancy, lookout=lookout)

    def _ordered(self, cells: Cells, yes_no: bool, remarks: Remarks) -> Cells:
        cells = with_numeric_target(cells, yes_no, self.place, remarks if self.lenient else None)
        ordered = in_order(cells)
        if ordered is not cells:
            assert cells.times is not None
            early = cells.rows[1:][np.diff(ticks(cells.times)) < 0]
            remarks.warnings.append(
                f"The times step back at {row_list(early)}, so the rows were sorted. "
                "Check that those times, and the ones before them, are right."
            )
        return ordered

    def _sample(self, cells: Cells, size: int) -> tuple[Cells, bool]:
        """The rows that decide the design, and whether rows may share a time."""
        length = self.history.length(len(cells), cells.times)
        keeps_ties = self.duplicates == "keep" or (
            self.duplicates == "auto" and shares_times(cells[:length])
        )
        if cells.times is not None and not keeps_ties:
            cells = cells[is_first(cells.times)]
            length = self.history.length(len(cells), cells.times)
        if length is None or not len(cells):
            raise self.too_few(cells, size, Remarks())
        if not self.history.is_open():
            self._require_long_history(length)
        return cells[:length], keeps_ties

    def _advance(
        self, cells: Cells, progress: Progress, remarks: Remarks, excused: Ints | None = None
    ) -> tuple[Cells, Observations, Progress]:
        if differencer := progress.differencer:  # a reading counts even where a feature is missing
            cells = complete(cells, FeatureDesign([]), self.place, remarks, self.lenient)
            cells = on_time(cells, progress.last, progress.keeps_ties, remarks, None)
            cells, differencer = differenced(cells, differencer, remarks)
        cells = complete(cells, progress.design, self.place, remarks, self.lenient)
        cells = on_time(cells, progress.last, progress.keeps_ties, remarks, excused)
        rows, last = observations(cells, progress.design, remarks), progress.last
        if len(rows) and cells.times is not None:
            newest = ticks(cells.times)[-1].item()
            last = newest if last is None else max(last, newest)
        if differencer:
            rows = replace(rows, target=differencer.name_of(rows.target))
        return cells, rows, replace(progress, last=last, differencer=differencer)

    def too_few(self, usable: Cells | Observations, size: int, remarks: Remarks) -> ShortOfHistory:
        count, target = len(usable), self.columns.target or READINGS
        lost = " ".join(text for text in remarks.warnings if text.startswith("Dropped"))
        if count < size and not lost:
            lost = f"The others lack a value of {target!r}, or repeat a time."
        has = f"{self.source} has {counted(count, 'usable row')}"
        has += f" out of {size:,}. {lost}" if count < size else "."
        if not count:
            return ShortOfHistory(f"{has} Check the columns that you named.")
        if self.history.until is not None and usable.times is not None:
            if self.history.length(count, usable.times) is not None and self.usual_history:
                return self._short_and_late()
            last = time_text(usable.times[-1:].tolist()[0])
            return ShortOfHistory(
                f"--history {self.history.text} leaves no rows to monitor: the last time in "
                f"{self.source} is {last}. Give an earlier date."
            )
        return ShortOfHistory(
            f"--history {self.history.text} is too long, and leaves no rows to monitor: {has} "
            "Give a shorter history, or more rows."
        )

    def _require_long_history(self, length: int | None) -> None:
        if length is not None and length < MIN_HISTORY:
            raise _TooShort(
                f"--history {self.history.text} is too short: it takes {counted(max(length, 0))} "
                f"of {self.source}, and a baseline needs at least {MIN_HISTORY}. "
                "Give a longer history: 100 rows or more work well."
            )

    def _require_variation(self, history: Observations) -> None:
        if len(history) > 1 and is_constant(history):
            where = "" if self.history.is_open() else "the history of "
            raise InputError(
                f"{history.target!r} is constant ({history.y[0]:g}) throughout {where}"
                f"{self.source}, so there is nothing to compare with. "
                f"Choose another target{where and ' or a longer history'}."
            )
