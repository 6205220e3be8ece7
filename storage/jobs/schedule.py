"""When a monitor runs, and lengths of time as people write them."""

import re
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo, available_timezones

from cronsim import CronSim, CronSimError
from pydantic import BeforeValidator, Field, PlainSerializer, field_validator, model_validator

from shiftwatch.detectors.errors import InputError, did_you_mean
from shiftwatch.detectors.options import Options

_SECONDS = {"weeks": 604_800, "days": 86_400, "hours": 3600, "minutes": 60, "seconds": 1}
_LONGEST = timedelta(days=36_500)
_NICKNAMES = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
}


def _duration(value: Any) -> timedelta:
    if isinstance(value, timedelta):
        return value
    match = re.fullmatch(r"(\d+(?:\.\d+)?) ?([a-z]*)", str(value).strip())
    units = [size for name, size in _SECONDS.items() if match and name.startswith(match[2])]
    if match is None or not units:
        raise ValueError("Give a number and a unit, such as 90s, 15m, 6h, 2d or 1w")
    seconds = float(match[1]) * units[-1]  # no unit matches them all, and means seconds
    if not 1 <= seconds <= _LONGEST.total_seconds():
        raise ValueError("Give a time between one second and a hundred years")
    return timedelta(seconds=seconds)


def _seconds(duration: timedelta) -> float:
    return duration.total_seconds()


Duration = Annotated[timedelta, BeforeValidator(_duration), PlainSerializer(_seconds)]


def duration_text(seconds: float) -> str:
    """A length of time in the largest unit of which it has at least two, such as "3 days"."""
    for name, size in _SECONDS.items():
        if seconds >= 2 * size:
            return f"{seconds / size:.3g} {name}"
    return "1 second"


class Schedule(Options):
    cron: str | None = Field(None, description='Five cron fields, such as "0 6 * * *".')
    interval: Duration | None = Field(None, description="Time between runs, such as 15m.")
    timezone: str = Field("UTC", description="A time zone's name, such as Europe/Berlin.")

    @field_validator("cron")
    @classmethod
    def _valid_cron(cls, cron: str | None) -> str | None:
        if cron is None or cron in _NICKNAMES:
            return cron
        remedy = 'Give minute, hour, day, month and weekday, such as "0 6 * * *"'
        if len(cron.split()) != 5:
            raise ValueError(remedy)
        try:
            CronSim(_for_cronsim(cron), datetime.now(UTC))
        except CronSimError as error:
            raise ValueError(f"{error}. {remedy}") from None
        return cron

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, zone: str) -> str:
        if zone != "UTC" and zone not in (known := available_timezones()):
            raise ValueError(f"Give a name such as Europe/Berlin.{did_you_mean(zone, known)}")
        return zone

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.cron is None) == (self.interval is None):
            raise ValueError("Give either cron or interval")
        return self

    @property
    def anchor(self) -> datetime:
        """Intervals count from here, so that a restart does not put off the next run."""
        return datetime(2024, 1, 1, tzinfo=ZoneInfo(self.timezone))

    def next_after(self, moment: float) -> float:
        if self.interval is not None:
            step = self.interval.total_seconds()
            return moment + step - (moment - self.anchor.timestamp()) % step
        start = datetime.fromtimestamp(moment, ZoneInfo(self.timezone))
        found = next(CronSim(_for_cronsim(self.cron or ""), start), None)
        return found.timestamp() if found else moment + _LONGEST.total_seconds()

    def require_servable(self) -> None:
        """Refuses the cron that other schedulers take and Prefect does not. `run` ignores it."""
        if self.cron is None or self.cron in _NICKNAMES:
            return
        _, _, days, months, weekdays = self.cron.upper().split()
        by_place = ["#" in part or "L" in part for part in weekdays.split(",")]
        if re.search(r"\wL", weekdays):
            remedy = "Write a month's last Friday as L5"
        elif re.search(r"W|L[^,]", days):
            remedy = "For a month's last day, write L alone"
        elif any(by_place) and (not all(by_place) or days != "*"):
            remedy = "With a weekday such as 5#2, give no other days"
        elif not _has_a_day(days, months):
            remedy = "Give a day that one of its months has"
        else:
            return
        raise InputError(f"Prefect cannot run the cron schedule {self.cron!r}. {remedy}.")

    def __str__(self) -> str:
        if self.interval is not None:
            return f"every {duration_text(self.interval.total_seconds())}"
        return f"{self.cron} ({self.timezone})"


def _for_cronsim(cron: str) -> str:
    """What Prefect means by it."""
    *others, weekdays = _NICKNAMES.get(cron, cron).upper().split()
    weekdays = re.sub(r"(?<![^,])L(\d)", r"\1L", weekdays)
    return " ".join([*others, re.sub(r"(?<![^,])([0-6])/", r"\1-6/", weekdays)])


def _has_a_day(days: str, months: str) -> bool:
    try:
        return next(CronSim(f"0 0 {days} {months} *", datetime.now(UTC)), None) is not None
    except CronSimError:
        return False
