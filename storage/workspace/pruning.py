"""Removal of cached results, reports and uploads that have not been used for a while."""

import shutil
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from shiftwatch.storage.workspace.folder import Workspace

DAY = 86_400
GIGABYTE = 10**9
_GRACE_SECONDS = 3_600  # anything newer may belong to a run that is still going


@dataclass(frozen=True)
class Allowance:
    days: float
    size: int


CACHE = Allowance(days=30, size=2 * GIGABYTE)
REPORTS = Allowance(days=90, size=GIGABYTE)
UPLOADS = Allowance(days=7, size=GIGABYTE)


def prune(workspace: Workspace) -> None:
    """Bring the cache, the analyses' reports and the uploads within their allowances."""
    prune_folder(workspace.cache, CACHE)
    prune_folder(workspace.analyses, REPORTS)
    prune_folder(workspace.uploads, UPLOADS)


def prune_folder(folder: Path, allowance: Allowance) -> None:
    """Keep the most recently used entries of `folder`. A subfolder stays or goes as a whole."""
    now, total = time.time(), 0
    for used, size, path in sorted(_entries(folder), reverse=True):
        total += size
        is_surplus = total > allowance.size and now - used > _GRACE_SECONDS
        if is_surplus or now - used > allowance.days * DAY:
            with suppress(OSError):
                shutil.rmtree(path) if path.is_dir() else path.unlink()


def _entries(folder: Path) -> list[tuple[float, int, Path]]:
    entries = []
    for path in folder.glob("*"):
        with suppress(OSError):  # another run may be pruning too
            facts = [part.stat() for part in (path, *path.rglob("*"))]
            used = max(fact.st_mtime for fact in facts)
            entries.append((used, sum(fact.st_size for fact in facts), path))
    return entries
