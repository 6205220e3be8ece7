"""When a schedule runs next. Only Prefect's own code can say, as it starts the runs."""

from datetime import UTC, datetime, timedelta
from functools import cache
from typing import Any

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.jobs.job import Job
from shiftwatch.storage.jobs.job_file import JobFile
from shiftwatch.storage.jobs.schedule import Schedule

# A run may wait its turn for one period of its schedule, but within these bounds, in seconds.
_LEAST_SLACK, _MOST_SLACK = 60, 3600


def next_runs(schedule: Schedule, moment: float, count: int) -> list[float]:
    """Raises InputError for a cron schedule that Prefect refuses, or that never comes."""
    from prefect.server.schemas.schedules import CronSchedule, IntervalSchedule  # takes a second
    from prefect.utilities.asyncutils import run_coro_as_sync

    start, zone = datetime.fromtimestamp(moment, UTC) + timedelta(milliseconds=1), schedule.timezone
    theirs: Any
    try:
        if schedule.interval is None:
            theirs = CronSchedule(cron=schedule.cron or "", timezone=zone)
        else:
            anchor: Any = schedule.anchor
            theirs = IntervalSchedule(interval=schedule.interval, anchor_date=anchor, timezone=zone)
        dates: Any = run_coro_as_sync(theirs.get_dates(count, start))
    except ValueError:
        raise InputError(
            f"Prefect cannot run the cron schedule {schedule.cron!r}. Give minute, hour, day, "
            'month and weekday of a time that comes, such as "0 6 * * *". Write a month\'s last '
            "day as L alone, and its last Friday as L5."
        ) from None
    return [date.timestamp() for date in dates]


def overdue_at(job: Job, moment: float) -> float | None:
    """By when the first scheduled run after `moment` must have finished."""
    try:
        runs = next_runs(job.schedule, moment, 2) if job.schedule else []
    except InputError:  # `serve` and `validate` refuse it, but another scheduler may not
        return None
    if not runs:
        return None
    slack = min(max(runs[-1] - runs[0], _LEAST_SLACK), _MOST_SLACK)
    return round(runs[0] + slack + job.timeout.total_seconds())


def require_servable(job: Job) -> None:
    job.require_sound()
    if job.schedule and job.schedule.cron:
        _require_runs(job.schedule.cron)


@cache  # `serve` asks of every job, every few seconds
def _require_runs(cron: str) -> None:
    next_runs(Schedule.parse(cron=cron), datetime.now(UTC).timestamp(), 1)


def faults_of(job_file: JobFile) -> dict[str, InputError]:
    """By name, why each of those monitors cannot be put on its schedule."""
    found = {}
    for job in job_file.jobs:
        try:
            require_servable(job)
        except InputError as error:
            found[job.name] = error
    return found
