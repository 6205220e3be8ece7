"""What a job file says about one monitor."""

import re
import unicodedata
from contextlib import AbstractContextManager
from datetime import timedelta
from pathlib import Path
from typing import Any, Self, TypeVar

from pydantic import Field, field_validator, model_validator

from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.options import Options
from shiftwatch.detectors.sequential.options import WatchOptions
from shiftwatch.storage import secrets
from shiftwatch.storage.deadline import time_limit
from shiftwatch.storage.files import composed
from shiftwatch.storage.jobs.schedule import Duration, Schedule, duration_text
from shiftwatch.storage.reading.options import Columns, ReadOptions
from shiftwatch.storage.sources.options import Source

Part = TypeVar("Part", bound=Options)

_NAME = re.compile(r"\w([\w .-]{0,78}\w)?")
_BOARD_URL = re.compile(r"(https?://|(?=\$\{))[^\s@?#/][^\s@?#]*")


class MethodSettings(WatchOptions, Columns):
    """The settings that a monitor's saved state depends on."""

    history: int | str = Field(
        description="How many rows form the baseline, or the date of the last of them."
    )
    fleet_alpha: float | None = Field(
        None, gt=0, lt=1, description="Chance of any false alarm in the whole fleet; needs by."
    )

    @field_validator("history")
    @classmethod
    def _fixed_history(cls, history: int | str) -> int | str:
        if history == "auto":
            raise ValueError(
                "A monitor needs a number of rows or a date. `shiftwatch init` proposes a number"
            )
        return int(history) if str(history).isdecimal() else history

    @model_validator(mode="after")
    def _fleet_needs_groups(self) -> Self:
        if self.fleet_alpha is not None and self.by is None:
            raise ValueError("fleet_alpha is shared among groups. Add by, or use alpha")
        return self

    def series_options(self, fleet_size: int) -> WatchOptions:
        options = part_of(self, WatchOptions)
        if self.fleet_alpha is None:
            return options
        return options.model_copy(update={"alpha": self.fleet_alpha / fleet_size})


class Settings(MethodSettings, ReadOptions):
    """What the workspace remembers of a job."""

    source: Source = Field(
        description="A file, a folder, a glob, an fsspec URL, or {url: ..., query: ...} for SQL."
    )
    quiet_after: Duration | None = Field(
        None, description="Notify when no row has come for this long, such as 36h."
    )
    board_url: str | None = Field(
        None, description="The board's address, for links. Default: where it is being served."
    )

    @field_validator("board_url")
    @classmethod
    def _plain_address(cls, url: str | None) -> str | None:
        if url is not None and not _BOARD_URL.fullmatch(url := url.strip()):
            raise ValueError(
                "Give the board's address, such as https://watch.example.org, with no password"
            )
        return url

    def for_reanalysis(self) -> Self:
        """An analysis has nobody to wait for, and may be given another detector."""
        kept = self.after_alarm if self.after_alarm == "rebaseline" else None
        return self.model_copy(update={"after_alarm": kept})

    def differences(self, other: Self, among: type[Options]) -> list[str]:
        """The keys of `among` that `other` sets otherwise, each as "alpha (0.05 to 0.01)"."""
        before, after = self.model_dump(mode="json"), other.model_dump(mode="json")
        return [
            f"{name} ({_shown(before[name])} to {_shown(after[name])})"
            for name in among.model_fields
            if before[name] != after[name]
        ]


class Job(Settings):
    """It holds `${NAME}` as written, and fills it in only at the moment of use."""

    name: str = Field(description="What commands and notifications call this monitor.")
    schedule: Schedule | None = Field(None, description="When `shiftwatch serve` runs it.")
    notify: tuple[str, ...] = Field((), repr=False, description="Webhook or Apprise URLs.")
    timeout: Duration = Field(timedelta(hours=1), description="The longest that a run may take.")
    heartbeat: str | None = Field(
        None, repr=False, description="A URL that is called after each good run."
    )
    look_back: Duration | None = Field(
        timedelta(weeks=1), description="Time between look backs, besides after alarms; or never."
    )

    @field_validator("name")
    @classmethod
    def _plain_name(cls, name: str) -> str:
        name = composed(name)
        if not _NAME.fullmatch("".join(c for c in name if unicodedata.category(c)[0] != "M")):
            raise ValueError(
                "Use up to 80 letters, digits and underscores, with spaces, dots or dashes between"
            )
        return name

    @field_validator("notify", mode="before")
    @classmethod
    def _accept_one_url(cls, value: Any) -> Any:
        return () if value is None else (value,) if isinstance(value, str) else value

    @field_validator("look_back", mode="before")
    @classmethod
    def _accept_never(cls, value: Any) -> Any:
        return None if str(value).lower() in ("never", "false", "no", "off") else value

    def require_sound(self) -> None:
        """Raises what is wrong with its entry in the job file."""

    def in_its_time(self) -> AbstractContextManager[None]:
        seconds = self.timeout.total_seconds()
        return time_limit(seconds, f"the job's timeout of {duration_text(seconds)}")

    def located_source(self, folder: Path) -> Source:
        """The source with its secrets filled in, as seen from the job file's `folder`."""
        url = secrets.expand(self.source.url)
        if "://" not in url and not (folder / url).exists():
            url = url.replace("\\", "/")  # a path written on Windows
        query = self.source.query and secrets.expand(self.source.query)
        return self.source.model_copy(update={"url": url, "query": query}).under(folder)

    def redact(self, text: str) -> str:
        urls = (self.source.url, self.heartbeat or "", *self.notify)
        return secrets.redact(text, (*urls, self.source.query or ""))

    def settings(self) -> Settings:
        """The part that may be stored, which holds no secret."""
        source = self.source.model_copy(update={"url": secrets.masked(self.source.url)})
        return part_of(self, Settings).model_copy(update={"source": source})


class FaultyJob(Job):
    """Stands for an entry that cannot be read, so that it fails alone and its people hear."""

    fault: str
    has_name: bool = True

    def require_sound(self) -> None:
        raise InputError(self.fault)


def part_of(whole: Options, part: type[Part]) -> Part:
    return part(**{name: getattr(whole, name) for name in part.model_fields})


def _shown(value: Any) -> str:
    return "unset" if value is None else repr(value)
