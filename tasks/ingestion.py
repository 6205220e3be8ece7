"""The stage that reads a table, and how later stages take what it gives."""

import hashlib
from pathlib import Path
from typing import Any, Self, TypeAlias

import pandas as pd

from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.observations import Observations
from shiftwatch.runtime.keys import content_key
from shiftwatch.runtime.progress import progress
from shiftwatch.runtime.step import step
from shiftwatch.storage.reading.api import Data, read_dataset, read_stdin
from shiftwatch.storage.reading.locations import Location, content_digest
from shiftwatch.storage.reading.options import Columns, ReadOptions
from shiftwatch.storage.reading.results import Dataset, Series

Ingested: TypeAlias = Dataset | Series | Observations


class _Reading(ReadOptions, Columns):
    pass


class Input:
    """A table that the cache knows by its name and content, wherever it is kept."""

    def __init__(self, name: str, digest: str, source: Data) -> None:
        self.name, self._digest, self._source = name, digest, source
        self._latest: tuple[object, Dataset] | None = None

    @classmethod
    def named(cls, name: str, content: bytes) -> Self:
        return cls(name, hashlib.sha256(content).hexdigest(), content)

    @classmethod
    def of(cls, source: "Data | Input") -> "Input":
        """A frame, bytes, a file, a folder, a glob, a URL, or "-" for standard input."""
        if isinstance(source, Input):
            return source
        if isinstance(source, pd.DataFrame):
            return cls("the data frame", _frame_digest(source), source)
        if isinstance(source, bytes):
            return cls.named("the data", source)
        if not isinstance(source, str | Path):
            raise InputError(
                f"A table cannot be read from this {type(source).__name__}. "
                "Give a path, a URL, the bytes of a file, or a pandas DataFrame."
            )
        if source == "-":
            return cls.named("standard input", read_stdin())
        location = Location(source)
        with progress(f"Reading {location.name}"):
            if location.drops() is not None:
                return cls(location.name, content_digest(source), str(source))
            # Read once: a pipe has no second helping, and a file may be growing.
            return cls.named(location.name, location.read(location.itself()))

    def fingerprint(self) -> str:
        return f"{self.name}/{self._digest}"

    def read(self, how: _Reading, history: int | str | None) -> Dataset:
        """The latest result is kept, since commands try the reading before they start a flow."""
        if self._latest is None or self._latest[0] != (how, history):
            with progress(f"Reading {self.name}"):
                dataset = read_dataset(self._source, how, how, history, name=self.name)
            self._latest = ((how, history), dataset)
        return self._latest[1]


@step("ingest", pins={"source": Input.of})
def ingest(
    source: Data | Input, target: str = "", *, history: int | str | None = None, **options: Any
) -> Dataset:
    """Read the table into clean rows, as one series or one for each group."""
    return Input.of(source).read(_Reading.parse(target=target, **options), history)


def one_series(data: Ingested) -> Series:
    """The series that a later stage is to work on."""
    if isinstance(data, Series):
        return data
    if isinstance(data, Observations):
        return Series(None, data, None)
    if not isinstance(data, Dataset):
        raise InputError(
            f"This task takes what ingest returns, and was given a {type(data).__name__}. "
            "Pass the table to ingest first."
        )
    if data.series[0].group is not None:
        raise InputError(
            f"{data.name} was read by group, and this task takes one series. "
            "Pass one of data.series, or map the task over them."
        )
    return data.series[0]


def one_target(data: Ingested) -> Series:
    """As `one_series`, for a stage that is of no use to a machine."""
    if (series := one_series(data)).rows.sensors:
        raise InputError(
            "This task takes one target. Data that was read with targets goes straight to "
            "monitor_rows, which fits the sensors too."
        )
    return series


def _frame_digest(frame: pd.DataFrame) -> str:
    layout = (list(frame.columns), list(frame.dtypes), frame.index.names, frame.index.dtype)
    return content_key(repr(layout), pd.util.hash_pandas_object(frame).to_numpy())
