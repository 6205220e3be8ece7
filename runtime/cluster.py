"""The lifetime of a Dask cluster, and the queue of calls that keeps it busy."""

import logging
import tempfile
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from importlib import metadata
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, Future, KilledWorker, LocalCluster

from shiftwatch.detectors.errors import InputError
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.progress import note
from shiftwatch.runtime.step import Call
from shiftwatch.storage.deadline import out_of_time, seconds_left

Submit = Callable[[Call], Future]

_CONNECT_SECONDS = 10
_QUEUED_PER_THREAD = 3
_POLL_SECONDS = 0.02
_ROLL_CALL_SECONDS = 30
_WORKERS_DIED = (
    "Several Dask workers died, perhaps for want of memory. Use fewer --workers, or larger machines"
)
_LOCAL_SETTINGS = {
    # On a busy machine a slow worker is not a lost one, and Dask does not replace those it drops.
    "distributed.comm.timeouts.connect": "5 minutes",
    "distributed.comm.timeouts.tcp": "5 minutes",
    "distributed.scheduler.worker-ttl": None,
    "distributed.nanny.pre-spawn-environ.NUMBA_NUM_THREADS": 1,
    # By default workers return each freed array to the system, which halves resampling's speed.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**27,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
    "distributed.worker.profile.enabled": False,
    "distributed.admin.large-graph-warning-threshold": "1GB",
    "logging.distributed": "critical",
}


@contextmanager
def dask_client(options: ClusterOptions) -> Iterator[Client]:
    """A client of the user's scheduler, or of local processes that end with the block."""
    with ExitStack() as stack:
        if options.scheduler:
            client = stack.enter_context(_connect(options.scheduler))
            if not client.nthreads():
                note(f"Waiting for a worker to join the Dask scheduler at {options.scheduler}.")
                _await_a_worker(client)
            _require_same_version(client)
        else:
            cluster = stack.enter_context(_local_cluster(options.workers or CPU_COUNT))
            client = stack.enter_context(Client(cluster, set_as_default=False))
        yield client


class Queue:
    """Holds a bounded number of calls, so that memory stays flat."""

    def __init__(self, client: Client, submit: Submit) -> None:
        self._client, self._submit = client, submit
        self._positions: dict[Future, int] = {}

    def add(self, position: int, call: Call) -> None:
        self._positions[self._submit(call)] = position

    def is_full(self) -> bool:
        threads = max(1, sum(self._client.nthreads().values()))
        return len(self._positions) >= _QUEUED_PER_THREAD * threads

    def take(self) -> tuple[int, Any]:
        """The position and outcome of the next call to finish."""
        future = _first_finished(self._client, self._positions)
        return self._positions.pop(future), _outcome_of(future)


def gathered(client: Client, futures: Iterable[Future]) -> list[Any]:
    return [_outcome_of(_first_finished(client, [future])) for future in futures]


def _first_finished(client: Client, futures: Collection[Future]) -> Future:
    """Dask would wait in silence, and for ever, on a cluster that has lost all its workers."""
    checked, was_deserted = time.monotonic(), False
    while not (finished := [future for future in futures if future.done()]):
        if not seconds_left():
            raise out_of_time("The work on Dask did not end")
        time.sleep(_POLL_SECONDS)
        if time.monotonic() - checked > _ROLL_CALL_SECONDS:
            is_deserted = not client.nthreads()
            if is_deserted and client.cluster is None:
                note("The Dask scheduler has no workers left. Waiting for one to join.")
                _await_a_worker(client)
            elif is_deserted and was_deserted:
                raise OSError(_WORKERS_DIED)
            checked, was_deserted = time.monotonic(), is_deserted
    return finished[0]


def _await_a_worker(client: Client) -> None:
    try:
        client.wait_for_workers(1, timeout=max(seconds_left(), _POLL_SECONDS))
    except TimeoutError:
        raise out_of_time("No worker joined the Dask scheduler") from None


def _outcome_of(future: Future) -> Any:
    try:
        return future.result()
    except KilledWorker:
        raise OSError(_WORKERS_DIED) from None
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
