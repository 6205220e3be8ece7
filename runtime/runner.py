"""Runs steps without Prefect. Under Prefect, a subclass runs each as its task."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, Any

from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.step import Call, Inputs, Result
from shiftwatch.storage.workspace.cache import Cache
from shiftwatch.storage.workspace.folder import Workspace

if TYPE_CHECKING:
    from distributed import Client

    from shiftwatch.reports.markdown import Artifact
    from shiftwatch.runtime.cluster import Queue, Submit

Mapper = Callable[[Callable[..., Any], Iterable[tuple[Any, ...]]], Iterator[tuple[int, Any]]]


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
        self, step: Callable[Inputs, Result], /, *args: Inputs.args, **kwargs: Inputs.kwargs
    ) -> Result:
        """The step's result, from the cache if it is there."""
        return self._run(Call(step, args, kwargs))

    def rehearse(
        self, step: Callable[Inputs, Any], /, *args: Inputs.args, **kwargs: Inputs.kwargs
    ) -> None:
        """Raise what the step would raise, and write nothing."""
        call = Call(step, args, kwargs)
        if not self._holds(call):
            call.retried()

    def map(
        self,
        step: Callable[..., Result],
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

    def publish(self, make: Callable[[], Sequence[Artifact]], keep: int | None = None) -> None:
        """Show artifacts with the run, and `keep` only so many of each one's key.

        Without a server nobody would see them, so none is made.
        """

    def mark(self, name: str, tag: str) -> None:
        """Make the run stand out in the server's list, if there is one."""

    def _run(self, call: Call) -> Any:
        result, was_cached = self._perform(call)
        self.log.append(StepRun(call.step.name, was_cached))
        return result

    def _perform(self, call: Call) -> tuple[Any, bool]:
        """The result, and whether it came from the cache."""
        if call.key is not None:
            with suppress(KeyError):
                result = self._cache.load(call.key)
                if call.step.still_valid is None or call.step.still_valid(result):
                    return result, True
        result = call.retried()
        self._keep(call, result)
        return result, False

    def _holds(self, call: Call) -> bool:
        return call.key is not None and self._cache.holds(call.key)

    def _keep(self, call: Call, result: Any) -> None:
        if call.key is not None:
            self.workspace.create()
            self._cache.store(call.key, result)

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
        self, queue: Callable[[], Queue], step: Callable[..., Any], calls: Iterable[tuple[Any, ...]]
    ) -> Iterator[tuple[int, Any]]:
        running: dict[int, Call] = {}

        def collect() -> tuple[int, Any]:
            position, outcome = queue().take()
            call, result = running.pop(position), self._unwrap(outcome)
            self._keep(call, result)
            self.log.append(StepRun(call.step.name, cached=False))
            return position, result

        for position, args in enumerate(calls):
            call = Call(step, args, {})
            if self._holds(call):
                yield position, self._run(call)
                continue
            running[position] = call
            queue().add(position, call)
            while queue().is_full():
                yield collect()
        while running:
            yield collect()
