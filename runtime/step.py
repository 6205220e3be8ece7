"""A step is a plain function that a runner caches, retries and shows as a task."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any, Generic, ParamSpec, TypeVar

from shiftwatch.runtime.keys import code_version, content_key
from shiftwatch.runtime.retries import with_retries

Inputs = ParamSpec("Inputs")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Step(Generic[Inputs, Result]):
    name: str
    function: Callable[Inputs, Result]
    cached: bool
    still_valid: Callable[[Any], bool] | None

    def __call__(self, *args: Inputs.args, **kwargs: Inputs.kwargs) -> Result:
        """Just the function, for use inside another step."""
        return self.function(*args, **kwargs)

    def answering(self, result: Result) -> "Step[Inputs, Result]":
        """The same step, for a call whose result is known already."""
        declare = step(self.name, cached=self.cached, still_valid=self.still_valid)
        return declare(wraps(self.function)(lambda *args, **kwargs: result))

    def __reduce__(self) -> str:
        # Travels to Dask workers by name, as the function that it replaced would have.
        return self.function.__qualname__


class Call:
    """A step with its arguments, as one object that Prefect and Dask do not search through."""

    def __init__(self, step: Step[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> None:
        self.step, self.args, self.kwargs = step, args, kwargs

    def key(self) -> str | None:
        if not self.step.cached:
            return None
        digest = content_key(self.step.__module__, code_version(), self.args, self.kwargs)
        return f"{self.step.name}-{digest}"

    def once(self) -> Any:
        return self.step(*self.args, **self.kwargs)

    def retried(self) -> Any:
        return with_retries(self.once, f"The step {self.step.name}")


def step(
    name: str, *, cached: bool = True, still_valid: Callable[[Any], bool] | None = None
) -> Callable[[Callable[Inputs, Result]], Step[Inputs, Result]]:
    """Declare a step. `still_valid` vets a cached result, such as the path of a file."""

    def declare(function: Callable[Inputs, Result]) -> Step[Inputs, Result]:
        declared = Step(name, function, cached, still_valid)
        vars(declared).update(__module__=function.__module__, __doc__=function.__doc__)
        return declared

    return declare
