"""The lifetime of a Dask cluster, and the queue of calls that keeps it busy."""

import logging
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from importlib import metadata
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, Future, KilledWorker, LocalCluster, as_completed

from shiftwatch.detectors.errors import InputError
from shiftwatch.flows.options import ClusterOptions
from shiftwatch.tasks.progress import note
from shiftwatch.tasks.step import Call

Submit = Callable[[Call], Future]

_CONNECT_SECONDS = 10
_QUEUED_PER_THREAD = 3
_LOCAL_SETTINGS = {
    "distributed.nanny.pre-spawn-environ.NUMBA_NUM_THREADS": 1,
    "distributed.worker.profile.enabled": False,
    "distributed.admin.large-graph-warning-threshold": "1GB",
    "logging.distributed": "critical",
}


@contextmanager
def dask_client(options: ClusterOptions, most_workers: int = CPU_COUNT) -> Iterator[Client]:
    """A client of the user's scheduler, or of local processes that end with the block."""
    with ExitStack() as stack:
        if options.scheduler:
            client = stack.enter_context(_connect(options.scheduler))
            if not client.nthreads():
                note(f"Waiting for a worker to join the Dask scheduler at {options.scheduler}.")
                client.wait_for_workers(1)
            _require_same_version(client)
        else:
            workers = min(options.workers or CPU_COUNT, most_workers)
            cluster = stack.enter_context(_local_cluster(workers))
            client = stack.enter_context(Client(cluster, set_as_default=False))
        yield client


class Queue:
    """Holds a bounded number of calls, so that memory stays flat."""

    def __init__(self, client: Client, submit: Submit) -> None:
        self._client, self._submit = client, submit
        self._finished = as_completed(loop=client.loop)
        self._positions: dict[Future, int] = {}

    def add(self, position: int, call: Call) -> None:
        future = self._submit(call)
        self._positions[future] = position
        self._finished.loop = future.client.loop  # Prefect submits through a client of its own
        self._finished.add(future)

    def is_full(self) -> bool:
        threads = max(1, sum(self._client.nthreads().values()))
        return len(self._positions) >= _QUEUED_PER_THREAD * threads

    def take(self) -> tuple[int, Any]:
        """The position and outcome of the next call to finish."""
        future = next(self._finished)
        try:
            return self._positions.pop(future), future.result()
        except KilledWorker:
            raise OSError(
                "Several Dask workers died on the same task, perhaps for want of memory. "
                "Use fewer --workers, or larger machines"
            ) from None
        except CancelledError:
            raise OSError("The Dask scheduler has gone. Finished steps are kept") from None


def _connect(address: str) -> Client:
    note(f"Connecting to the Dask scheduler at {address}.")
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address!r}. Check the address (tcp://HOST:PORT), "
            "or leave out --scheduler to use this machine's cores."
        ) from None


def _require_same_version(client: Client) -> None:
    """Work travels by name, and the scheduler unpacks it too."""

    def installed() -> str | None:  # nested, so that it travels by value
        found = metadata.distributions(name="shiftwatch")
        return next((package.version for package in found), None)

    versions = {"scheduler": client.run_on_scheduler(installed)}
    answers = client.run(installed, on_error="ignore")  # a worker may be leaving
    versions |= {f"worker {address}": version for address, version in answers.items()}
    for place, version in versions.items():
        if version != installed():
            has = f"shiftwatch {version}" if version else "no shiftwatch"
            raise InputError(
                f"The Dask {place} has {has}. Install shiftwatch {installed()} on the scheduler "
                "and on every worker, or leave out --scheduler."
            )


@contextmanager
def _local_cluster(workers: int) -> Iterator[LocalCluster]:
    note(f"Starting {workers} Dask worker{'s' if workers > 1 else ''}.")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    with (
        tempfile.TemporaryDirectory(prefix="shiftwatch-", ignore_cleanup_errors=True) as scratch,
        dask.config.set({**_LOCAL_SETTINGS, "temporary-directory": scratch}),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            protocol="tcp://",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster
