"""Spreads the resamples of a long look back over Dask. Where they run never changes a result."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.runner import Runner

ChunkMapper = Callable[[Callable[[Any], Any], list[Any]], Iterable[Any]]

_PATIENCE_SECONDS = 10.0  # of resampling: about what starting a cluster costs

# Not an argument of the step, whose arguments are its cache key and its public interface.
chunk_mapper: ContextVar[ChunkMapper] = ContextVar("chunk_mapper", default=map)


@contextmanager
def spread_resamples(runner: Runner, cluster: ClusterOptions) -> Iterator[None]:
    """For the steps in the block. Unless asked for, a cluster starts only if the work drags on."""
    with ExitStack() as stack:

        @cache
        def client() -> Any:
            from shiftwatch.runtime.cluster import dask_client

            return stack.enter_context(dask_client(cluster))

        if runner.uses_dask(cluster, is_heavy=True):
            patience = 0.0 if runner.uses_dask(cluster, is_heavy=False) else _PATIENCE_SECONDS
            stack.callback(chunk_mapper.reset, chunk_mapper.set(_OnDask(client, patience)))
        yield


class _OnDask:
    """Plain Dask calls: a wave of resamples is too brief to repay a Prefect task's cost."""

    def __init__(self, client: Callable[[], Any], patience: float) -> None:
        self._client, self._patience = client, patience

    def __call__(self, function: Callable[[Any], Any], chunks: list[Any]) -> Iterable[Any]:
        if self._patience > 0:
            started = time.monotonic()
            results = _Share(function, chunks).compute()
            self._patience -= time.monotonic() - started
            return results
        from shiftwatch.runtime.cluster import gathered

        client = self._client()
        size = -(-len(chunks) // max(1, sum(client.nthreads().values())))
        shares = [
            client.submit(_Share(function, chunks[start : start + size]).compute, pure=False)
            for start in range(0, len(chunks), size)
        ]
        return [result for share in gathered(client, shares) for result in share]


class _Share:
    def __init__(self, function: Callable[[Any], Any], chunks: list[Any]) -> None:
        self._function, self._chunks = function, chunks

    def compute(self) -> list[Any]:
        return list(map(self._function, self._chunks))
