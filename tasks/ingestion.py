"""The step that reads a table."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from shiftwatch.runtime.progress import progress
from shiftwatch.runtime.retries import with_retries
from shiftwatch.runtime.step import step
from shiftwatch.storage.reading.api import read_dataset, read_stdin
from shiftwatch.storage.reading.locations import Location, content_digest
from shiftwatch.storage.reading.options import Columns, ReadOptions
from shiftwatch.storage.reading.results import Dataset


@dataclass(frozen=True)
class Input:
    """A table that the cache knows by its name and content, wherever it is kept."""

    name: str
    digest: str
    source: str | bytes = field(repr=False)  # a URL may hold a password

    @classmethod
    def of(cls, name: str, content: bytes) -> Self:
        return cls(name, hashlib.sha256(content).hexdigest(), content)

    @classmethod
    def at(cls, where: str | Path) -> "Input":
        """A file, a folder, a glob, a URL, or "-" for standard input."""
        if where == "-":
            return cls.of("standard input", read_stdin())
        location = Location(where)

        def fetch() -> "Input":
            if location.drops() is not None:
                return cls(location.name, content_digest(where), str(where))
            # Read once: a pipe has no second helping, and a file may be growing.
            return cls.of(location.name, location.read(location.itself()))

        with progress(f"Reading {location.name}"):
            return with_retries(fetch, "Reading")

    def fingerprint(self) -> str:
        return f"{self.name}/{self.digest}"


@step("ingest")
def ingest(
    table: Input, columns: Columns, options: ReadOptions, history: int | str | None
) -> Dataset:
    """Read the table into clean rows, as one series or one for each group."""
    with progress(f"Reading {table.name}"):
        return read_dataset(table.source, columns, options, history, name=table.name)
