"""Runs a job file's deployments until it is told to stop."""

import asyncio
import signal
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from prefect.client.orchestration import get_client
from prefect.runner import Runner as DeploymentRunner

from shiftwatch.flows import deployments
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.prefect.server import Server
from shiftwatch.runtime.progress import note
from shiftwatch.service.chores import Chores
from shiftwatch.service.registration import Registry, is_active
from shiftwatch.service.server_watch import ServerLost, ServerWatch
from shiftwatch.service.supervision import SLOTS, Processes, Supervisor
from shiftwatch.storage.deadline import Result, in_background
from shiftwatch.storage.jobs.job_file import JobFile

_POLL_SECONDS = 2
_CHORE_SECONDS = 5
_ROUND_SECONDS = 15
_STOP_SECONDS = 40  # to pause the schedules and cancel the runs


def serve_jobs(
    chores: Chores,
    cluster: ClusterOptions,
    server: Server | None,
    on_ready: Callable[[], None],
) -> None:
    """Returns after Ctrl-C or SIGTERM. Prefect points at the `server`, or else at the user's."""
    asyncio.run(_Service(chores, cluster, server, on_ready).run())


class _Service:
    """Each duty has a loop of its own, so one that waits holds up neither another nor a stop."""

    def __init__(
        self,
        chores: Chores,
        cluster: ClusterOptions,
        server: Server | None,
        on_ready: Callable[[], None],
    ) -> None:
        self._chores, self._cluster, self._on_ready = chores, cluster, on_ready
        self._watch, self._is_alone = ServerWatch(server, chores), server is not None
        self._processes, self._stop, self._has_served = Processes(), asyncio.Event(), False

    async def run(self) -> None:
        chores = self._chores
        chores.show_notices()
        self._hear_signals()
        duties = (
            (self._watch.check, _POLL_SECONDS),
            (chores.reread, _CHORE_SECONDS),
            (chores.show_notices, _CHORE_SECONDS),
            (chores.fail_overdue, _ROUND_SECONDS),
            (chores.resend_if_due, 1),
        )
        loops = [_repeated(_threaded(duty), seconds) for duty, seconds in duties]
        tasks = [*map(asyncio.create_task, loops), asyncio.create_task(self._stop.wait())]
        serving = asyncio.create_task(self._serve_with_restarts())
        done, _ = await asyncio.wait([serving, *tasks], return_when=asyncio.FIRST_COMPLETED)
        note("Stopping.")
        deployments.stopping.set()
        self._stop.set()
        for task in tasks:
            task.cancel()
        if await _threaded(self._watch.answers)():  # or each request would be retried for a minute
            await asyncio.wait([serving], timeout=_STOP_SECONDS)
        self._processes.look()
        for run in self._processes.by_run:
            self._processes.kill(run)
        for task in done:
            task.result()

    def _hear_signals(self) -> None:
        loop = asyncio.get_running_loop()

        def request_stop(*_: object) -> None:
            deployments.stopping.set()
            with suppress(RuntimeError):  # a second Ctrl-C, after the loop has closed
                loop.call_soon_threadsafe(self._stop.set)

        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, request_stop)

    async def _serve_with_restarts(self) -> None:
        """Prefect's runner gives up when its server has been away for some minutes."""
        while not self._stop.is_set():
            try:
                await self._serve()
            except Exception as error:
                if not self._has_served:
                    raise
                if not self._stop.is_set():
                    note(f"The schedules have halted ({type(error).__name__}), and will resume.")
                    await asyncio.sleep(_ROUND_SECONDS)
            while not (self._watch.is_up or self._stop.is_set()):
                await asyncio.sleep(1)

    async def _serve(self) -> None:
        runner = DeploymentRunner(
            "shiftwatch",
            query_seconds=_POLL_SECONDS,
            prefetch_seconds=_POLL_SECONDS,
            limit=SLOTS,
            pause_on_shutdown=False,  # its pauses could not be told from a person's
        )
        async with get_client() as client:
            registry = Registry(client, runner, self._cluster)
            supervisor = Supervisor(client, self._processes, is_alone=self._is_alone)
            schedules = _Schedules(self._chores, self._processes, runner, registry, supervisor)
            await schedules.follow_job_file()
            await supervisor.crash_abandoned(registry.ids)
            tasks: list[asyncio.Task[Any]] = [runs := asyncio.create_task(runner.start())]
            try:
                while not (runner.started or runs.done()):
                    await asyncio.sleep(0.05)
                self._hear_signals()  # the runner has set its own handler
                if not self._has_served:
                    self._has_served = True
                    self._on_ready()
                tasks += map(asyncio.create_task, [*schedules.loops(), self._stop.wait()])
                await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            finally:
                for task in tasks[1:]:
                    task.cancel()
            if not runs.done():
                await registry.pause((await registry.scheduled(self._chores.job_file)).values())
                await runner.astop()
            await runs


class _Schedules:
    """The duties that need the Prefect server."""

    def __init__(
        self,
        chores: Chores,
        processes: Processes,
        runner: DeploymentRunner,
        registry: Registry,
        supervisor: Supervisor,
    ) -> None:
        self._chores, self._processes = chores, processes
        self._runner, self._registry, self._supervisor = runner, registry, supervisor
        self._applied: JobFile | None = None

    def loops(self) -> list[Any]:
        return [
            _repeated(self.follow_job_file, _POLL_SECONDS),
            _repeated(self._share_slots, _CHORE_SECONDS),
            _repeated(self._go_round, _ROUND_SECONDS),
        ]

    async def follow_job_file(self) -> None:
        if (job_file := self._chores.job_file) == self._applied:
            return
        left = await self._registry.apply(job_file)
        await _threaded(lambda: self._chores.release(left))()
        if self._applied is not None:
            note(f"{job_file.path.name} has changed. Its schedules are in force.")
        self._applied = job_file

    async def _share_slots(self) -> None:
        self._processes.look()
        if limiter := self._runner._limiter:  # Prefect has no public way to change its limit
            limiter.total_tokens = self._processes.slots()

    async def _go_round(self) -> None:
        job_file = self._chores.job_file
        present = await self._registry.scheduled(job_file)
        # One whose deployment was deleted should run, too.
        paused = {name for name, one in present.items() if not is_active(one)}
        self._chores.expect({job.name for job in job_file.jobs} - paused)
        killed = await self._supervisor.check(present, {job.name: job for job in job_file.jobs})
        error = OSError("Its run outlasted the job's timeout, and had to be killed")
        await _threaded(lambda: self._chores.fail(killed, error))()


def _threaded(work: Callable[[], Result]) -> Callable[[], Awaitable[Result]]:
    return lambda: asyncio.wrap_future(in_background(work))


async def _repeated(duty: Callable[[], Awaitable[object]], seconds: float) -> None:
    complaint = ""
    while True:
        await asyncio.sleep(seconds)
        try:
            await duty()
            complaint = ""
        except ServerLost:
            raise
        except Exception as error:  # such as a full disk: the schedules must go on
            if complaint != (complaint := str(error) or type(error).__name__):
                note(complaint)
