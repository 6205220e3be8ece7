"""Where shiftwatch writes: a folder, and perhaps a shared catalog and store beside it."""

import os
import re
import sqlite3
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import Self
from urllib.parse import quote

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.secrets import masked

FORMAT = 3
HOME_VARIABLE = "SHIFTWATCH_HOME"
CATALOG_VARIABLE = "SHIFTWATCH_CATALOG"
STORE_VARIABLE = "SHIFTWATCH_STORE"
_SQLITE = re.compile(r"sqlite(?:\+pysqlite)?:///(?!:memory:)([^?]+)")
_POSTGRESQL = re.compile(r"postgres(ql)?(\+psycopg2?)?://")


class Damaged(InputError):
    """Something that the workspace has stored is missing, or cannot be read."""

    @classmethod
    def catalog(cls, workspace: "Workspace") -> Self:
        return cls(
            f"{workspace.catalog_name} is damaged, or is not a shiftwatch catalog. Put it back "
            f"with `shiftwatch restore FILE`, or set {HOME_VARIABLE} to another folder."
        )


@dataclass(frozen=True)
class Workspace:
    root: Path
    catalog_url: str = field(default="", repr=False)  # empty is a file in the root
    store_url: str = field(default="", repr=False)  # empty is the root

    @classmethod
    def locate(cls, root: str | Path | None = None) -> Self:
        """The workspace at `root`, $SHIFTWATCH_HOME or ./.shiftwatch. Writes nothing."""
        place = Path(root or os.environ.get(HOME_VARIABLE) or ".shiftwatch")
        urls = (os.environ.get(name, "") for name in (CATALOG_VARIABLE, STORE_VARIABLE))
        return cls.at(place, *urls)

    @classmethod
    def at(cls, root: Path, catalog: str, store: str) -> Self:
        """With every path made absolute, since runs may start in another folder."""
        catalog, store = catalog.strip(), store.strip().removeprefix("file://")
        if found := _SQLITE.fullmatch(catalog):
            catalog = f"sqlite:///{_absolute(found[1])}"
        elif catalog and not _POSTGRESQL.match(catalog):
            raise InputError(
                f"The catalog ({CATALOG_VARIABLE}) must be PostgreSQL's or SQLite's. Write it as "
                "postgresql://user:password@host/name or sqlite:///folder/catalog.sqlite."
            )
        if store and "://" not in store:
            store = str(_absolute(store))
        workspace = cls(_absolute(root), catalog, store)
        if workspace.is_sqlite and os.path.isfile(workspace.catalog):
            workspace._check_format()
        return workspace

    @property
    def is_sqlite(self) -> bool:
        return not _POSTGRESQL.match(self.catalog_url)

    @property
    def catalog(self) -> Path:
        """The catalog's file, if it is SQLite's."""
        found = _SQLITE.fullmatch(self.catalog_url)
        return Path(found[1]) if found else self.root / "catalog.sqlite"

    @property
    def catalog_name(self) -> str:
        return str(self.catalog) if self.is_sqlite else masked(self.catalog_url)

    @property
    def name(self) -> str:
        return self.catalog_name if self.catalog_url else str(self.root)

    @property
    def may_have_monitors(self) -> bool:
        """If not, there is no need to create a catalog just to find it empty."""
        return not self.is_sqlite or self.catalog.exists() or (self.root / "monitors").exists()

    def require_monitors(self) -> None:
        if not self.may_have_monitors:
            raise InputError(
                f"No monitor has run in {self.name}. Set {HOME_VARIABLE} to its folder."
            )

    @property
    def cache(self) -> Path:
        return self.root / "cache"

    @property
    def reports(self) -> Path:
        return self.root / "reports"

    @property
    def uploads(self) -> Path:
        return self.root / "uploads"

    @property
    def analyses(self) -> Path:
        """The reports of one-off analyses."""
        return self.reports / "analyses"

    @property
    def prefect(self) -> Path:
        return self.root / "prefect"

    def variables(self) -> dict[str, str]:
        """The environment in which another process finds this workspace."""
        shared = {CATALOG_VARIABLE: self.catalog_url, STORE_VARIABLE: self.store_url}
        return {HOME_VARIABLE: str(self.root)} | {name: url for name, url in shared.items() if url}

    def create(self) -> Self:
        """Make sure that the folder exists."""
        try:
            self.root.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"The workspace {self.root} cannot be written ({error}). "
                f"Set {HOME_VARIABLE} to a folder that you can write to."
            ) from None
        return self

    def require_known(self, found_format: int) -> None:
        if found_format > FORMAT:
            raise InputError(
                f"The workspace {self.name} has format {found_format}, and this shiftwatch reads "
                f"format {FORMAT}. Upgrade shiftwatch, or set {HOME_VARIABLE} to another folder."
            )

    def _check_format(self) -> None:
        """Without SQLAlchemy, which an analysis need not load.

        Any other fault is left to whatever opens the catalog, which can notify of it.
        """
        # Immutable, because even a read-only connection leaves journal files behind.
        address = f"{sqlite_uri(self.catalog)}?immutable=1"
        with suppress(sqlite3.Error), closing(sqlite3.connect(address, uri=True)) as catalog:
            catalog.execute("PRAGMA writable_schema = ON")  # tolerates a write in progress
            self.require_known(catalog.execute("PRAGMA user_version").fetchone()[0])


def sqlite_uri(path: PurePath) -> str:
    """Unlike `as_uri`, it names no host for a Windows share, which SQLite would refuse."""
    place = path.as_posix()
    return f"file://{quote(os.fsencode(place if place.startswith('/') else f'/{place}'), '/:')}"


def _absolute(path: str | Path) -> Path:
    return Path(path).expanduser().absolute()
