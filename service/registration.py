"""Registers a job file's deployments with the Prefect server."""

from collections.abc import Collection
from datetime import datetime
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

from prefect import Flow
from prefect.client.orchestration import PrefectClient
from prefect.client.schemas import filters
from prefect.client.schemas.objects import (
    ConcurrencyLimitConfig,
    ConcurrencyLimitStrategy,
    StateType,
)
from prefect.deployments.runner import RunnerDeployment
from prefect.schedules import Cron, Interval
from prefect.schedules import Schedule as PrefectSchedule
from prefect.states import Crashed
from prefect.types.entrypoint import EntrypointType

from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.flows import deployments as flows
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.storage.jobs.job import Job
from shiftwatch.storage.jobs.job_file import JobFile
from shiftwatch.storage.jobs.schedule import Schedule

# A run takes in all that is new, so one that finds another at work has nothing to add.
_ONE_AT_A_TIME = ConcurrencyLimitConfig(
    limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW
)
_UNFINISHED = [StateType.PENDING, StateType.RUNNING, StateType.CANCELLING]
_TAG = "shiftwatch"


def deployments_of(job_file: JobFile, cluster: ClusterOptions) -> list[RunnerDeployment]:
    """Four for each monitor, with its settings filled in, and two that need no monitor."""
    where, general = cluster.model_dump(), job_file.path.stem
    found = [
        _deployment(flows.analyze_file, general, where),
        _deployment(flows.sweep_flow, general, where),
    ]
    for job in job_file.jobs:
        found += _of_monitor(job, str(job_file.path), where)
    return found


async def crash_abandoned_runs(client: PrefectClient, deployments: Collection[UUID]) -> None:
    """A run cut off by an earlier stop would hold its monitor's only slot for ever."""
    unfinished = filters.FlowRunFilterStateType(any_=_UNFINISHED)
    for run in await client.read_flow_runs(
        deployment_filter=filters.DeploymentFilter(
            id=filters.DeploymentFilterId(any_=list(deployments))
        ),
        flow_run_filter=filters.FlowRunFilter(state=filters.FlowRunFilterState(type=unfinished)),
    ):
        state: Any = Crashed(message="shiftwatch serve stopped during this run. No row is lost.")
        await client.set_flow_run_state(run.id, state, force=True)


async def pause_others(client: PrefectClient, job_file: JobFile) -> None:
    """Pause the schedules of monitors that have left the job file. Their past runs stay."""
    tagged = filters.DeploymentFilter(tags=filters.DeploymentFilterTags(all_=[_TAG]))
    names = {job.name for job in job_file.jobs}
    for deployment in await client.read_deployments(deployment_filter=tagged):
        parameters = deployment.parameters
        if parameters.get("jobs") == str(job_file.path) and parameters.get("monitor") not in names:
            await client.pause_deployment(deployment.id)


def _of_monitor(job: Job, path: str, where: dict[str, Any]) -> list[RunnerDeployment]:
    named = {"monitor": job.name}
    monitoring = {"monitoring": flows.MonitoringForm.showing(job.for_reanalysis())}
    segmenting = flows.SegmentingForm.showing(SegmentOptions.beside(job.for_reanalysis()))
    looking_back = _deployment(flows.segment_monitor, job.name, named | {"segmenting": segmenting})
    return [
        _deployment(
            flows.run_job,
            job.name,
            {"jobs": path, **named, **where},
            schedules=[_schedule(job.schedule)] if job.schedule else [],
            concurrency_limit=_ONE_AT_A_TIME,
        ),
        _deployment(flows.reanalyze_monitor, job.name, named | monitoring | where),
        *([] if job.targets else [looking_back]),
        _deployment(flows.accept_new_normal, job.name, named),
    ]


def _deployment(
    flow: Flow[..., Any], name: str, parameters: dict[str, Any], **settings: Any
) -> RunnerDeployment:
    return RunnerDeployment.from_flow(
        flow,
        name,
        parameters=parameters,
        description=(flow.description or "").split("\n\n")[0],
        tags=[_TAG],
        paused=False,
        entrypoint_type=EntrypointType.MODULE_PATH,
        **settings,
    )


def _schedule(schedule: Schedule) -> PrefectSchedule:
    if schedule.interval is None:
        return Cron(schedule.cron or "", timezone=schedule.timezone)
    # A fixed anchor, so that restarting the server does not put off the next run.
    anchor = datetime(2024, 1, 1, tzinfo=ZoneInfo(schedule.timezone))
    return Interval(schedule.interval, anchor_date=anchor, timezone=schedule.timezone)
