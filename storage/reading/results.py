"""What the reader returns."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from shiftwatch.detectors.arrays import Bools, Ints
from shiftwatch.detectors.baseline.days_off import in_periods
from shiftwatch.detectors.observations import Observations, row_list
from shiftwatch.detectors.screening.readings import Caveat

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces"}
_DECIMALS = {".": "decimal points", ",": "decimal commas"}
_CLOCKS = {
    "ranges": "ranges by their start",
    "hours": "decimal hours",
    "hhmm": "hhmm clock",
    "hhmmss": "hhmmss clock",
}


@dataclass(frozen=True)
class Detected:
    """How a source was read. None means that nothing in it has raised the question yet."""

    format: str | None = None
    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None
    decimal: str | None = None
    other_decimal: tuple[str, ...] = ()  # columns that use the other mark
    date_format: str | None = None
    timezone: str | None = None
    clock: str | None = None  # ranges, or a bare number of hours, hhmm or hhmmss
    units: dict[str, str] = field(default_factory=dict)  # by column, those that a prefix may scale

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"other_decimal": list(self.other_decimal)}

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        return replace(cls(**saved), other_decimal=tuple(saved["other_decimal"]))

    def describe(self) -> str:
        """One line, such as "CSV, utf-8, semicolons, decimal commas, day-first times"."""
        parts = (
            self.format,
            self.sheet and f"sheet {self.sheet!r}",
            self.encoding,
            self.separator and _SEPARATORS.get(self.separator, f"{self.separator!r} between cells"),
            self.decimal and _DECIMALS[self.decimal],
            self.date_format and f"{self.date_format} times",
            self.clock and _CLOCKS[self.clock],
            self.timezone,
        )
        return ", ".join(part for part in parts if part)


Cause = Literal[
    "late", "duplicate", "ahead", "gap", "unplaced", "too old", "unfilled", "unreadable"
]


class Dropped(NamedTuple):
    cause: Cause
    fault: str  # such as "a duplicate time"
    rows: int


@dataclass
class Remarks:
    """Collects what the user should hear. Notes say what was done; warnings cast doubt."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    dropped: list[Dropped] = field(default_factory=list)
    caveats: list[Caveat] = field(default_factory=list, repr=False)  # cursors hold the repr's print

    def add(self, other: "Remarks") -> None:
        self.notes += other.notes
        self.warnings += other.warnings
        self.dropped += other.dropped
        self.caveats += other.caveats

    def doubt(self, caveats: list[Caveat]) -> None:
        self.caveats += caveats
        self.warnings += [caveat.text for caveat in caveats]

    def keep(self, rows: Ints, kept: Bools, cause: Cause, fault: str, advice: str = "") -> Bools:
        """Warn of the rows that are not `kept`, because they have `fault`. Returns `kept`."""
        if not kept.all():
            dropped = rows[~kept]
            what = f"Dropped {counted(len(dropped))} with {fault} ({row_list(dropped)})."
            self.warnings.append(f"{what} {advice}".strip())
            self.dropped.append(Dropped(cause, fault, len(dropped)))
        return kept


def counted(count: int, noun: str = "row") -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@dataclass(frozen=True)
class Series:
    """The usable rows of one group, or of the whole table when `group` is None."""

    group: str | None
    rows: Observations
    history: int | None  # how many of the rows form the history, if one was asked for
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    caveats: tuple[Caveat, ...] = ()  # those of the warnings that may undo a verdict

    @classmethod
    def of(
        cls, group: str | None, rows: Observations, history: int | None, remarks: Remarks
    ) -> Self:
        notes, warnings = tuple(remarks.notes), tuple(remarks.warnings)
        return cls(group, rows, history, notes, warnings, tuple(remarks.caveats))

    def ignoring(self, periods: tuple[str, ...]) -> Self:
        """Without the warnings of faults that lie wholly in those periods."""
        if not (periods and self.caveats):
            return self
        watched = np.sort(self.rows.rows[~in_periods(self.rows, periods)])
        moot = {caveat.text for caveat in self.caveats if not caveat.concerns(watched)}
        return replace(
            self,
            warnings=tuple(text for text in self.warnings if text not in moot),
            caveats=tuple(caveat for caveat in self.caveats if caveat.text not in moot),
        )


@dataclass(frozen=True)
class Dataset:
    name: str
    rows: int  # data rows in the source, usable or not
    series: tuple[Series, ...]  # in the order of their groups' names
    failed: dict[str, str]  # why each of the other groups cannot be used
    detected: Detected
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Survey:
    """A first look at a table, for suggesting its columns."""

    rows: int
    names: tuple[str, ...]
    times: tuple[str, ...]  # those that hold dates or years; first, the obvious time
    numbers: tuple[str, ...]  # the columns of numbers that vary and are no identifiers
    detected: Detected
    first_rows: tuple[tuple[str, ...], ...] = ()  # of the first columns, as the file has them
