"""Reads and checks a job file."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from shiftwatch.detectors.errors import InputError, did_you_mean, listed
from shiftwatch.detectors.options import Options
from shiftwatch.storage import secrets
from shiftwatch.storage.jobs.job import FaultyJob, Job
from shiftwatch.storage.jobs.schedule import Schedule
from shiftwatch.storage.sources.options import Source
from shiftwatch.storage.yaml_file import read_yaml

_SECTIONS = ("monitors", "defaults")
_NESTED: dict[str, type[Options]] = {"source": Source, "schedule": Schedule}


@dataclass(frozen=True)
class JobFile:
    path: Path  # absolute
    jobs: tuple[Job, ...]

    def select(self, names: Sequence[str]) -> tuple[Job, ...]:
        """The jobs with these names, or all if there is none."""
        known = [job.name for job in self.jobs]
        for name in names:
            if name not in known:
                raise InputError(
                    f"{self.path} has no monitor {name!r}.{did_you_mean(name, known)} "
                    f"Choose from {listed(known)}."
                )
        return tuple(job for job in self.jobs if job.name in names or not names)


def read_jobs(path: str | Path) -> JobFile:
    """The file's monitors, each with the shared defaults. No source is opened.

    A mistake in one monitor makes that a FaultyJob. Any other raises InputError.
    """
    path = Path(path).expanduser()
    document = read_yaml(path)
    try:
        return JobFile(path.absolute(), _jobs(document, path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _jobs(document: Any, path: Path) -> tuple[Job, ...]:
    if isinstance(document, dict):
        _check_keys(document, _SECTIONS, "at the top")
    entries = document.get("monitors") if isinstance(document, dict) else None
    if not entries or not isinstance(entries, list):
        raise InputError(
            "It needs `monitors:` with a list below it, each entry starting with `- name:`. "
            "`shiftwatch init FILE` writes an example."
        )
    defaults = document.get("defaults") or {}
    _check_keys(defaults, Job.model_fields, "in defaults")
    jobs = [_job_or_fault(entry, defaults, place, path) for place, entry in enumerate(entries, 1)]
    names = [job.name.casefold() for job in jobs]
    for job in jobs:
        if names.count(job.name.casefold()) > 1:
            raise InputError(f"Two monitors have the name {job.name!r}. Rename one.")
    return tuple(jobs)


def _job_or_fault(entry: Any, defaults: dict[str, Any], place: int, path: Path) -> Job:
    try:
        return _job(entry, defaults, place)
    except InputError as error:
        values = defaults | entry if isinstance(entry, dict) else defaults
        facts = {"fault": f"{path}: {error}", "source": "?", "target": "?", "history": 1}
    name, notify = (_meant(key, values) for key in ("name", "notify"))
    with suppress(InputError):
        return FaultyJob.parse(name=name, notify=notify if _is_text(notify) else (), **facts)
    return FaultyJob.parse(name=f"monitor {place}", has_name=False, **facts)


def _meant(key: str, values: dict[str, Any]) -> Any:
    """Its value, even if that key is the one that is misspelt."""
    return next((values[near] for near in get_close_matches(key, map(str, values), 1, 0.7)), None)


def _job(entry: Any, defaults: dict[str, Any], place: int) -> Job:
    name = entry.get("name") if isinstance(entry, dict) else None
    where = f"monitor {name or place!r}"
    _check_keys(entry, Job.model_fields, f"in {where}")
    values = {key: value for key, value in (defaults | entry).items() if value is not None}
    for key, kind in _NESTED.items():
        if key in values:
            values[key] = _nested(key, values[key], kind, where)
    if not _is_text(values.get("notify", "")):
        raise InputError(f"In {where}, notify must be a list of URLs, each in quotes.")
    if not isinstance(values.get("heartbeat", ""), str):
        raise InputError(f"In {where}, heartbeat must be one URL, in quotes.")
    return _parsed(Job, values, where)


def _nested(key: str, value: Any, kind: type[Options], where: str) -> Options:
    if isinstance(value, str):
        is_cron = value.startswith("@") or len(value.split()) > 2
        value = {"url" if kind is Source else "cron" if is_cron else "interval": value}
    _check_keys(value, kind.model_fields, f"in the {key} of {where}")
    if not isinstance(value.get("url", ""), str):
        raise InputError(f"In {where}, the source's url must be one text. Put it in quotes.")
    return _parsed(kind, value, f"the {key} of {where}")


def _parsed(kind: Any, values: dict[str, Any], where: str) -> Any:
    try:
        return kind.parse(**values)
    except InputError as error:
        raise InputError(f"In {where}: {error}") from None


def _is_text(value: Any) -> bool:
    return all(isinstance(item, str) for item in (value if isinstance(value, list) else [value]))


def _check_keys(mapping: Any, known: Iterable[str], where: str) -> None:
    if not isinstance(mapping, dict):
        raise InputError(f"Expected `key: value` lines {where}. The keys are {', '.join(known)}.")
    for key in mapping:
        if key not in known:
            hint = did_you_mean(str(key), known) or f" The keys are {', '.join(known)}."
            raise InputError(f"There is no key {secrets.masked(str(key))!r} {where}.{hint}")
