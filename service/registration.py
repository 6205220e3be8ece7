"""Keeps the Prefect server's deployments in step with a job file."""

from collections.abc import AsyncIterator, Collection
from dataclasses import replace
from typing import Any
from uuid import UUID

from prefect import Flow
from prefect.client.orchestration import PrefectClient
from prefect.client.schemas import filters
from prefect.client.schemas.actions import DeploymentUpdate
from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
from prefect.client.schemas.responses import DeploymentResponse
from prefect.client.schemas.sorting import DeploymentSort
from prefect.context import AsyncClientContext
from prefect.deployments.runner import RunnerDeployment
from prefect.runner import Runner as DeploymentRunner
from prefect.schedules import Cron, Interval
from prefect.schedules import Schedule as PrefectSchedule
from prefect.types.entrypoint import EntrypointType

from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.flows import deployments as flows
from shiftwatch.flows.forms import MonitoringForm, SegmentingForm
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.prefect.schedules import faults_of
from shiftwatch.storage.jobs.job import Job
from shiftwatch.storage.jobs.job_file import JobFile
from shiftwatch.storage.jobs.schedule import Schedule

# A run takes in all that is new, so one that finds another at work has nothing to add.
_ONE_AT_A_TIME = ConcurrencyLimitConfig(
    limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW
)
_GENERAL = (flows.analyze_file, flows.sweep_flow)  # they need no monitor
_ACTIONS = (
    flows.accept_new_normal,
    flows.acknowledge_alarm,
    flows.dismiss_alarm,
    flows.ignore_period,
)
_TAG = "shiftwatch"
_OUR_PAUSE = "paused-by-shiftwatch"  # a pause without this tag is a person's, and stands
_PLAIN_VERSION: Any = "prefect:simple"  # or Prefect would ask git, for each deployment


class Registry:
    """The deployments of one job file."""

    def __init__(
        self, client: PrefectClient, runner: DeploymentRunner, cluster: ClusterOptions
    ) -> None:
        self._client, self._runner, self._cluster = client, runner, cluster
        self._applied: dict[str, Job] = {}
        self._general: list[UUID] = []
        self._ids: dict[str, list[UUID]] = {}  # by monitor

    @property
    def ids(self) -> list[UUID]:
        return [*self._general, *(one for ids in self._ids.values() for one in ids)]

    async def apply(self, job_file: JobFile) -> list[str]:
        """Register the monitors that are new or changed. Gives those that have left the file.

        One with a fault stays as it was registered. Those that have left are paused, so that
        their past runs stay.
        """
        faults, path = faults_of(job_file), str(job_file.path)
        if not self._general:
            name, where = job_file.path.stem, self._cluster.model_dump()
            self._general = await self._add([_deployment(flow, name, where) for flow in _GENERAL])
        present = await self.scheduled(job_file)
        for job in job_file.jobs:
            if job.name not in faults and job != self._applied.get(job.name):
                wanted = deployments_of(job, path, self._cluster, present.get(job.name))
                self._ids[job.name], self._applied[job.name] = await self._add(wanted), job
        left = present.keys() - {job.name for job in job_file.jobs}
        for name in left:
            self._applied.pop(name, None)
        await self.pause([present[name] for name in left])
        return sorted(left)

    async def scheduled(self, job_file: JobFile) -> dict[str, DeploymentResponse]:
        """By monitor, the deployment of its runs as the server now has it."""
        return {
            one.name: one
            async for one in self._run_deployments()
            if one.parameters.get("jobs") == str(job_file.path)
        }

    async def pause(self, deployments: Collection[DeploymentResponse]) -> None:
        for one in deployments:
            if not one.paused:
                tagged = DeploymentUpdate(tags=sorted({*one.tags, _OUR_PAUSE}))
                await self._client.update_deployment(one.id, tagged)
                # Unlike the client's own method, this also drops the runs that are late.
                await self._client.request(
                    "POST", "/deployments/{id}/pause_deployment", path_params={"id": one.id}
                )

    async def _add(self, wanted: list[RunnerDeployment]) -> list[UUID]:
        async with AsyncClientContext.get_or_create():  # or each would make two clients
            return [await self._runner.aadd_deployment(deployment) for deployment in wanted]

    async def _run_deployments(self) -> AsyncIterator[DeploymentResponse]:
        offset = 0
        while page := await self._client.read_deployments(
            flow_filter=filters.FlowFilter(name=filters.FlowFilterName(any_=[flows.run_job.name])),
            deployment_filter=filters.DeploymentFilter(
                tags=filters.DeploymentFilterTags(all_=[_TAG])
            ),
            sort=DeploymentSort.NAME_ASC,
            offset=offset,
        ):
            offset += len(page)
            for deployment in page:
                yield deployment


def is_active(deployment: DeploymentResponse) -> bool:
    return not deployment.paused and any(entry.active for entry in deployment.schedules)


def deployments_of(
    job: Job, path: str, cluster: ClusterOptions, present: DeploymentResponse | None
) -> list[RunnerDeployment]:
    """With the monitor's settings filled in. The first is that of its runs."""
    named, where = {"monitor": job.name}, cluster.model_dump()
    monitoring = {"monitoring": MonitoringForm.showing(job.for_reanalysis())}
    segmenting = SegmentingForm.showing(SegmentOptions.beside(job.for_reanalysis()))
    looking_back = _deployment(flows.segment_monitor, job.name, named | {"segmenting": segmenting})
    is_on = present is None or all(entry.active for entry in present.schedules)
    return [
        _deployment(
            flows.run_job,
            job.name,
            {"jobs": path, **named, **where},
            paused=present is not None and _is_paused_by_hand(present),
            schedules=[replace(_schedule(job.schedule), active=is_on)] if job.schedule else [],
            concurrency_limit=_ONE_AT_A_TIME,
        ),
        _deployment(flows.reanalyze_monitor, job.name, named | monitoring | where),
        *([] if job.targets else [looking_back]),
        *(_deployment(flow, job.name, named) for flow in _ACTIONS),
    ]


def _is_paused_by_hand(deployment: DeploymentResponse) -> bool:
    return deployment.paused and _OUR_PAUSE not in deployment.tags


def _deployment(
    flow: Flow[..., Any], name: str, parameters: dict[str, Any], **settings: Any
) -> RunnerDeployment:
    return RunnerDeployment.from_flow(
        flow,
        name,
        parameters=parameters,
        description=(flow.description or "").split("\n\n")[0],
        tags=[_TAG],
        version_type=_PLAIN_VERSION,
        entrypoint_type=EntrypointType.MODULE_PATH,
        **settings,
    )


def _schedule(schedule: Schedule) -> PrefectSchedule:
    if schedule.interval is None:
        return Cron(schedule.cron or "", timezone=schedule.timezone)
    return Interval(schedule.interval, anchor_date=schedule.anchor, timezone=schedule.timezone)
