"""Lets long work say what it is, without knowing who is listening."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

Advance = Callable[[float, float], None]  # called with the work done so far, and its total


class Display:
    """Sends everything to the log. The command line puts a terminal in its place."""

    def note(self, message: str) -> None:
        logging.getLogger("shiftwatch").info(message)

    @contextmanager
    def progress(self, label: str) -> Iterator[Advance]:
        self.note(label)
        yield lambda done, total: None


_displays = [Display()]


@contextmanager
def shown_on(display: Display) -> Iterator[None]:
    _displays.append(display)
    try:
        yield
    finally:
        _displays.remove(display)


def note(message: str) -> None:
    """Say what is happening, above all before a wait."""
    _displays[-1].note(message)


@contextmanager
def progress(label: str) -> Iterator[Advance]:
    """Show `label`, with a bar and the time left, if the block turns out to take a while."""
    with _displays[-1].progress(label) as advance:
        yield advance


@contextmanager
def stages(first: str) -> Iterator[Callable[[str, float, float], None]]:
    """`progress` for work that names its stages as it comes to them."""
    with ExitStack() as stack:
        shown, advance = first, stack.enter_context(progress(first))

        def report(stage: str, done: float, total: float) -> None:
            nonlocal shown, advance
            if stage != shown:
                stack.close()
                shown, advance = stage, stack.enter_context(progress(stage))
            advance(done, total)

        yield report
