"""Spreads the resamples of a long look back over Dask."""

import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import cache
from typing import Any

from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.detectors.retrospective.results import Segmentation
from shiftwatch.flows.options import ClusterOptions
from shiftwatch.flows.runner import Runner
from shiftwatch.tasks.segmenting import Resampling, segment

_PATIENCE_SECONDS = 10.0  # of resampling: about what starting a cluster costs


def look_back(
    runner: Runner, rows: Observations, options: SegmentOptions, cluster: ClusterOptions
) -> Segmentation:
    """Run the segment step. Unless asked for, a cluster starts only if the work drags on."""
    if not runner.uses_dask(cluster, is_heavy=True):
        return runner.run(segment, rows, options, Resampling())
    patience = 0.0 if runner.uses_dask(cluster, is_heavy=False) else _PATIENCE_SECONDS
    with ExitStack() as stack:

        @cache
        def client() -> Any:
            from shiftwatch.flows.cluster import dask_client

            return stack.enter_context(dask_client(cluster))

        return runner.run(segment, rows, options, _OnDask(client, patience))


class _OnDask(Resampling):
    """Plain Dask calls: a wave of resamples is too brief to repay a Prefect task's cost."""

    def __init__(self, client: Callable[[], Any], patience: float) -> None:
        self._client, self._patience = client, patience

    def __call__(self, function: Callable[[Any], Any], chunks: list[Any]) -> Iterable[Any]:
        if self._patience > 0:
            started = time.monotonic()
            results = _Share(function, chunks).compute()
            self._patience -= time.monotonic() - started
            return results
        from shiftwatch.flows.cluster import gathered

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
