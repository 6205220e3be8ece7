"""Runs steps in this process. Under Prefect, a subclass turns each into a task run."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from shiftwatch.flows.options import ClusterOptions
from shiftwatch.storage.cache import Cache
from shiftwatch.storage.workspace import Workspace
from shiftwatch.tasks.progress import note
from shiftwatch.tasks.step import RETRY_DELAYS, Inputs, Result, Step, is_transient

if TYPE_CHECKING:
    from distributed import Client, Future

    from shiftwatch.reports.markdown import Artifact

Submit = Callable[[Step[..., Any], tuple[Any, ...]], "Future"]

_MISSING: Any = object()
_QUEUED_PER_THREAD = 3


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
        key = step.key(*args, **kwargs) if step.cached else None
        result = self._recall(step, key)
        if result is _MISSING:
            result = self._execute(Call(step, args, kwargs))
            self._remember(step, key, result)
        return result

    def map(
        self,
        step: Step[..., Result],
        calls: Iterable[tuple[Any, ...]],
        cluster: ClusterOptions,
        *,
        is_heavy: bool = True,
    ) -> Iterator[tuple[int, Result]]:
        """Each call's position and result, as they finish. `calls` is read only as needed.

        Dask starts at the first call that is not cached, if it is asked for or the work is heavy.
        """
        if not (cluster.scheduler or cluster.workers > 1 or self._wants_dask(cluster, is_heavy)):
            for position, args in enumerate(calls):
                yield position, self.run(step, *args)
            return
        with ExitStack() as stack:
            queue = None
            for position, args in enumerate(calls):
                key = step.key(*args) if step.cached else None
                if (result := self._recall(step, key)) is not _MISSING:
                    yield position, result
                    continue
                queue = queue or stack.enter_context(self._queue(cluster))
                queue.add(step, args, (position, key))
                while queue.is_full():
                    yield self._collect(step, queue)
            while queue is not None and queue.waiting:
                yield self._collect(step, queue)

    def publish(self, make: Callable[[], Sequence[Artifact]]) -> None:
        """Show artifacts with the run. Without a server nobody would see them, so none is made."""

    def _wants_dask(self, cluster: ClusterOptions, is_heavy: bool) -> bool:
        return False

    def _execute(self, call: Call) -> Any:
        return call.retried()

    def _show_cached(self, step: Step[..., Any]) -> None:
        """Make a cache hit known to whoever follows the run."""

    @contextmanager
    def _submitter(self, client: Client) -> Iterator[Submit]:
        yield lambda step, args: client.submit(Call(step, args, {}).retried, pure=False)

    def _unwrap(self, outcome: Any) -> Any:
        return outcome

    @contextmanager
    def _queue(self, cluster: ClusterOptions) -> Iterator[_Queue]:
        from shiftwatch.flows.cluster import dask_client

        with dask_client(cluster) as client, self._submitter(client) as submit:
            yield _Queue(client, submit)

    def _collect(self, step: Step[..., Result], queue: _Queue) -> tuple[int, Result]:
        (position, key), outcome = queue.take()
        result = self._unwrap(outcome)
        self._remember(step, key, result)
        return position, result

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


class Call:
    """A step with its arguments, as one object that Prefect and Dask do not search through."""

    def __init__(self, step: Step[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> None:
        self.step, self.args, self.kwargs = step, args, kwargs

    def once(self) -> Any:
        return self.step(*self.args, **self.kwargs)

    def retried(self) -> Any:
        for delay in RETRY_DELAYS:
            try:
                return self.once()
            except OSError as error:
                if not is_transient(error):
                    raise
                note(f"The step {self.step.name} failed ({error}). Trying again in {delay:g} s.")
                time.sleep(delay)
        return self.once()


class _Queue:
    """Keeps Dask busy with a bounded number of calls, so that memory stays flat."""

    def __init__(self, client: Client, submit: Submit) -> None:
        from distributed import as_completed

        self._client, self._submit = client, submit
        self._finished = as_completed(loop=client.loop)
        self.waiting: dict[Future, Any] = {}

    def add(self, step: Step[..., Any], args: tuple[Any, ...], tag: Any) -> None:
        future = self._submit(step, args)
        self.waiting[future] = tag
        self._finished.add(future)

    def is_full(self) -> bool:
        threads = max(1, sum(self._client.nthreads().values()))
        return len(self.waiting) >= _QUEUED_PER_THREAD * threads

    def take(self) -> tuple[Any, Any]:
        future = next(self._finished)
        return self.waiting.pop(future), future.result()
