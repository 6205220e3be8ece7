"""Runs steps in this process. Under Prefect, a subclass turns each into a task run."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, Any

from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.step import Call, Inputs, Result, Step
from shiftwatch.storage.workspace.cache import Cache
from shiftwatch.storage.workspace.folder import Workspace

if TYPE_CHECKING:
    from distributed import Client

    from shiftwatch.reports.markdown import Artifact
    from shiftwatch.runtime.cluster import Queue, Submit

Mapper = Callable[[Step[..., Any], Iterable[tuple[Any, ...]]], Iterator[tuple[int, Any]]]

_MISSING: Any = object()


@dataclass(frozen=True)
class StepRun:
    name: str
    cached: bool


class Runner:
    """The cache stays on this side, so Dask workers need no shared disk."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.log: list[StepRun] = []
        self._cache = Cache(workspace.cache)

    def run(
        self, step: Step[Inputs, Result], *args: Inputs.args, **kwargs: Inputs.kwargs
    ) -> Result:
        """The step's result, from the cache if it is there."""
        call = Call(step, args, kwargs)
        key = call.key()
        result = self._recall(step, key)
        if result is _MISSING:
            result = self._execute(call)
            self._remember(step, key, result)
        return result

    def rehearse(
        self, step: Step[Inputs, Result], *args: Inputs.args, **kwargs: Inputs.kwargs
    ) -> Step[Inputs, Result]:
        """Raise what the step would raise, and write nothing.

        Returns the step to run later with the same arguments, which will not repeat the work.
        """
        call = Call(step, args, kwargs)
        key = call.key()
        if key is not None and self._cache.holds(key):
            return step
        return step.answering(call.retried())

    def map(
        self,
        step: Step[..., Result],
        calls: Iterable[tuple[Any, ...]],
        cluster: ClusterOptions,
        *,
        is_heavy: bool = True,
    ) -> Iterator[tuple[int, Result]]:
        """Each call's position and result, as they finish. `calls` is read only as needed."""
        with self.mapper(cluster, is_heavy=is_heavy) as map_step:
            yield from map_step(step, calls)

    @contextmanager
    def mapper(self, cluster: ClusterOptions, *, is_heavy: bool = True) -> Iterator[Mapper]:
        """A `map` for several steps that share one cluster. It starts at the first cache miss."""
        if not self.uses_dask(cluster, is_heavy=is_heavy):
            yield lambda step, calls: enumerate(self.run(step, *args) for args in calls)
            return
        with ExitStack() as stack:
            queue = cache(lambda: stack.enter_context(self._queue(cluster)))
            yield partial(self._map_on_dask, queue)

    def uses_dask(self, cluster: ClusterOptions, *, is_heavy: bool) -> bool:
        """Direct work stays in this process unless the user asks otherwise."""
        return bool(cluster.scheduler) or cluster.workers > 1

    def publish(self, make: Callable[[], Sequence[Artifact]]) -> None:
        """Show artifacts with the run. Without a server nobody would see them, so none is made."""

    def _execute(self, call: Call) -> Any:
        return call.retried()

    def _show_cached(self, step: Step[..., Any]) -> None:
        """Make a cache hit known to whoever follows the run."""

    @contextmanager
    def _submitter(self, client: Client) -> Iterator[Submit]:
        yield lambda call: client.submit(call.retried, pure=False)

    def _unwrap(self, outcome: Any) -> Any:
        return outcome

    @contextmanager
    def _queue(self, cluster: ClusterOptions) -> Iterator[Queue]:
        from shiftwatch.runtime.cluster import Queue, dask_client

        with dask_client(cluster) as client, self._submitter(client) as submit:
            yield Queue(client, submit)

    def _map_on_dask(
        self, queue: Callable[[], Queue], step: Step[..., Any], calls: Iterable[tuple[Any, ...]]
    ) -> Iterator[tuple[int, Any]]:
        keys: dict[int, str | None] = {}

        def collect() -> tuple[int, Any]:
            position, outcome = queue().take()
            result = self._unwrap(outcome)
            self._remember(step, keys.pop(position), result)
            return position, result

        for position, args in enumerate(calls):
            call = Call(step, args, {})
            key = call.key()
            if (result := self._recall(step, key)) is not _MISSING:
                yield position, result
                continue
            keys[position] = key
            queue().add(position, call)
            while queue().is_full():
                yield collect()
        while keys:
            yield collect()

    def _recall(self, step: Step[..., Any], key: str | None) -> Any:
        if key is None:
            return _MISSING
        try:
            result = self._cache.load(key)
        except KeyError:
            return _MISSING
        if step.still_valid and not step.still_valid(result):
            return _MISSING
        self.log.append(StepRun(step.name, cached=True))
        self._show_cached(step)
        return result

    def _remember(self, step: Step[..., Any], key: str | None, result: Any) -> None:
        self.log.append(StepRun(step.name, cached=False))
        if key is not None:
            self.workspace.create()
            self._cache.store(key, result)
