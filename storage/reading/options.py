"""The options of the reader, declared once."""

import codecs
from collections.abc import Iterable
from typing import Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import ConfigDict, Field, field_validator, model_validator

from shiftwatch.detectors.options import Options, Transform

DAY_ORDERS = ("day-first", "month-first", "year-first")
NUMERIC_TIMES = ("number", "excel", "epoch", "epoch-ms", "epoch-us", "epoch-ns")
YEAR_PARTS = ("year-quarter", "year-month", "year-week", "year-day")
_DATE_FORMATS = DAY_ORDERS + NUMERIC_TIMES + YEAR_PARTS
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}


def _as_names(value: Any) -> Any:
    """Accept "a,b" and ["a", "b"] alike. The table mends a name that has a comma of its own."""
    if isinstance(value, str | int | float):
        value = str(value).split(",")
    if isinstance(value, Iterable):
        return tuple(str(name).strip() for name in value if str(name).strip())
    return value


class Columns(Options):
    """Which columns play which part. Case and stray spaces in their names do not matter."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    target: str = Field("", description="The column with the number to watch.")
    targets: tuple[str, ...] = Field(
        (),
        description="In place of target: a machine's sensors, as A,B or all. Each is watched "
        "against the others and the features.",
    )
    time: str | None = Field(
        None,
        description="The column with each row's date or time, or several, as date,hour. "
        "none takes the rows in their order.",
    )
    features: tuple[str, ...] | None = Field(
        None, description="The drivers, as A,B or none. Default: every other usable column."
    )
    by: str | None = Field(None, description="Treat each value of this column as its own series.")
    exclude: tuple[str, ...] = Field((), description="Columns to leave out, as A,B.")
    categorical: tuple[str, ...] = Field(
        (), description="Features whose numbers are codes rather than amounts, as A,B."
    )

    long: tuple[str, ...] = Field(
        (),
        description="For a table with one row for each sensor and time: the columns with the "
        "sensor's name and its value, as NAME,VALUE. Each sensor then counts as a column.",
    )
    transform: Transform = Field(
        "none",
        description="differences watches the use between the readings of a running total, and "
        "returns the relative change of a price.",
    )

    _lists = field_validator(
        "targets", "features", "exclude", "categorical", "long", mode="before"
    )(_as_names)

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        if len(self.long) == 1:
            raise ValueError("long takes two columns, the sensor's name and its value: NAME,VALUE")
        if self.targets and self.transform != "none":
            raise ValueError("transform takes one target. Give target in place of targets")
        return self

    @model_validator(mode="after")
    def _target_is_named(self) -> Self:
        if self.target and self.targets:
            raise ValueError("Give target for one column, or targets for several, but not both")
        if not (self.target.strip() or self.targets):
            raise ValueError(
                "A target is required. Name the column with the number to watch as the target "
                "(--target), or a machine's sensors as the targets (--targets all)"
            )
        return self

    @property
    def named_targets(self) -> tuple[str, ...]:
        """None for "all"."""
        if not self.targets:
            return (self.target,)
        return () if [name.lower() for name in self.targets] == ["all"] else self.targets

    def settled(self) -> Self:
        """With the time "none" spelled as None, for use where no time is looked for."""
        is_none = (self.time or "").strip().lower() == "none"
        return self.model_copy(update={"time": None}) if is_none else self

    def expected(self) -> tuple[str, ...]:
        """Names that the header must hold, which helps to find it below titles."""
        wanted = self.long[::-1] or self.named_targets
        return tuple(name for name in (*wanted, self.time, self.by) if name)


class ReadOptions(Options):
    """How a file is read. What is not set is detected."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    encoding: str | None = Field(None, description="Text encoding, such as utf-8 or cp1252.")
    separator: str | None = Field(None, description="The character between cells, or tab.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark: . or ,")
    date_format: str | None = Field(
        None,
        description="day-first, month-first, year-first, excel, epoch, epoch-ms, number, "
        "year-quarter, year-month, year-week, year-day, or a pattern such as %d/%m/%Y.",
    )
    timezone: str | None = Field(None, description="Time zone of the times, such as Europe/Berlin.")
    sheet: str | None = Field(
        None, description="A workbook's sheet, by name or number from 1; or a table's path in JSON."
    )
    header_row: int | None = Field(
        None, ge=1, description="The line with the column names, counted from 1."
    )
    missing: tuple[str, ...] = Field(
        (),
        description="More spellings of a missing value, such as -999,offline; "
        "temp=0 for one column.",
    )
    duplicates: Literal["auto", "first", "keep"] = Field(
        "auto", description="Of rows with the same time, use the first or keep all."
    )

    _split = field_validator("missing", mode="before")(_as_names)

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        if name is None:
            return None
        try:
            "a".encode(name)
        except (LookupError, ValueError):
            raise ValueError("Name an encoding such as utf-8, utf-16 or cp1252") from None
        return codecs.lookup(name).name

    @field_validator("separator")
    @classmethod
    def _one_character(cls, text: str | None) -> str | None:
        if text is None:
            return None
        text = _SEPARATOR_NAMES.get(text.lower(), text)
        if len(text) != 1 or not text.isascii() or text in '"\r\n\0':
            raise ValueError("Give one character, or comma, semicolon, tab or space")
        return text

    @field_validator("date_format")
    @classmethod
    def _known_date_format(cls, text: str | None) -> str | None:
        if text is None or "%" in text or text in _DATE_FORMATS:
            return text
        names = ", ".join(_DATE_FORMATS)
        raise ValueError(f"Choose from {names}, or give a pattern such as %d/%m/%Y")

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            return name if name is None else ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise ValueError("Name a time zone such as Europe/Berlin or UTC") from None
