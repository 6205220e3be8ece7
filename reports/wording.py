"""Numbers, dates and lists as people read them."""

import math
from time import gmtime, strftime
from typing import Any

from shiftwatch.detectors.observations import time_text


def number(value: float, digits: int = 3) -> str:
    """At least `digits` significant digits, with thousands separators."""
    if math.isnan(value):
        return "n/a"
    if value == 0 or not 1e-5 <= abs(value) < 1e13:
        return f"{value:.{digits}g}"
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def counted(count: float, noun: str, plural: str = "") -> str:
    """A count with its noun in the right number, as in 1 alarm and 1,200 alarms."""
    return f"{count:,.0f} {noun if count == 1 else plural or noun + 's'}"


def moment(row: int, time: Any) -> str:
    """A row's time, or its number if it has none."""
    return f"row {row}" if time is None else str(time_text(time)).replace("T", " ")


def p_value(value: float) -> str:
    return "< 0.001" if value < 0.001 else f"{value:.2g}"


def utc_text(seconds: float) -> str:
    return strftime("%Y-%m-%d %H:%M UTC", gmtime(seconds))
