"""A step is a plain function that is cached and retried: by Prefect, or else by the runner."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from inspect import signature
from typing import Any, ParamSpec, TypeVar

from shiftwatch.runtime.keys import code_version, content_key
from shiftwatch.runtime.retries import with_retries

Inputs = ParamSpec("Inputs")
Result = TypeVar("Result")
Function = TypeVar("Function", bound=Callable[..., Any])

Pins = Mapping[str, Callable[[Any], Any]]


@dataclass(frozen=True)
class Step:
    name: str
    cached: bool
    pins: Pins
    still_valid: Callable[[Any], bool] | None


def step(
    name: str,
    *,
    cached: bool = True,
    pins: Pins | None = None,
    still_valid: Callable[[Any], bool] | None = None,
) -> Callable[[Function], Function]:
    """Declare a step. The function stays as it is, so one step can call another.

    `pins` turn arguments that point at something, such as a path, into what they point at now.
    `still_valid` vets a cached result, such as the path of a file.
    """

    def declare(function: Function) -> Function:
        vars(function)["step"] = Step(name, cached, pins or {}, still_valid)
        return function

    return declare


def step_of(function: Callable[..., Any]) -> Step:
    return vars(function)["step"]


def pinned_key(function: Callable[..., Any], arguments: dict[str, Any]) -> str:
    """The cache key of a call. It pins `arguments` in place, so the call gets what was keyed."""
    declared = step_of(function)
    arguments.update({name: pin(arguments[name]) for name, pin in declared.pins.items()})
    digest = content_key(function.__module__, function.__qualname__, code_version(), arguments)
    return f"{declared.name}-{digest}"


class Call:
    """A step with its arguments, as one object that Dask does not search through."""

    def __init__(
        self, function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]
    ) -> None:
        self.function = function
        self.bound = signature(function).bind(*args, **kwargs)
        self.bound.apply_defaults()

    @property
    def step(self) -> Step:
        return step_of(self.function)

    @cached_property
    def key(self) -> str | None:
        return pinned_key(self.function, self.bound.arguments) if self.step.cached else None

    def retried(self) -> Any:
        return with_retries(
            lambda: self.function(*self.bound.args, **self.bound.kwargs),
            f"The step {self.step.name}",
        )
