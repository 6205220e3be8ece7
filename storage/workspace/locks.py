"""One process at a time, on whichever machine, works on a monitor."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import count

from shiftwatch.storage.deadline import out_of_time, seconds_left
from shiftwatch.storage.files import safe_name
from shiftwatch.storage.workspace.database import Database

_POLL_SECONDS = 0.1


def outbox_lock(monitor: str) -> str:
    return f"{safe_name(monitor)}.outbox"


@contextmanager
def locked(
    database: Database, lock: str, holder: str, say: Callable[[str], None] | None = None
) -> Iterator[None]:
    """Waits no longer than there is time. `holder` is such as "another run of plant"."""
    ends_at = time.monotonic() + seconds_left()
    for attempt in count():
        with database.try_lock(lock) as is_held:
            if is_held:
                yield
                return
        if time.monotonic() >= ends_at:
            raise out_of_time(f"The wait for {holder} did not end")
        if say and not attempt:
            say(f"Waiting for {holder} to finish.")
        time.sleep(_POLL_SECONDS)


@contextmanager
def all_locked(
    database: Database, monitors: Iterable[str], say: Callable[[str], None]
) -> Iterator[None]:
    """None of them runs or notifies during the block."""
    with ExitStack() as stack:
        for name in monitors:
            for lock in (safe_name(name), outbox_lock(name)):
                stack.enter_context(locked(database, lock, f"a run of {name}", say))
        yield
