"""Compilation of the hot loops."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function, **flags: Any) -> Function:
    """Compile `function` on first use, and keep the result on disk where that is possible.

    To call a kernel of another file, import it by name.
    """
    flags = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **flags}
    try:
        function.__qualname__ += _stamp_of_imports(function.__globals__)
        return numba.njit(cache=True, **flags)(function)
    except (RuntimeError, OSError):  # neither the package nor the home folder is writable
        return numba.njit(**flags)(function)


def vector_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered, so that they can use vector instructions."""
    return kernel(function, fastmath={"reassoc", "contract", "nsz", "arcp"})


def _stamp_of_imports(names: dict[str, Any]) -> str:
    """Numba's cache misses edits to other files, so a kernel's name holds their versions."""
    stamp = 0
    for called in (value.py_func for value in names.values() if is_jitted(value)):
        if called.__module__ != names["__name__"]:
            source = Path(called.__code__.co_filename).read_bytes()
            stamp = zlib.crc32(called.__qualname__.encode() + source, stamp)
    return f"_{stamp:08x}" if stamp else ""
