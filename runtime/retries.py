"""Which faults are worth another try, and how long to wait for it."""

import errno
import time
from collections.abc import Callable
from typing import TypeVar

from shiftwatch.runtime.progress import note
from shiftwatch.storage.deadline import OutOfTime

Result = TypeVar("Result")

RETRY_DELAYS = (1.0, 2.0, 4.0)
_LASTING_ERRORS = (
    FileNotFoundError,
    IsADirectoryError,
    NotADirectoryError,
    PermissionError,
    OutOfTime,
)


def is_transient(error: object) -> bool:
    """Whether trying again may help: true of most I/O errors, and never of bad input."""
    if not isinstance(error, OSError) or isinstance(error, _LASTING_ERRORS):
        return False
    return error.errno not in (errno.ENOSPC, errno.EROFS, errno.EFBIG)


def with_retries(attempt: Callable[[], Result], subject: str) -> Result:
    for delay in RETRY_DELAYS:
        try:
            return attempt()
        except OSError as error:
            if not is_transient(error):
                raise
            note(f"{subject} failed ({error}). Trying again in {delay:g} s.")
            time.sleep(delay)
    return attempt()
