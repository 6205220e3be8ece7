"""Runs a job file's deployments until it is told to stop."""

import asyncio
import signal
import time
from collections.abc import Callable
from contextlib import suppress

from dask.system import CPU_COUNT
from prefect.client.orchestration import get_client
from prefect.runner import Runner as DeploymentRunner

from shiftwatch.detectors.errors import InputError
from shiftwatch.flows import deployments
from shiftwatch.monitors.delivery import flush_outbox
from shiftwatch.monitors.failures import record_failure
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.prefect.events import announce
from shiftwatch.runtime.progress import note
from shiftwatch.service.registration import crash_abandoned_runs, deployments_of, pause_others
from shiftwatch.storage.jobs.job_file import JobFile, read_jobs
from shiftwatch.storage.workspace.catalog import open_catalog
from shiftwatch.storage.workspace.folder import Workspace

_POLL_SECONDS = 2
_CHORE_SECONDS = 5
_RESEND_SECONDS = 60


def serve_jobs(
    workspace: Workspace, job_file: JobFile, cluster: ClusterOptions, on_ready: Callable[[], None]
) -> None:
    """Returns after Ctrl-C or SIGTERM. Prefect must already point at a server."""
    asyncio.run(_Service(workspace, job_file, cluster).run(on_ready))


class _Service:
    def __init__(self, workspace: Workspace, job_file: JobFile, cluster: ClusterOptions) -> None:
        self._workspace, self._job_file, self._cluster = workspace, job_file, cluster
        self._runner = DeploymentRunner(
            "shiftwatch",
            query_seconds=_POLL_SECONDS,
            prefetch_seconds=_POLL_SECONDS,
            limit=CPU_COUNT + 1,
        )
        self._complaint = ""
        self._resent_at = time.monotonic()
        self._shown: set[str] = set()

    async def run(self, on_ready: Callable[[], None]) -> None:
        await self._register(is_first=True)
        self._new_notices()
        runs = asyncio.create_task(self._runner.start())
        while not (self._runner.started or runs.done()):
            await asyncio.sleep(0.05)
        stop, loop = asyncio.Event(), asyncio.get_running_loop()
        for number in (signal.SIGINT, signal.SIGTERM):  # after the runner has set its own handler
            signal.signal(number, lambda *_: _request(stop, loop))
        on_ready()
        chores = asyncio.create_task(self._do_chores(stop))
        await asyncio.wait([runs, chores], return_when=asyncio.FIRST_COMPLETED)
        _request(stop, loop)
        if not runs.done():
            note("Stopping.")
            await self._runner.astop()
        await asyncio.gather(runs, chores)

    async def _register(self, *, is_first: bool) -> None:
        wanted = deployments_of(self._job_file, self._cluster)
        ids = [await self._runner.aadd_deployment(deployment) for deployment in wanted]
        async with get_client() as client:
            await pause_others(client, self._job_file)
            if is_first:
                await crash_abandoned_runs(client, ids)

    async def _do_chores(self, stop: asyncio.Event) -> None:
        while not await _comes(stop, _CHORE_SECONDS):
            try:
                if await asyncio.to_thread(self._reread):
                    await self._register(is_first=False)
                    note(f"{self._job_file.path.name} has changed. Its schedules are in force.")
                await asyncio.to_thread(self._resend)
                for line in await asyncio.to_thread(self._new_notices):
                    note(line)
            except Exception as error:  # such as a full disk: the schedules must go on
                self._complain(f"{error}")

    def _reread(self) -> bool:
        """Whether the job file has changed. A broken one fails all of its monitors."""
        try:
            latest = read_jobs(self._job_file.path)
        except InputError as error:
            if self._complaint == str(error):  # twice in a row, so not an editor at work
                for job in self._job_file.jobs:
                    record_failure(self._workspace, job, error, None)
            self._complain(str(error))
            return False
        before, self._job_file, self._complaint = self._job_file, latest, ""
        return latest != before

    def _resend(self) -> None:
        """An alarm should not wait for tomorrow's run because a webhook was down for a minute."""
        if time.monotonic() - self._resent_at < _RESEND_SECONDS:
            return
        self._resent_at = time.monotonic()
        with open_catalog(self._workspace) as catalog:
            owing = [job for job in self._job_file.jobs if catalog.outbox.undelivered(job.name)]
        for job in owing:
            flush_outbox(self._workspace, job, announce)

    def _new_notices(self) -> list[str]:
        with open_catalog(self._workspace) as catalog:
            notices = catalog.outbox.latest()
        new = [notice for notice in notices if notice.id not in self._shown]
        self._shown = {notice.id for notice in notices}
        return [f"{time.strftime('%Y-%m-%d %H:%M')} {one.title}. {one.body}" for one in new]

    def _complain(self, message: str) -> None:
        if message != self._complaint:
            self._complaint = message
            note(message)


def _request(stop: asyncio.Event, loop: asyncio.AbstractEventLoop) -> None:
    deployments.stopping.set()
    with suppress(RuntimeError):  # a second Ctrl-C, after the loop has closed
        loop.call_soon_threadsafe(stop.set)


async def _comes(event: asyncio.Event, seconds: float) -> bool:
    with suppress(TimeoutError):
        await asyncio.wait_for(event.wait(), seconds)
    return event.is_set()
