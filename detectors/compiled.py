"""Compilation of the hot loops."""

import gc
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.extending import is_jitted, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Unless it is told otherwise, a kernel takes its fastmath from whichever calls it first.
FLAGS = {"error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True}
REORDERING = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: Function, **flags: Any) -> Function:
    """Compile `function` on first use, and keep the result on disk where that is possible.

    To call a kernel of another file, import it by name.
    """
    flags = {"nogil": True, **FLAGS, **flags}
    try:
        function.__qualname__ += _stamp_of_imports(function.__globals__)
        return numba.njit(cache=True, **flags)(function)
    except (RuntimeError, OSError):  # neither the package nor the home folder is writable
        return numba.njit(**flags)(function)


def vector_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered, so that they can use vector instructions."""
    return kernel(function, fastmath=REORDERING)


def inner(function: Function, **flags: Any) -> Function:
    """A part of this file's kernels that makes no arrays. Called from Python, it is not compiled.

    It needs no entry from Python and counts no references, so it compiles and runs sooner.
    """
    return register_jitable(_nrt=False, **FLAGS | flags)(function)


def vector_inner(function: Function) -> Function:
    return inner(function, fastmath=REORDERING)


def _stamp_of_imports(names: dict[str, Any]) -> str:
    """Numba's cache misses edits to other files, so a kernel's name holds their versions."""
    stamp = 0
    for called in (value.py_func for value in names.values() if is_jitted(value)):
        if called.__module__ != names["__name__"]:
            source = Path(called.__code__.co_filename).read_bytes()
            stamp = zlib.crc32(called.__qualname__.encode() + source, stamp)
    return f"_{stamp:08x}" if stamp else ""


class _PausedCollection(event.Listener):
    """Numba makes so many objects that searching them for garbage takes a sixth of its time."""

    def __init__(self) -> None:
        self.was_on: list[bool] = []  # compilations nest, under one lock

    def on_start(self, _: event.Event) -> None:
        self.was_on.append(gc.isenabled())
        gc.disable()

    def on_end(self, _: event.Event) -> None:
        if self.was_on and self.was_on.pop():
            gc.enable()


event.register("numba:compile", _PausedCollection())
