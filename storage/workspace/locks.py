"""One process at a time works on a monitor. The system frees a killed process's lock."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from filelock import FileLock, Timeout

from shiftwatch.storage.files import safe_name
from shiftwatch.storage.workspace.folder import Workspace


@contextmanager
def monitor_lock(workspace: Workspace, name: str, say: Callable[[str], None]) -> Iterator[None]:
    lock = FileLock(workspace.create().root / "locks" / f"{safe_name(name)}.lock")
    try:
        held = lock.acquire(timeout=0)
    except Timeout:
        say(f"Waiting for another run of {name} to finish.")
        held = lock.acquire()
    with held:
        yield
