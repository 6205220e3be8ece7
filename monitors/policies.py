"""What happens when a job's settings change, a source goes quiet, or a fleet grows."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime

from shiftwatch.detectors.errors import InputError, listed
from shiftwatch.storage.jobs.address import address_of, changed_parameters, leads_elsewhere, outline
from shiftwatch.storage.jobs.job import Job, MethodSettings
from shiftwatch.storage.jobs.schedule import duration_text
from shiftwatch.storage.reading.options import ReadOptions
from shiftwatch.storage.sources.options import Source
from shiftwatch.storage.workspace.folder import (
    CATALOG_VARIABLE,
    HOME_VARIABLE,
    STORE_VARIABLE,
    Workspace,
)
from shiftwatch.storage.workspace.records import WHOLE, MonitorRecord, SeriesRecord, restart_command

_DEFAULT_PATIENCE_SECONDS = 7 * 86_400
_DEFAULT_PATIENCE_STEPS = 3


def settings_warnings(monitor: MonitorRecord, job: Job) -> list[str]:
    """Warns of changes that apply to new rows, and refuses those that the state cannot take."""
    if not monitor.has_rows:
        return []
    before, after = monitor.settings, job.settings()
    adopted: dict[str, object] = {"ignore": after.ignore}
    if before.sequel == after.sequel or (before.sequel, after.sequel) == ("rebaseline", "continue"):
        adopted["after_alarm"] = after.after_alarm
    changes = before.model_copy(update=adopted).differences(after, MethodSettings)
    old, new = _outline(before.source), _outline(after.source)
    changes += [f"the source's {key}" for key in old if old[key] != new[key]]
    address = address_of(job.source, job.name)
    if parameters := changed_parameters(monitor.address, address):
        changes.append(
            f"the source's url, in {listed(parameters)} (if that is only a new secret, give it as "
            "${NAME})"
        )
    if changes:
        raise InputError(
            f"The job's settings have changed since the monitor began: {', '.join(changes)}. "
            "Its saved state rests on the old ones, so it took in no rows. Put them back, or "
            f"start afresh with {restart_command(job.name)}."
        )
    again = f"To read all rows again, use {restart_command(job.name)}."
    warnings = []
    if leads_elsewhere(monitor.address, address):
        warnings.append(
            "A variable in the source has changed more than a secret, and the monitor goes on from "
            f"where it was. If that is other data, start afresh with {restart_command(job.name)}."
        )
    if changes := before.differences(after, ReadOptions):
        warnings.append(
            f"The reading settings have changed: {', '.join(changes)}. They apply to new rows "
            f"only. {again}"
        )
    if before.ignore != after.ignore:
        warnings.append(f"The periods to ignore have changed. They apply to new rows only. {again}")
    return warnings


def require_state(workspace: Workspace, monitor: MonitorRecord) -> None:
    """For a monitor that has begun on some worker."""
    if not monitor.has_rows:
        raise InputError(
            f"The monitor has run before, but the workspace {workspace.name} does not have it. "
            "Starting over would send its old alarms again. Give all workers the same "
            f"{CATALOG_VARIABLE} and {STORE_VARIABLE}, or one lasting {HOME_VARIABLE}. "
            f"Or start afresh with {restart_command(monitor.name)}."
        )


def quiet_warnings(
    monitor: MonitorRecord, series: Iterable[SeriesRecord], now: float
) -> dict[float, str]:
    """A warning for each moment since which the source, or some of its groups, has been silent."""
    everyone = list(series) or [SeriesRecord(WHOLE, taken_at=monitor.started_at)]
    silent = defaultdict(list)
    for one in everyone:
        if is_quiet(monitor, one, now):
            silent[one.taken_at].append(one.group)
    return {
        since: f"The source has gone quiet: no new row has come in {duration_text(now - since)}"
        f"{f' for {listed(groups)}' if len(groups) < len(everyone) else ''}. "
        "Check whatever writes it, or raise quiet_after."
        for since, groups in silent.items()
    }


def is_quiet(monitor: MonitorRecord, series: SeriesRecord, now: float) -> bool:
    is_late = now - series.taken_at > _patience(monitor, series)
    return is_late and not (series.unreadable or series.losing)


def overdue_text(overdue_at: float) -> str:
    deadline = datetime.fromtimestamp(overdue_at, UTC)
    return f"A scheduled run should have finished by {deadline:%Y-%m-%d %H:%M} UTC, and none has."


def shared_alpha_warnings(
    job: Job, known: Mapping[str, SeriesRecord], series: Mapping[str, SeriesRecord]
) -> list[str]:
    """Groups that join later add their share to a fleet_alpha that was already spent."""
    before, total = (sum(one.alpha for one in fleet.values()) for fleet in (known, series))
    if job.fleet_alpha is None or total == before or round(total, 12) <= job.fleet_alpha:
        return []
    return [
        "Groups have joined, so the chance of a false alarm in the fleet is now up to "
        f"{total:.3g}, not {job.fleet_alpha:g}. To share it out again, use "
        f"{restart_command(job.name)}."
    ]


def _patience(monitor: MonitorRecord, series: SeriesRecord) -> float:
    if monitor.settings.quiet_after is not None:
        return monitor.settings.quiet_after.total_seconds()
    return max(_DEFAULT_PATIENCE_SECONDS, _DEFAULT_PATIENCE_STEPS * (series.step_seconds or 0))


def _outline(source: Source) -> dict[str, list[str]]:
    parts = {"url": outline(source.url), "query": source.query, "key": source.key}
    return {key: (text or "").split() for key, text in parts.items()}
