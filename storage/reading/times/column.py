"""Reads the time column: dates, timestamps, Excel serials, epoch times or plain numbers."""

from dataclasses import dataclass, replace
from datetime import timedelta, timezone

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading.columns.number_spelling import without_missing
from shiftwatch.storage.reading.options import DAY_ORDERS, NUMERIC_TIMES, YEAR_PARTS, ReadOptions
from shiftwatch.storage.reading.results import Detected, Remarks
from shiftwatch.storage.reading.table import as_text
from shiftwatch.storage.reading.threads import cast
from shiftwatch.storage.reading.times.date_spelling import offset_minutes
from shiftwatch.storage.reading.times.text_column import Place, TextTimes
from shiftwatch.storage.reading.times.year_parts import packed_part, unpacked

ISO = "ISO 8601"
_NO_TIME = ("none", "0000-00-00", "0000-00-00 00:00:00")
_SPELLED = "written-out"
_PACKED = {  # digits without separators, and the years 1800 to 2199 in each
    "%Y%m": 1e2,
    "%Y%m%d": 1e4,
    "%Y%m%d%H": 1e6,
    "%Y%m%d%H%M": 1e8,
    "%Y%m%d%H%M%S": 1e10,
}
_YEAR_DOT_MONTH = r"^(1[89]|2[01])[0-9]{2}\.(0?[1-9]|1[0-2])$"
_DAY_AND_MONTH = r"^[0-3]?[0-9](\.(0[1-9]|1[0-2])|(0[1-9]|[12][0-9]|3[01])[0-9]{2})$"
_MICROSECONDS = {"excel": 86_400e6, "epoch": 1e6, "epoch-ms": 1e3, "epoch-us": 1, "epoch-ns": 1e-3}
_EXCEL_1970 = 25_569
_EXCEL_RANGE = (10_000, 80_000)  # the years 1927 to 2119
_EPOCH_RANGE = (1e14, 5e15)  # in microseconds, the years 1973 to 2128
_REPRESENTABLE = (-6.2e16, 2.5e17)


@dataclass(frozen=True)
class Times:
    values: pd.Index  # NaT or NaN where missing
    format: str | None
    zone: str | None = None  # of times that came with one


def read_times(
    column: pa.ChunkedArray,
    name: str,
    place: Place,
    options: ReadOptions,
    pinned: Detected,
    remarks: Remarks,
) -> Times:
    """Times without a zone stay as they are, for `localise` to place them later."""
    known = options.date_format or pinned.date_format
    zone = options.timezone or pinned.timezone
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        return _stored(column, name, known, zone)
    if not (known and "%" in known) and (plain := _plain_iso(column)) is not None:
        return Times(plain, known or ISO)
    cells = as_text(column).combine_chunks()
    if not (known and "%" in known) and (zoned := _zoned_iso(cells)) is not None:
        return _with_offsets(*zoned, known or ISO, name, options.timezone, zone, remarks)
    numbers = None if options.missing else _numbers(cells)
    if numbers is None:
        cells = without_missing(cells, (*_NO_TIME, *options.missing))
        numbers = _numbers(cells)
    text = TextTimes(cells, name, place)
    if text.cells.null_count == len(column):
        return Times(pd.Index(np.full(len(column), np.nan)), known)
    known = known or packed_part(cells, name)
    if known in YEAR_PARTS:
        text, numbers = replace(text, cells=unpacked(cells, known)), None
    if numbers is not None and not (known and ("%" in known or known in DAY_ORDERS)):
        known = known if known in NUMERIC_TIMES else _numeric_format(numbers, text)
        if "%" not in known:
            return _counted(numbers, known, text, options.timezone)
    if known and "%" in known:
        times = text.by_pattern(known)
        return Times(times, known) if times.tz is None else _in_zone(times, known, zone or "UTC")
    times, offsets, order = text.read(known if known in DAY_ORDERS else None, zone)
    order = order or known or (ISO if _starts_with_year(text.cells) else _SPELLED)
    if offsets is None:
        return Times(times, order)
    instants = (times - pd.to_timedelta(offsets, "m")).tz_localize("UTC")
    return _with_offsets(instants, offsets, order, name, options.timezone, zone, remarks)


def _with_offsets(
    instants: pd.DatetimeIndex,
    offsets: Floats,
    spelling: str,
    name: str,
    chosen: str | None,
    zone: str | None,
    remarks: Remarks,
) -> Times:
    """Without a `zone`, the times are shown with the offset of the earliest."""
    zone = zone or _offset_name(offsets[instants.argmin()])
    if "/" not in zone and not chosen and _differ(offsets[~instants.isna()], zone):
        remarks.warnings.append(
            f"The offsets in {name!r} vary, and all times are shown in {zone}. For local times, "
            "pass --timezone, as in Europe/Berlin."
        )
    return _in_zone(instants, spelling, zone)


def _stored(column: pa.ChunkedArray, name: str, known: str | None, zone: str | None) -> Times:
    own = getattr(column.type, "tz", None)
    values = column.cast(pa.timestamp("us"), safe=False).to_numpy()
    counts = values[~np.isnat(values)].view(np.int64)
    if len(counts) and not _REPRESENTABLE[0] < counts.min() <= counts.max() < _REPRESENTABLE[1]:
        raise InputError(f"{name!r} holds times outside the years 1 to 9999. Correct them.")
    times = pd.DatetimeIndex(values)
    return _in_zone(times.tz_localize("UTC"), known, zone or own) if own else Times(times, known)


def _plain_iso(column: pa.ChunkedArray) -> pd.DatetimeIndex | None:
    if not pa.types.is_string(column.type) or column.null_count == len(column):
        return None
    try:
        column[:10].cast(pa.timestamp("us"))  # fails faster than the whole column would
        times = pd.DatetimeIndex(cast(column, pa.timestamp("us")).to_numpy())
    except pa.ArrowInvalid:
        return None
    return times if times.min().year > 0 else None


def _zoned_iso(cells: pa.Array) -> tuple[pd.DatetimeIndex, Floats] | None:
    """The instants and offsets of times that all end in Z, or all in an offset such as +01:00."""
    if cells.null_count or not len(cells):
        return None
    try:
        cells[:10].cast(pa.timestamp("us", "UTC"))
        instants = pd.DatetimeIndex(cells.cast(pa.timestamp("us", "UTC")).to_numpy(), tz="UTC")
    except pa.ArrowInvalid:
        return None
    if not 1 < instants.min().year <= instants.max().year < 9999:
        return None
    if pc.all(pc.ends_with(cells, "Z")).as_py():
        return instants, np.zeros(len(cells))
    ends = pc.binary_slice(cells.view(pa.binary()), -6, 1 << 30).dictionary_encode()
    minutes = [offset_minutes(end.decode()) for end in ends.dictionary.to_pylist()]
    if None in minutes:
        return None
    return instants, np.array(minutes, float)[ends.indices.to_numpy()]


def _starts_with_year(cells: pa.Array) -> bool:
    return bool(pc.match_substring_regex(cells.drop_null()[0], "^[0-9]{4}-").as_py())


def _numbers(cells: pa.Array) -> Floats | None:
    for has_commas in (False, True):
        try:
            pc.replace_substring(cells[:10], ",", ".").cast(pa.float64())
            text = pc.replace_substring(cells, ",", ".") if has_commas else cells
            values = text.cast(pa.float64()).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            continue
        return values if np.isfinite(values).sum() == len(cells) - cells.null_count else None
    return None


@np.errstate(over="ignore")
def _numeric_format(numbers: Floats, text: TextTimes) -> str:
    low, high = np.nanmin(numbers), np.nanmax(numbers)
    for pattern, scale in _PACKED.items():
        if 1800 * scale <= low and high < 2200 * scale:
            try:
                text.by_pattern(pattern)
            except InputError:
                break
            return pattern
    if _EXCEL_RANGE[0] <= low and high <= _EXCEL_RANGE[1]:
        return "excel"
    for unit in ("epoch", "epoch-ms", "epoch-us", "epoch-ns"):
        if _EPOCH_RANGE[0] <= high * _MICROSECONDS[unit] <= _EPOCH_RANGE[1]:
            return unit
    if text.all_match(_YEAR_DOT_MONTH) and not text.all_match(r"\..$"):
        return "%Y.%m"
    steps = np.diff(numbers)
    is_disordered = (steps < 0).any() and (steps > 0).any()
    if (low > 1e6 and high < 3.2e7 and _are_packed_dates(numbers)) or (
        is_disordered and text.all_match(_DAY_AND_MONTH)
    ):
        text.refuse(
            int(np.nanargmax(numbers)),
            "looks like a date. Pass --date-format with its pattern, such as %d%m%y or %m%d%Y, "
            "or else --date-format number.",
        )
    return "number"


def _are_packed_dates(numbers: Floats) -> bool:
    """Such as 31122020, which would sort wrongly as a number."""
    years = numbers[~np.isnan(numbers)] % 10_000
    return bool(
        ((years >= 1900) & (years < 2100)).all() and np.nanmax(numbers) - np.nanmin(numbers) >= 1e4
    )


@np.errstate(over="ignore")
def _counted(numbers: Floats, unit: str, text: TextTimes, zone: str | None) -> Times:
    if unit == "number":
        return Times(pd.Index(numbers), unit)
    counts = (numbers - _EXCEL_1970 * (unit == "excel")) * _MICROSECONDS[unit]
    outside = (counts < _REPRESENTABLE[0]) | (counts > _REPRESENTABLE[1])
    if outside.any():
        text.refuse(int(np.argmax(outside)), f"is no {unit} time. Pass the right --date-format.")
    # A serial's fraction of a day is rarely saved with digits enough for less than a second.
    step = 1e6 if unit == "excel" else 1.0
    times = pd.DatetimeIndex((np.round(counts / step) * step).astype("M8[us]"))
    if unit == "excel" or zone is None:
        return Times(times, unit)
    return _in_zone(times.tz_localize("UTC"), unit, zone)


def _in_zone(instants: pd.DatetimeIndex, spelling: str | None, zone: str) -> Times:
    found = Times(instants, spelling, zone)
    try:
        return replace(found, values=instants.tz_convert(zone).as_unit("us"))
    except (KeyError, ValueError):
        raise InputError(f"The time zone {zone!r} is unknown. Pass --timezone.") from None


def _offset_name(minutes: float) -> str:
    return str(timezone(timedelta(minutes=minutes)))


def _differ(offsets: Floats, zone: str) -> bool:
    return any(_offset_name(minutes) != zone for minutes in (offsets.min(), offsets.max()))
