"""Makes Ctrl-C and SIGTERM stop a command, in whichever library's code they arrive."""

import _thread
import signal
import sys
import threading
from typing import NoReturn

_RETRY_SECONDS = 0.05
_received = threading.Event()


class _Signalled(KeyboardInterrupt):
    """A plain one that passes through exec(), even if caught, makes `python -m` die of SIGINT."""


def stop_on_signals() -> None:
    """Both unwind as a KeyboardInterrupt, so that servers and workers are stopped."""
    signal.signal(signal.SIGTERM, _interrupt)
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:  # as in a shell's background job
        signal.signal(signal.SIGINT, _interrupt)
    sys.unraisablehook = _interrupt_again


def was_interrupted() -> bool:
    """Pydantic, for one, replaces a KeyboardInterrupt with an error of its own."""
    return _received.is_set()


def _interrupt(number: int, frame: object) -> NoReturn:
    _received.set()
    raise _Signalled


def _interrupt_again(lost: "sys.UnraisableHookArgs") -> None:
    """Python drops what is raised inside a finalizer, and would run on."""
    if lost.exc_type is _Signalled:
        retry = threading.Timer(_RETRY_SECONDS, _thread.interrupt_main, [signal.SIGTERM])
        retry.daemon = True
        retry.start()
    else:
        sys.__unraisablehook__(lost)
