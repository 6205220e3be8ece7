"""Reads a column of dates written as text. Day and month are never guessed."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading.options import DAY_ORDERS
from shiftwatch.storage.reading.times.date_spelling import (
    PARTS,
    clock_microseconds,
    readings,
)
from shiftwatch.storage.reading.times.zone_names import AMBIGUOUS, zone_minutes

Place = Callable[[int], str]


@dataclass(frozen=True)
class TextTimes:
    """`cells` are trimmed, and null where missing. `place` locates a cell for a message."""

    cells: pa.Array
    column: str
    place: Place

    def refuse(self, position: int, problem: str) -> NoReturn:
        text = str(self.cells[position].as_py())[:60]
        raise InputError(f"{self.place(position)}: {text!r} in {self.column!r} {problem}")

    def all_match(self, pattern: str) -> bool:
        return bool(pc.all(pc.match_substring_regex(self.cells, pattern)).as_py())

    def by_pattern(self, pattern: str) -> pd.DatetimeIndex:
        has_zone = "%z" in pattern.lower()
        try:
            times = pd.to_datetime(
                self.cells.to_pylist(), format=pattern, errors="coerce", utc=has_zone
            )
        except Exception as error:  # strptime lets errors of the re module through
            raise InputError(f"--date-format {pattern!r} cannot be used: {error}.") from None
        self._check(~times.isna(), f"does not fit --date-format {pattern!r}. Correct either.")
        return times.as_unit("us")

    def read(
        self, order: str | None, home: str | None
    ) -> tuple[pd.DatetimeIndex, np.ndarray | None, str]:
        """The wall-clock times, their offsets in minutes if they have any, and their order.

        `home` is the zone that tells what an abbreviation means.
        """
        parts = pc.extract_regex(self.cells, PARTS)
        day, clock, zone, year = (pc.struct_field(parts, k).fill_null("") for k in range(4))
        days, order = self._days(pc.binary_join_element_wise(day, year, ""), order)
        clocks = _convert(clock, clock_microseconds)
        self._check(~np.isnan(clocks), "has an impossible time of day. Correct it.")
        times = pd.DatetimeIndex(days.astype("M8[us]") + clocks.astype("m8[us]"))
        has_zone = pc.not_equal(zone, "").to_numpy(zero_copy_only=False)
        if not has_zone.any():
            return times, None, order
        self._check(has_zone, "has no time zone, though other rows have one. Add it.")
        offsets = _offsets(zone, days, home)
        self._check(
            ~(np.isnan(offsets) & np.asarray(pc.is_in(zone, pa.array(AMBIGUOUS)))),
            "has a time zone whose name several countries use. Pass --timezone with the one that "
            "is meant, such as America/Chicago or Asia/Shanghai.",
        )
        self._check(~np.isnan(offsets), "has an unknown time zone. Write an offset, as +01:00.")
        return times, np.nan_to_num(offsets), order

    def _check(self, fine: np.ndarray, problem: str) -> None:
        bad = ~fine & self.cells.is_valid().to_numpy(zero_copy_only=False)
        if bad.any():
            self.refuse(int(np.argmax(bad)), problem)

    def _days(self, text: pa.Array, order: str | None) -> tuple[np.ndarray, str]:
        encoded = text.dictionary_encode()
        codes = encoded.indices.to_numpy()
        options = [readings(day) for day in encoded.dictionary.to_pylist()]
        self._check(
            np.array([bool(found) for found in options])[codes],
            "is not a date. Correct it, name another column with --time, or describe it with "
            "--date-format, as in %d/%m/%Y.",
        )
        if order is None:
            order = self._settle(options, codes)
        chosen = [found.get("", found.get(order or "day-first")) for found in options]
        self._check(
            np.array([day is not None for day in chosen])[codes],
            f"is not a {order} date. Correct it, or pass the right --date-format.",
        )
        days = np.array(chosen, "M8[D]")[codes]
        self._check_century(days, text)
        self._check_year(days)
        return days, order

    def _settle(self, options: list[dict[str, date]], codes: np.ndarray) -> str:
        """The one order that fits every date, or else the one that fits most."""
        open_ones = [found for found in options if found and "" not in found]
        if not open_ones:
            return ""
        counts = {order: sum(order in found for found in open_ones) for order in DAY_ORDERS}
        fitting = [order for order, count in counts.items() if count == max(counts.values())]
        if "year-first" in fitting and len(fitting) > 1:
            # Taking the day for the year makes neighbouring rows leap by years.
            travel = {order: _travel(open_ones, order) for order in fitting}
            fitting = [order for order in fitting if order != "year-first"]
            if 2 * travel["year-first"] < min(travel[order] for order in fitting):
                return "year-first"
        differs = [len({found.get(order) for order in fitting}) > 1 for found in options]
        if any(differs):
            position = int(np.argmax(np.array(differs)[codes]))
            self.refuse(
                position,
                "could have the day or the month first, and the other rows do not settle it. "
                "Pass --date-format day-first or --date-format month-first.",
            )
        return fitting[0] if len(fitting) == 1 else ""  # 01/01/2020 says nothing about later rows

    def _check_century(self, days: np.ndarray, text: pa.Array) -> None:
        leaps = np.abs(np.diff(days)) > np.timedelta64(90 * 365, "D")
        if leaps.any() and not pc.all(pc.match_substring_regex(text, "^$|[0-9]{4}")).as_py():
            self.refuse(
                int(np.argmax(leaps)) + 1, "could be in two centuries. Write years in full."
            )

    def _check_year(self, days: np.ndarray) -> None:
        """Mar-12 is a month as Excel shows it, but not if Mar-13 follows, and later April."""
        steps = np.abs(np.diff(days[~np.isnat(days)]).astype(int))
        is_yearly = np.isin(steps, (365, 366))
        is_suspect = 2 * is_yearly.sum() > np.count_nonzero(steps) > is_yearly.sum()
        if is_suspect and self.all_match(r"^\pL+\W*[0-3][0-9]$"):
            self.refuse(
                int(np.argmax(~np.isnat(days))),
                "seems to have no year. Add it, or pass --date-format, as in %b-%y.",
            )


def _convert(text: pa.Array, convert: Callable[[str], Any]) -> np.ndarray:
    """Applies `convert` once to each distinct text. Empty text gives 0, and None gives NaN."""
    encoded = text.dictionary_encode()
    values = [convert(item) if item else 0 for item in encoded.dictionary.to_pylist()]
    return np.array(values, float)[encoded.indices.to_numpy()]


def _offsets(zones: pa.Array, days: np.ndarray, home: str | None) -> np.ndarray:
    """In minutes, and NaN where unknown. What a name means may depend on the day."""

    def minutes(text: str) -> float | None:
        zone, _, day = text.partition(" ")
        return zone_minutes(zone, date.fromisoformat(day), home)

    dates = pa.array(days, from_pandas=True).cast(pa.string())
    return _convert(pc.binary_join_element_wise(zones, dates, " ").fill_null(""), minutes)


def _travel(options: list[dict[str, date]], order: str) -> int:
    days = [found[order].toordinal() for found in options if order in found]
    return int(np.abs(np.diff(days)).sum())
