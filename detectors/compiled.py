"""Compilation of the hot loops."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function, **flags: Any) -> Function:
    """Compile `function` on first use, and keep the result on disk where that is possible.

    A kernel may call only kernels of its own file: Numba's cache misses edits to other files.
    """
    flags = {"nogil": True, "error_model": "numpy", **flags}
    try:
        return numba.njit(cache=True, **flags)(function)
    except RuntimeError:  # neither the package nor the home folder is writable
        return numba.njit(**flags)(function)


def vector_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered, so that they can use vector instructions."""
    return kernel(function, fastmath={"reassoc", "contract", "nsz", "arcp"})
