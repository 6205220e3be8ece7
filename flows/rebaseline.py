"""Accepts a monitor's new normal."""

import time
from collections.abc import Mapping
from dataclasses import replace

from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.machine.either import Watch, saved_watch
from shiftwatch.detectors.observations import row_text
from shiftwatch.monitors.access import locked_monitor
from shiftwatch.monitors.bookkeeping import save_findings, with_state
from shiftwatch.monitors.requests import checked_note
from shiftwatch.monitors.status import Status, status_of
from shiftwatch.runtime.runner import Runner
from shiftwatch.storage.workspace.catalog import Catalog
from shiftwatch.storage.workspace.records import (
    ALARMED,
    COLLECTING,
    REBASELINING,
    Action,
    MonitorRecord,
    Remark,
    SeriesRecord,
    named_series,
    still_collecting,
)
from shiftwatch.tasks.upkeep import update_pages


def rebaseline_monitor(runner: Runner, name: str, group: str | None, note: str = "") -> list[str]:
    """Acts on `group`, or on all series that wait, and says how each stands afterwards."""
    note = checked_note(note)
    with locked_monitor(runner.workspace, name) as (catalog, monitor):
        status = status_of(catalog, monitor)
        chosen = series_to_rebaseline(monitor, status.series, group)
        due = [one for one in chosen if one.stopped or one.state != REBASELINING]
        watches = {one.group: _loaded(catalog, monitor, one) for one in due}
        findings = {group: watch.rebaseline() for group, watch in watches.items() if watch}
        now = time.time()
        with catalog.transaction():
            catalog.save_monitor(monitor)
            for one in due:
                _save(catalog, monitor, one, watches[one.group])
            for one in chosen:
                if action := _acceptance(status, one, note, now, is_due=one in due):
                    catalog.add_action(monitor, action)
            for group, found in findings.items():
                save_findings(catalog, monitor, group, found, now)
                for warning in found.warnings:
                    catalog.add_remark(monitor, Remark(group, warning, True, now))
        series = catalog.series(monitor)
        outcomes = [_outcome(catalog, monitor, series[one.group]) for one in chosen]
    runner.run(update_pages, runner, name, list(watches))
    return outcomes


def series_to_rebaseline(
    monitor: MonitorRecord, series: Mapping[str, SeriesRecord], group: str | None
) -> list[SeriesRecord]:
    if group or monitor.settings.by is None:
        one = named_series(monitor, series, group)
        if one.state == COLLECTING and not one.stopped:
            raise still_collecting(monitor, one, "no baseline to replace")
        return [one]
    if waiting := [one for one in series.values() if one.state == ALARMED or one.stopped]:
        return waiting
    raise InputError(
        f"No series of {monitor.name!r} waits for a new baseline. Name one with --group."
    )


def _acceptance(
    status: Status, series: SeriesRecord, note: str, now: float, *, is_due: bool
) -> Action | None:
    """One that is collecting a new history already has only its alarms left to accept."""
    group, text = series.group, "Accepted the new normal."
    standing = [one.id for one in status.standing() if one.group == group]
    if not (is_due or standing or note):
        return None
    return Action("rebaseline", group, text, note, now, standing, [], series.rows_stored * is_due)


def _loaded(catalog: Catalog, monitor: MonitorRecord, series: SeriesRecord) -> Watch | None:
    saved = catalog.watch(monitor, series.group)
    return None if saved is None else saved_watch(saved, is_machine=bool(monitor.settings.targets))


def _save(
    catalog: Catalog, monitor: MonitorRecord, series: SeriesRecord, watch: Watch | None
) -> None:
    if watch is None:
        fresh = replace(series, stopped=None, lost=False, broken=None)
        fresh = replace(fresh, state=COLLECTING, rows_needed=series.history)
        catalog.save_series(monitor, fresh)
        return
    features = catalog.features(monitor, series.group)
    catalog.save_state(monitor, series.group, features, watch.to_bytes())
    catalog.save_series(monitor, with_state(series, watch))


def _outcome(catalog: Catalog, monitor: MonitorRecord, series: SeriesRecord) -> str:
    subject = monitor.title(series.group)
    if series.rows_needed:
        return f"{subject} is collecting a fresh history. Rows to go: {series.rows_needed:,}."
    baseline = catalog.baselines(monitor, series.group)[-1]
    first = row_text(baseline.first_row, baseline.first_time)
    last = row_text(baseline.last_row, baseline.last_time)
    return f"{subject} is monitoring against a new baseline, learnt from {first} to {last}."
