"""When a monitor runs, and lengths of time as people write them."""

import re
from datetime import datetime, timedelta
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import BeforeValidator, Field, PlainSerializer, field_validator, model_validator

from shiftwatch.detectors.errors import did_you_mean
from shiftwatch.detectors.options import Options

_SECONDS = {"weeks": 604_800, "days": 86_400, "hours": 3600, "minutes": 60, "seconds": 1}
_LONGEST = timedelta(days=36_500)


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
        """Only its outline, since Prefect, which judges the rest, is slow to load."""
        if cron is not None and len(cron.split()) != (1 if cron.startswith("@") else 5):
            raise ValueError('Give minute, hour, day, month and weekday, such as "0 6 * * *"')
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

    def __str__(self) -> str:
        if self.interval is not None:
            return f"every {duration_text(self.interval.total_seconds())}"
        return f"{self.cron} ({self.timezone})"
