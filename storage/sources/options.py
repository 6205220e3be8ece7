"""The `source` of a job file."""

import re
from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator

from shiftwatch.detectors.options import Options

_DATABASE = re.compile(r"(sqlite|postgres(ql)?|mysql|mariadb|mssql|oracle)(\+\w+)?://")
_SQLITE_FILE = re.compile(r"(sqlite(?:\+\w+)?:///)(?!file:|:memory:)(.+)")


class Source(Options):
    """A file, folder, glob or fsspec URL; with `query`, a database. Plain text is the `url`."""

    url: str = Field(
        min_length=1,
        repr=False,
        description="A file, folder, glob or fsspec URL, or a database's SQLAlchemy URL.",
    )
    query: str | None = Field(None, repr=False, description="The SELECT that yields the rows.")
    key: str | None = Field(
        None, description="A column of the query that only ever grows. Default: the time."
    )
    whole_files: bool = Field(
        False, description="Files appear complete, so a last line needs no line end."
    )

    @model_validator(mode="before")
    @classmethod
    def _accept_text(cls, value: Any) -> Any:
        return {"url": str(value)} if isinstance(value, str | Path) else value

    @model_validator(mode="after")
    def _database_needs_query(self) -> Self:
        if self.key is not None and self.query is None:
            raise ValueError("A source's key belongs to a SQL query. Add a query or remove the key")
        if self.query is None and _DATABASE.match(self.url):
            raise ValueError("A database needs a query. Write {url: ..., query: SELECT ...}")
        return self

    def under(self, folder: Path) -> Self:
        """This source with a relative path, or a SQLite file's, taken from `folder`."""
        if database := _SQLITE_FILE.fullmatch(self.url):
            url = f"{database[1]}{folder / database[2]}"
        elif "://" in self.url:
            url = self.url
        else:
            url = str(folder / Path(self.url).expanduser())
        return self.model_copy(update={"url": url})
