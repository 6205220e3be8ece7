"""A step is a plain function that a runner caches, retries and shows as a task."""

import errno
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, ParamSpec, TypeVar

from shiftwatch.tasks.keys import code_version, content_key

Inputs = ParamSpec("Inputs")
Result = TypeVar("Result")

RETRY_DELAYS = (1.0, 2.0, 4.0)
_LASTING_ERRORS = (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError)


@dataclass(frozen=True)
class Step(Generic[Inputs, Result]):
    name: str
    function: Callable[Inputs, Result]
    cached: bool
    still_valid: Callable[[Any], bool] | None

    def __call__(self, *args: Inputs.args, **kwargs: Inputs.kwargs) -> Result:
        """Just the function, for use inside another step."""
        return self.function(*args, **kwargs)

    def __reduce__(self) -> str:
        # Travels to Dask workers by name, as the function that it replaced would have.
        return self.function.__qualname__

    def key(self, *args: Any, **kwargs: Any) -> str:
        return f"{self.name}-{content_key(self.__module__, code_version(), args, kwargs)}"


def step(
    name: str, *, cached: bool = True, still_valid: Callable[[Any], bool] | None = None
) -> Callable[[Callable[Inputs, Result]], Step[Inputs, Result]]:
    """Declare a step. `still_valid` vets a cached result, such as the path of a file."""

    def declare(function: Callable[Inputs, Result]) -> Step[Inputs, Result]:
        declared = Step(name, function, cached, still_valid)
        vars(declared).update(__module__=function.__module__, __doc__=function.__doc__)
        return declared

    return declare


def is_transient(error: object) -> bool:
    """Whether trying again may help: true of most I/O errors, and never of bad input."""
    if not isinstance(error, OSError) or isinstance(error, _LASTING_ERRORS):
        return False
    return error.errno not in (errno.ENOSPC, errno.EROFS, errno.EFBIG)
