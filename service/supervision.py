"""Sees to it that no run, whether blocked, frozen or lost, keeps others from running."""

import time
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any
from uuid import UUID

import psutil
from dask.system import CPU_COUNT
from distributed.system import MEMORY_LIMIT
from prefect.client.orchestration import PrefectClient
from prefect.client.schemas import filters
from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.client.schemas.responses import DeploymentResponse
from prefect.client.schemas.sorting import FlowRunSort
from prefect.states import Cancelled, Crashed

from shiftwatch.storage.jobs.job import Job

SLOTS = CPU_COUNT + 1
GRACE_SECONDS = 90  # beyond its timeout: for a run to start, and to tell of its failure
_IDLE_SECONDS, _IDLE_SHARE = 10, 0.1  # a run that uses less of a core for so long is waiting
_MEMORY_PER_RUN = 1_000_000_000
_LOST_SECONDS = 60
_UNFINISHED = [StateType.PENDING, StateType.RUNNING, StateType.CANCELLING]


@dataclass
class _Use:
    seconds: float  # of the processor, by the last look
    busy_at: float


class Processes:
    """Those that this one has started for flow runs."""

    def __init__(self) -> None:
        self.by_run: dict[UUID, psutil.Process] = {}
        self._uses: dict[UUID, _Use] = {}
        self._looked_at = time.monotonic()

    def look(self) -> None:
        now, uses, self.by_run = time.monotonic(), {}, {}
        for child in psutil.Process().children():
            with suppress(psutil.Error, KeyError):
                run = UUID(child.environ()["PREFECT__FLOW_RUN_ID"])
                seconds = sum(sum(one.cpu_times()[:2]) for one in _family(child))
                before = self._uses.get(run, _Use(0, now))
                is_busy = abs(seconds - before.seconds) > _IDLE_SHARE * (now - self._looked_at)
                self.by_run[run] = child
                uses[run] = _Use(seconds, now if is_busy else before.busy_at)
        self._uses, self._looked_at = uses, now

    def slots(self) -> int:
        """A run that only waits gives up its slot, as long as there is memory for another."""
        waiting = sum(self._looked_at - use.busy_at >= _IDLE_SECONDS for use in self._uses.values())
        used = 0
        for process in _family(psutil.Process()):
            with suppress(psutil.Error):
                used += process.memory_info().rss
        room = min(psutil.virtual_memory().available, MEMORY_LIMIT - used) // _MEMORY_PER_RUN
        return max(SLOTS, min(SLOTS + waiting, len(self.by_run) + room))

    def age(self, run: UUID) -> float:
        return time.time() - self.by_run[run].create_time()

    def kill(self, run: UUID) -> None:
        for process in _family(self.by_run[run]):
            with suppress(psutil.Error):
                process.kill()


class Supervisor:
    def __init__(self, client: PrefectClient, processes: Processes, *, is_alone: bool) -> None:
        """Unless it `is_alone` with its server, a run may be at work on another machine."""
        self._client, self._processes, self._is_alone = client, processes, is_alone
        self._taken: set[UUID] = set()  # deployments whose slot seemed taken by no run

    async def crash_abandoned(self, deployments: Collection[UUID]) -> None:
        """A run cut off by an earlier stop would hold its monitor's only slot for ever."""
        for run in await self._runs(deployments, _UNFINISHED):
            await self._crash(run, "shiftwatch serve stopped during this run.")

    async def check(
        self, deployments: Mapping[str, DeploymentResponse], jobs: Mapping[str, Job]
    ) -> list[Job]:
        """Gives the jobs whose run it has killed."""
        by_id = {one.id: jobs[name] for name, one in deployments.items() if name in jobs}
        if not by_id:
            return []
        unfinished, killed = await self._runs(by_id, _UNFINISHED), []
        for run in unfinished:
            assert run.deployment_id is not None and run.state is not None
            job = by_id[run.deployment_id]
            longest = job.timeout.total_seconds() + GRACE_SECONDS
            since_news = (datetime.now(UTC) - run.state.timestamp).total_seconds()
            if run.id not in self._processes.by_run:
                if since_news > (_LOST_SECONDS if self._is_alone else longest):
                    await self._crash(run, "The server did not hear how this run ended.")
            elif self._processes.age(run.id) > longest:
                await self._crash(run, "This run outlasted the job's timeout, and was killed.")
                self._processes.kill(run.id)
                killed.append(job)
        busy = {run.deployment_id for run in unfinished}
        await self._free_slots([one for one in deployments.values() if one.id not in busy])
        await self._skip_backlog(by_id)
        return killed

    async def _free_slots(self, idle: list[DeploymentResponse]) -> None:
        """A server that was restarted has forgotten who took them, and would never free them."""
        limits = {one.id: one.global_concurrency_limit for one in idle}
        taken = {key: limit for key, limit in limits.items() if limit and limit.active_slots}
        for key in self._taken & taken.keys():  # twice in a row, so not a run that has just ended
            change = GlobalConcurrencyLimitUpdate(active_slots=0)
            await self._client.update_global_concurrency_limit(taken[key].name, change)
        self._taken = taken.keys() - self._taken

    async def _skip_backlog(self, deployments: Collection[UUID]) -> None:
        """Of a monitor's runs that wait for a slot, the first does the work of all."""
        seen, now = set(), datetime.now(UTC)
        for run in await self._runs(deployments, [StateType.SCHEDULED], before=now):
            if run.deployment_id in seen and run.auto_scheduled:
                state: Any = Cancelled(
                    message="An earlier run is still to start, and does its work."
                )
                await self._client.set_flow_run_state(run.id, state)
            seen.add(run.deployment_id)

    async def _crash(self, run: FlowRun, reason: str) -> None:
        state: Any = Crashed(message=f"{reason} No row is lost.")
        await self._client.set_flow_run_state(run.id, state, force=True)

    async def _runs(
        self, deployments: Collection[UUID], states: list[StateType], before: Any = None
    ) -> list[FlowRun]:
        wanted = filters.FlowRunFilter(
            deployment_id=filters.FlowRunFilterDeploymentId(any_=list(deployments)),
            state=filters.FlowRunFilterState(type=filters.FlowRunFilterStateType(any_=states)),
            expected_start_time=before and filters.FlowRunFilterExpectedStartTime(before_=before),
        )
        found: list[FlowRun] = []
        while page := await self._client.read_flow_runs(
            flow_run_filter=wanted, sort=FlowRunSort.EXPECTED_START_TIME_ASC, offset=len(found)
        ):
            found += page
        return list({run.id: run for run in found}.values())


def _family(process: psutil.Process) -> list[psutil.Process]:
    with suppress(psutil.Error):
        return [process, *process.children(recursive=True)]
    return [process]
