"""Makes a Prefect task of a step."""

from collections.abc import Callable
from functools import cache
from typing import Any

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.states import State

from shiftwatch.runtime.prefect.caching import ContentAndCode
from shiftwatch.runtime.retries import RETRY_DELAYS, is_transient
from shiftwatch.runtime.step import Inputs, Result, step_of


def as_task(function: Callable[Inputs, Result]) -> Task[Inputs, Result]:
    """The step's one task. It keeps its results wherever the calling flow does."""
    return _task(function)


@cache
def _task(function: Callable[..., Any]) -> Any:
    step = step_of(function)
    return Task(
        function,
        name=step.name,
        cache_policy=ContentAndCode() if step.cached else NO_CACHE,
        persist_result=step.cached,
        result_serializer="pickle" if step.cached else None,  # whatever the flow's own is
        cache_result_in_memory=False,  # or every earlier result would go to Dask with each task
        retries=len(RETRY_DELAYS),
        retry_delay_seconds=list(RETRY_DELAYS),
        retry_condition_fn=_deserves_retry,
    )


def _deserves_retry(task: Any, task_run: Any, state: State[Any]) -> bool:
    return is_transient(state.data)
