"""The folder that holds everything shiftwatch writes."""

import hashlib
import os
import re
import sqlite3
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from shiftwatch.detectors.errors import InputError

FORMAT = 1
HOME_VARIABLE = "SHIFTWATCH_HOME"
_BUSY_SECONDS = 60
_LONGEST_STEM = 60
_RESERVED_ON_WINDOWS = re.compile(r"con|prn|aux|nul|com\d|lpt\d")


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
            if self._checked_format(catalog) == 0:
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


@contextmanager
def replacing(path: Path, *, durable: bool = True) -> Iterator[Path]:
    """A temporary path to write to. It becomes `path` only if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        yield draft
        if durable:
            _flush(draft, os.O_RDWR)
        draft.replace(path)
        if durable:
            with suppress(OSError):  # Windows and some network drives cannot flush a folder
                _flush(path.parent, os.O_RDONLY)
    finally:
        draft.unlink(missing_ok=True)


def write_atomically(path: Path, content: bytes | str, *, durable: bool = True) -> Path:
    """Readers see the old file or the new one, never a part. `durable` survives a power cut."""
    with replacing(path, durable=durable) as draft:
        draft.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)
    return path


def safe_name(text: str) -> str:
    """A file name that resembles `text`. Different texts get different names on any system."""
    stem = re.sub(r"[^a-z0-9_]+", "-", text.lower())[:_LONGEST_STEM].strip("-")
    if stem and stem == text and not _RESERVED_ON_WINDOWS.fullmatch(stem):
        return stem
    digest = hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:10]
    return f"{stem or 'x'}--{digest}"


def _flush(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
