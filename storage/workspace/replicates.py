"""The finished replicates of sweeps, so that none is computed twice."""

import sqlite3
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.workspace.folder import Workspace

_BUSY_SECONDS = 60
_STALE_SECONDS = 30 * 86_400  # for the files of other versions
_SCHEMA = """
CREATE TABLE IF NOT EXISTS blocks (
    trial TEXT NOT NULL,
    start INTEGER NOT NULL,
    stop INTEGER NOT NULL,
    failed_at INTEGER,
    failure TEXT,
    outcomes BLOB NOT NULL,  -- little-endian doubles, replicate by replicate
    UNIQUE (trial, start, stop)
)
"""


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive replicates of one trial."""

    trial: str
    start: int
    outcomes: Floats
    failed_at: int | None = None  # the first replicate that failed
    failure: str | None = None

    def content(self) -> bytes:
        return self.outcomes.astype("<f8").tobytes()


class Replicates:
    """Blocks may overlap, as when two sweeps run at once: a replicate has only one outcome."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def add(self, blocks: Iterable[Block]) -> None:
        """All of the blocks are kept, or none."""
        rows = (
            (b.trial, b.start, b.start + len(b.outcomes), b.failed_at, b.failure, b.content())
            for b in blocks
        )
        with self._database:
            self._database.executemany("INSERT OR IGNORE INTO blocks VALUES (?,?,?,?,?,?)", rows)

    def missing(self, trial: str, runs: int) -> list[range]:
        """Which of the first `runs` replicates are not here."""
        gaps, reached = [], 0
        for start, stop in [*self._select("start, stop", trial, runs), (runs, runs)]:
            if start > reached:
                gaps.append(range(reached, start))
            reached = max(reached, stop)
        return gaps

    def load(self, trial: str, runs: int, width: int) -> Floats:
        outcomes = np.full((runs, width), np.nan)
        for start, stop, content in self._select("start, stop, outcomes", trial, runs):
            outcomes[start:stop] = np.frombuffer(content, "<f8").reshape(-1, width)[: runs - start]
        return outcomes

    def first_failure(self, trial: str, runs: int) -> str | None:
        failures = self._select("failed_at, failure", trial, runs)
        return min(((at, why) for at, why in failures if why and at < runs), default=(0, None))[1]

    def _select(self, columns: str, trial: str, runs: int) -> sqlite3.Cursor:
        query = f"SELECT {columns} FROM blocks WHERE trial = ? AND start < ? ORDER BY start"
        return self._database.execute(query, (trial, runs))


@contextmanager
def open_replicates(workspace: Workspace, version: str) -> Iterator[Replicates]:
    """Each version of the code has a file of its own, and any of them may be deleted."""
    path = workspace.create().root / "replicates" / f"{version[:16]}.sqlite"
    path.parent.mkdir(exist_ok=True)
    for other in path.parent.glob("*.sqlite"):
        with suppress(OSError):
            if other != path and time.time() - other.stat().st_mtime > _STALE_SECONDS:
                other.unlink()
    try:
        with closing(sqlite3.connect(path, timeout=_BUSY_SECONDS)) as database:
            database.execute(_SCHEMA)
            yield Replicates(database)
    except sqlite3.OperationalError as error:
        raise OSError(f"The replicates in {path} cannot be read or written: {error}") from error
    except sqlite3.DatabaseError:
        raise InputError(
            f"{path} is damaged. Delete it: its replicates are computed again."
        ) from None
