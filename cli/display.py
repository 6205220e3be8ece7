"""Says on standard error what any wait is."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event

from shiftwatch.cli.output import mention, stderr
from shiftwatch.runtime.progress import Advance, Display, shown_on

_PATIENCE_SECONDS = 1.5
_LOG_EVERY_SECONDS = 10


@contextmanager
def waits_explained() -> Iterator[None]:
    with shown_on(Terminal()), event.install_listener("numba:compile", _CompilationNotice()):
        yield


class Terminal(Display):
    def __init__(self) -> None:
        self._in_use = threading.Lock()

    def note(self, message: str) -> None:
        mention(message)

    @contextmanager
    def progress(self, label: str) -> Iterator[Advance]:
        if not self._in_use.acquire(blocking=False):  # the outermost work has the line
            yield lambda done, total: None
            return
        try:
            with (_bar if stderr.is_terminal else _lines)(label) as advance:
                yield advance
        finally:
            self._in_use.release()


@contextmanager
def _bar(label: str) -> Iterator[Advance]:
    from rich import progress

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
    )
    bar = progress.Progress(*columns, console=stderr, transient=True, redirect_stdout=False)
    task = bar.add_task(label, total=None)
    timer = threading.Timer(_PATIENCE_SECONDS, bar.start)
    timer.start()
    try:
        yield lambda done, total: bar.update(task, completed=done, total=total)
    finally:
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()


@contextmanager
def _lines(label: str) -> Iterator[Advance]:
    """Progress for a log file: a line now and then."""
    started = last_shown = time.monotonic()

    def advance(done: float, total: float) -> None:
        nonlocal last_shown
        now = time.monotonic()
        if now - last_shown >= _LOG_EVERY_SECONDS and 0 < done < total:
            last_shown = now
            left = (now - started) * (total - done) / done
            mention(f"{label}: {done / total:.0%} done, about {left:,.0f} s left.")

    timer = threading.Timer(_PATIENCE_SECONDS, mention, [f"{label}."])
    timer.start()
    try:
        yield advance
    finally:
        timer.cancel()


class _CompilationNotice(event.Listener):
    is_shown = False

    def on_start(self, _: event.Event) -> None:
        if not self.is_shown:
            self.is_shown = True
            mention("Compiling numeric code for this machine. Later runs skip this wait.")

    def on_end(self, _: event.Event) -> None:
        pass
