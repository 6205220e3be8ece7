"""Periods and holiday calendars, as users name them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Any, Literal

from shiftwatch.detectors.errors import did_you_mean

_FORMS = "Write 2024-08-05..2024-08-18, one date, rows as 100..120, or every year as 12-24..01-02"
_KINDS: dict[Literal["rows", "yearly", "dates"], str] = {
    "rows": r"[0-9]{1,12}",
    "yearly": r"[0-9]{2}-[0-9]{2}",
    "dates": r"[0-9]{4}-[0-9]{2}-[0-9]{2}([T ][0-9]{2}:[0-9]{2}(:[0-9]{2})?)?",
}


@dataclass(frozen=True)
class Period:
    """Both ends belong to it. They are row numbers, times, or days of the year such as 1224."""

    kind: Literal["rows", "yearly", "dates"]
    first: Any
    last: Any


def period_texts(value: Any) -> tuple[str, ...]:
    """One period or several, given as text, numbers or dates."""
    if value is None:
        return ()
    parts = value if isinstance(value, list | tuple) else _text(value).split(",")
    return tuple(dict.fromkeys(filter(None, (_text(part).strip() for part in parts))))


def parse_period(text: str) -> Period:
    """Raises ValueError, with the forms that would do."""
    ends = [end.strip() for end in text.split("..")]
    kind = next((k for k, form in _KINDS.items() if all(re.fullmatch(form, e) for e in ends)), None)
    if kind is None or len(ends) > 2:
        raise ValueError(f"{text!r} is no period. {_FORMS}")
    try:
        period = Period(kind, _end(kind, ends[0], False), _end(kind, ends[-1], True))
    except (ValueError, OverflowError):
        raise ValueError(f"{text!r} names a day or a time that does not exist. {_FORMS}") from None
    if kind != "yearly" and period.first > period.last:
        raise ValueError(f"{text!r} ends before it begins. Put the earlier end first")
    return period


def holiday_calendar(place: str, years: Iterable[int]) -> list[date]:
    """The public holidays of a country, or of a region such as GB-ENG."""
    import holidays

    country, _, region = place.partition("-")
    known = holidays.list_supported_countries()
    if country.upper() not in known:
        raise ValueError("Give a country's two-letter code, such as DE, or a region, as in GB-ENG")
    regions = {name.upper(): name for name in known[country.upper()]}
    if region and region.upper() not in regions:
        choices = f"Choose from {', '.join(regions)}." if regions else "Give the country alone."
        hint = did_you_mean(region, regions)
        raise ValueError(f"{country} has no region {region!r}.{hint} {choices}")
    subdivision = regions.get(region.upper())
    return list(holidays.country_holidays(country.upper(), subdiv=subdivision, years=list(years)))


def _text(value: Any) -> str:
    if isinstance(value, datetime):
        value = value.date() if value.time() == time() else value.replace(tzinfo=None)
    return str(value)


def _end(kind: str, text: str, is_last: bool) -> int | datetime:
    if kind == "rows":
        return int(text)
    if kind == "yearly":
        day = date.fromisoformat(f"2000-{text}")  # a leap year
        return 100 * day.month + day.day
    is_whole_day = is_last and ":" not in text
    return datetime.fromisoformat(text) + is_whole_day * timedelta(days=1, microseconds=-1)
