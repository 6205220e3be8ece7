"""The time that a run has left. Every wait asks for it, so that none lasts for ever."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from dataclasses import dataclass
from typing import TypeVar

Result = TypeVar("Result")

LONGEST_WAIT = 600.0  # seconds, for work that has no timeout of its own
_THREAD = "shiftwatch-background"
_GRACE = 2.0  # lets work that knows of the limit fail by itself, in its own words


class OutOfTime(TimeoutError):
    """It is never retried: the time for that is gone too."""


@dataclass(frozen=True)
class _Limit:
    ends_at: float
    text: str


_limit: ContextVar[_Limit | None] = ContextVar("limit", default=None)


@contextmanager
def time_limit(seconds: float, text: str) -> Iterator[None]:
    """For the waits in the block, in place of any outer limit. `text` names it in messages."""
    token = _limit.set(_Limit(time.monotonic() + seconds, text))
    try:
        yield
    finally:
        _limit.reset(token)


def seconds_left() -> float:
    """How long a wait that begins now may last."""
    limit = _limit.get()
    return LONGEST_WAIT if limit is None else max(limit.ends_at - time.monotonic(), 0.0)


def out_of_time(trouble: str) -> OutOfTime:
    """`trouble` is such as "The source did not answer"."""
    limit = _limit.get()
    return OutOfTime(f"{trouble} within {limit.text if limit else '10 minutes'}")


def in_time(work: Callable[[], Result], trouble: str) -> Result:
    """For work that cannot be told of a limit. It is left behind when that has passed.

    So it must be harmless if it ends later. Outside a `time_limit` it simply runs.
    """
    if _limit.get() is None:
        return work()
    if not seconds_left():
        raise out_of_time(trouble)
    outcome = in_background(work)
    try:
        outcome.exception(min(seconds_left() + _GRACE, threading.TIMEOUT_MAX))
    except TimeoutError:
        raise out_of_time(trouble) from None
    return outcome.result()


def in_background(work: Callable[[], Result]) -> Future[Result]:
    """Unlike an executor's thread, this one does not keep the process from ending."""
    outcome: Future[Result] = Future()
    outcome.set_running_or_notify_cancel()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=copy_context().run, args=(run,), name=_THREAD, daemon=True).start()
    return outcome


def is_work_left_behind() -> bool:
    return any(thread.name == _THREAD for thread in threading.enumerate())
