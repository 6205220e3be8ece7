"""The folder that holds everything shiftwatch writes."""

import os
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from shiftwatch.detectors.errors import InputError

FORMAT = 2
HOME_VARIABLE = "SHIFTWATCH_HOME"
_BUSY_SECONDS = 60


@dataclass(frozen=True)
class Workspace:
    root: Path

    @classmethod
    def locate(cls, root: str | Path | None = None) -> Self:
        """The workspace at `root`, $SHIFTWATCH_HOME or ./.shiftwatch. Writes nothing."""
        place = Path(root or os.environ.get(HOME_VARIABLE) or ".shiftwatch")
        workspace = cls(place.expanduser().absolute())
        if os.path.isfile(workspace.catalog):
            # Immutable, because even a read-only connection leaves journal files behind.
            address = f"{workspace.catalog.as_uri()}?immutable=1"
            with closing(sqlite3.connect(address, uri=True)) as catalog:
                catalog.execute("PRAGMA writable_schema = ON")  # tolerates a write in progress
                workspace._checked_format(catalog)
        return workspace

    @property
    def catalog(self) -> Path:
        return self.root / "catalog.sqlite"

    @property
    def cache(self) -> Path:
        return self.root / "cache"

    @property
    def reports(self) -> Path:
        return self.root / "reports"

    @property
    def analyses(self) -> Path:
        """The reports of one-off analyses."""
        return self.reports / "analyses"

    @property
    def prefect(self) -> Path:
        return self.root / "prefect"

    def create(self) -> Self:
        """Make sure that the folder and its catalog exist."""
        self.connect().close()
        return self

    def connect(self) -> sqlite3.Connection:
        """An autocommit connection to the catalog, which is created if need be."""
        try:
            self.root.mkdir(parents=True, exist_ok=True)
            catalog = sqlite3.connect(self.catalog, timeout=_BUSY_SECONDS, isolation_level=None)
        except (OSError, sqlite3.OperationalError) as error:
            raise InputError(
                f"The workspace {self.root} cannot be written ({error}). "
                f"Set {HOME_VARIABLE} to a folder that you can write to."
            ) from None
        try:
            # Format 1 is read as it is. The mark keeps release 1 from what is written next.
            if self._checked_format(catalog) < FORMAT:
                catalog.execute(f"PRAGMA user_version = {FORMAT}")
        except BaseException:
            catalog.close()
            raise
        return catalog

    def _checked_format(self, catalog: sqlite3.Connection) -> int:
        try:
            (version,) = catalog.execute("PRAGMA user_version").fetchone()
        except sqlite3.OperationalError:
            raise
        except sqlite3.DatabaseError:
            raise InputError(
                f"{self.catalog} is damaged, or is not a shiftwatch catalog. "
                f"Restore it from a backup, or set {HOME_VARIABLE} to another folder."
            ) from None
        if version > FORMAT:
            raise InputError(
                f"The workspace {self.root} has format {version}, and this shiftwatch reads format "
                f"{FORMAT}. Upgrade shiftwatch, or set {HOME_VARIABLE} to another folder."
            )
        return version
