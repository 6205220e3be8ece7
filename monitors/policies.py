"""What happens when a job's settings change, a source goes quiet, or a fleet grows."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from shiftwatch.detectors.errors import InputError, listed
from shiftwatch.storage.jobs.job import Job, MethodSettings
from shiftwatch.storage.jobs.schedule import duration_text
from shiftwatch.storage.reading.options import ReadOptions
from shiftwatch.storage.workspace.records import MonitorRecord, SeriesRecord, restart_command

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
    changes += [
        f"the source's {key}"
        for key in ("url", "query", "key")
        if _words(getattr(before.source, key)) != _words(getattr(after.source, key))
    ]
    if changes:
        raise InputError(
            f"The job's settings have changed since the monitor began: {', '.join(changes)}. "
            "Its saved state rests on the old ones, so it took in no rows. Put them back, or "
            f"start afresh with {restart_command(job.name)}."
        )
    again = f"To read all rows again, use {restart_command(job.name)}."
    warnings = []
    if changes := before.differences(after, ReadOptions):
        warnings.append(
            f"The reading settings have changed: {', '.join(changes)}. They apply to new rows "
            f"only. {again}"
        )
    if before.ignore != after.ignore:
        warnings.append(f"The periods to ignore have changed. They apply to new rows only. {again}")
    return warnings


def quiet_warnings(
    monitor: MonitorRecord, series: Iterable[SeriesRecord], now: float
) -> dict[float, str]:
    """A warning for each moment since which the source, or some of its groups, has been silent."""
    everyone = list(series) or [SeriesRecord("", taken_at=monitor.started_at)]
    silent = defaultdict(list)
    for one in everyone:
        if now - one.taken_at > _patience(monitor, one) and not one.unreadable:
            silent[one.taken_at].append(one.group)
    return {
        since: f"The source has gone quiet: no new row has come in {duration_text(now - since)}"
        f"{f' for {listed(groups)}' if len(groups) < len(everyone) else ''}. "
        "Check whatever writes it, or raise quiet_after."
        for since, groups in silent.items()
    }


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


def _words(text: str | None) -> list[str]:
    return (text or "").split()
