"""Drafts a job file from a first look at the data."""

import json
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from shiftwatch.detectors.baseline.history_choice import propose_history
from shiftwatch.detectors.baseline.history_warnings import MIN_HISTORY
from shiftwatch.detectors.errors import InputError, listed
from shiftwatch.detectors.machine.history_choice import propose_machine_history
from shiftwatch.detectors.models.options import FitOptions
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.storage import secrets
from shiftwatch.storage.reading.api import read_dataset, survey
from shiftwatch.storage.reading.options import Columns, ReadOptions

_USUAL_HISTORY = 100
_PLAIN = re.compile(r"(?!null$)[^\W][\w./-]*( [\w./-]+)*", re.I)
_EXTRAS = """\
    schedule: {cron: "0 6 * * *", timezone: UTC}  # or {interval: 15m}; for `shiftwatch serve`
    # notify: ["${ALERT_WEBHOOK}"]  # webhooks or Apprise URLs; ${NAME} is read from the environment
    # alpha: 0.05  # chance of any false alarm within a horizon of 4 histories
    # after_alarm: wait  # for `shiftwatch rebaseline`, in place of watching on at once
    # holidays: GB-ENG  # public holidays are expected to differ
    # ignore: [12-24..01-02, 2024-08-05..2024-08-18]  # neither learnt from nor watched
    # quiet_after: 3d  # notify when no row has come for this long
    # heartbeat: "${HEARTBEAT_URL}"  # called after each good run, so that its silence is noticed
    # board_url: https://shiftwatch.example.com  # where notifications link to, if not this machine
"""
_COMMENTS = {
    "source": "relative to this file; or a folder, a glob, a URL, or {url: ..., query: ...}",
    "history": "the first rows, or their last date: a stretch that you take as normal",
}


@dataclass(frozen=True)
class Draft:
    keys: dict[str, Any]
    guesses: list[str] = field(default_factory=list)

    def text(self) -> str:
        lines = [
            f"{key}: {_scalar(value)}" + (f"  # {_COMMENTS[key]}" if key in _COMMENTS else "")
            for key, value in self.keys.items()
        ]
        return "monitors:\n  - " + "\n    ".join(lines) + "\n" + _EXTRAS


def blank_draft() -> Draft:
    keys = {"name": "example", "source": "data.csv", "target": "value", "time": "date"}
    return Draft(keys | {"history": 365}, ["Fill in the source and its columns."])


def draft_job(
    data: str, folder: Path, given: dict[str, Any], reading: ReadOptions, history: str | None
) -> Draft:
    """`given` holds the keys of Columns that the user chose. The file is to lie in `folder`."""
    chosen, guesses = _with_guesses(data, given, reading)
    columns = Columns.parse(**chosen)
    length: int | str | None = history
    dataset = read_dataset(data, columns, reading)
    if history in (None, "auto"):
        longest = max((one.rows for one in dataset.series), key=len)
        is_enough = len(longest) > MIN_HISTORY
        length = _proposal(longest) if is_enough else _USUAL_HISTORY
        reason = "in which no change shows" if is_enough else "which are yet to come"
        guesses.append(f"The history is the first {length:,} rows, {reason}.")
    keys = {"name": _name(data), "source": _source(data, folder, guesses)}
    keys |= columns.model_dump(exclude_defaults=True) | reading.model_dump(exclude_defaults=True)
    return Draft(keys | {"history": length}, guesses)


def _proposal(rows: Observations) -> int:
    if rows.sensors:
        return propose_machine_history(rows, MonitorOptions())
    return propose_history(rows, FitOptions())


def _with_guesses(
    data: str, given: dict[str, Any], reading: ReadOptions
) -> tuple[dict[str, Any], list[str]]:
    found, chosen, guesses = survey(data, reading), dict(given), []
    if "time" not in given and found.times:
        chosen["time"] = found.times[0]
        guesses.append(f"The time is taken to be {found.times[0]!r}.")
    if not {"target", "targets"} & given.keys():
        taken = {chosen.get("time"), given.get("by"), *given.get("features", ())}
        numbers = [name for name in found.numbers if name not in taken]
        if not numbers:
            raise InputError(
                f"No column of numbers was found among {listed(found.names)}. "
                "Name the one to watch with --target."
            )
        chosen["target"] = numbers[0]
        others = f" Check that: it could also be {listed(numbers[1:])}." if numbers[1:] else ""
        guesses.append(f"The target is taken to be {numbers[0]!r}.{others}")
    return chosen, guesses


def _name(data: str) -> str:
    stem = Path(data.split("?")[0]).name.split(".")[0]
    return "-".join(re.findall(r"\w+", stem))[:60].strip("-") or "monitor"


def _source(data: str, folder: Path, guesses: list[str]) -> str:
    if "://" not in data:
        path = Path(data).expanduser()
        is_near = not path.is_absolute() or path.is_relative_to(folder.absolute())
        return Path(os.path.relpath(path, folder) if is_near else path).as_posix()
    if secrets.masked(data) == data:
        return data
    guesses.append("The URL may hold a secret. Put it in the environment variable SOURCE_URL.")
    return "${SOURCE_URL}"


def _scalar(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_scalar, value))}]"
    text = str(value)
    return text if _PLAIN.fullmatch(text) else json.dumps(text, ensure_ascii=False)
