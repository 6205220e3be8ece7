"""Takes a change in the rows that are left out to one commit, as `intake` takes new rows."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import fields, replace

import numpy as np

from shiftwatch.detectors.baseline.days_off import in_periods
from shiftwatch.detectors.errors import series_of
from shiftwatch.detectors.observations import Observations, concatenate
from shiftwatch.detectors.sequential.results import Alarm, Trace
from shiftwatch.monitors.bookkeeping import save_findings
from shiftwatch.monitors.recognition import share_a_target
from shiftwatch.monitors.replays import Replay
from shiftwatch.monitors.status import Status, status_of
from shiftwatch.reports.wording import counted
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.progress import progress
from shiftwatch.runtime.runner import Runner
from shiftwatch.storage.workspace.archive import Archive, Stored
from shiftwatch.storage.workspace.catalog import Catalog
from shiftwatch.storage.workspace.records import (
    WHOLE,
    Action,
    AlarmRecord,
    MonitorRecord,
    Remark,
    SeriesRecord,
    about,
)
from shiftwatch.tasks.intake import Advanced
from shiftwatch.tasks.rejudging import judge_again

_SERIES_PER_TASK = 25
_HEAVY_SERIES = 100
_MOST_ALARMS_TOLD = 3


def judge_and_commit(
    runner: Runner,
    catalog: Catalog,
    status: Status,
    action: Action,
    rows: Mapping[str, Observations] | None = None,
) -> tuple[str, list[str]]:
    """Gives the outcome in words, and the groups that were judged again. `rows` spares reading."""
    monitor, archive = status.monitor, Archive(catalog, status.monitor)
    if rows is None:
        stored = archive.read(_watched(catalog, status, action.group))
        rows = {group: one.rows for group, one in stored.items()}
    replays = _replays(catalog, status, action, rows)
    done = list(zip(replays, in_batches(runner, judge_again, replays), strict=True))
    traces = {one.series.group: retraced(replay, one.findings.trace) for replay, one in done}
    rewritten = archive.rewrite(traces) if traces else None
    with catalog.transaction():
        catalog.save_monitor(monitor)
        if rewritten is not None:
            catalog.add_file(monitor, *rewritten)
        for replay, advanced in done:
            save_replay(catalog, monitor, replay, advanced, action.made_at, action.alarms)
            catalog.save_series(monitor, advanced.series)
        action = _with_outcome(action, status, status_of(catalog, monitor), bool(done))
        catalog.add_action(monitor, action)
    return action.text, list(traces)


def _watched(catalog: Catalog, status: Status, group: str) -> list[SeriesRecord]:
    chosen = (one for one in status.series.values() if group in (WHOLE, one.group))
    return [
        one for one in chosen if not one.stopped and catalog.baselines(status.monitor, one.group)
    ]


def _replays(
    catalog: Catalog, status: Status, action: Action, rows: Mapping[str, Observations]
) -> list[Replay]:
    """One for each series that has rows in the action's periods."""
    log, replays = status.log.after(action), []
    for group, own in rows.items():
        usable = {*log.periods(status.series[group]), *status.log.periods(status.series[group])}
        touched = np.flatnonzero(in_periods(own, tuple(usable.intersection(action.periods))))
        if len(touched):
            replays.append(Replay.of(catalog, status, log, group, own, int(touched[0])))
    return replays


def in_batches(
    runner: Runner, step: Callable[..., list[Advanced]], replays: list[Replay]
) -> list[Advanced]:
    batches = [replays[k : k + _SERIES_PER_TASK] for k in range(0, len(replays), _SERIES_PER_TASK)]
    calls, is_heavy = ((batch,) for batch in batches), len(replays) >= _HEAVY_SERIES
    done: dict[int, list[Advanced]] = {}
    with progress("Judging the rows again") as advance:
        for place, results in runner.map(step, calls, ClusterOptions(), is_heavy=is_heavy):
            done[place] = results
            advance(len(done), len(batches))
    return [one for place in sorted(done) for one in done[place]]


def retraced(replay: Replay, trace: Trace) -> Stored:
    """The rows of a later history keep their trace, which is that of the baseline before."""
    if not replay.baselines_kept:
        return Stored(concatenate([replay.history, replay.rows]), trace)
    columns = (getattr(trace, field.name)[len(replay.history) :] for field in fields(trace))
    return Stored(replay.rows, type(trace)(*columns))


def save_replay(
    catalog: Catalog,
    monitor: MonitorRecord,
    replay: Replay,
    advanced: Advanced,
    now: float,
    dismissed: Collection[str] = (),
) -> list[AlarmRecord]:
    """Gives the alarms that are news."""
    group = replay.series.group
    records = catalog.alarm_records(monitor, group)
    catalog.save_alarms(monitor, records, _withdrawn(records, replay))
    catalog.drop_baselines(monitor, group, replay.baselines_kept)
    catalog.drop_look_back(monitor, group)  # the next run makes it again
    is_known = _rest_of([one.alarm for one in records if one.id in dismissed], replay)
    news = save_findings(catalog, monitor, group, advanced.findings, now, is_known)
    catalog.save_state(monitor, group, replay.rows.names, advanced.watch)
    for warning in advanced.findings.warnings:
        catalog.add_remark(monitor, Remark(group, warning, True, now))
    return news


def _withdrawn(records: list[AlarmRecord], replay: Replay) -> list[AlarmRecord]:
    """All that the replay has had the chance to find again."""
    places, left_out = replay.places([one.alarm.row for one in records]), replay.left_out()
    is_left_out = dict(zip(replay.rows.rows[places].tolist(), left_out[places], strict=True))
    return [
        replace(one, withdrawn="left out" if is_left_out[one.alarm.row] else "lapsed")
        if one.alarm.row in is_left_out
        else one
        for one in records
    ]


def _rest_of(dismissed: list[Alarm], replay: Replay) -> Callable[[Alarm], bool]:
    """A machine's rows are left out only up to its next incident, so a fault may outlast them."""
    left_out = replay.left_out()

    def is_rest(alarm: Alarm) -> bool:
        if not (replay.rows.sensors and any(share_a_target(one, alarm) for one in dismissed)):
            return False
        first = replay.places([*alarm.confidence_set, alarm.row])[0]
        own = replay.places([one.row for one in dismissed])[0]
        return alarm.undoes is None and own < first and bool(left_out[own:first].all())

    return is_rest


def _with_outcome(action: Action, before: Status, after: Status, has_judged: bool) -> Action:
    if not has_judged:
        return replace(action, text=f"{action.text} No row that was watched lies there yet.")
    was = {one.id: one for one in before.records if not one.withdrawn}
    alarms = [one for one in after.records if one.alarm.undoes is None]
    gone = [one for one in alarms if one.withdrawn and one.id in was]
    raised = [one for one in alarms if not one.withdrawn and one.id not in was]
    others = [one for one in gone if one.id not in action.alarms]
    news = [f"{counted(len(others), 'alarm')} fell away"] * bool(others)
    news += [f"{counted(len(raised), 'alarm')} came up"] * bool(raised)
    unended = [
        one for one in after.standing() if one.id in was and before.of_alarm[one.id] == "ended"
    ]
    news += [f"{counted(len(unended), 'alarm')} did not end after all"] * bool(unended)
    text = f"{action.text} The later rows were judged again"
    text += f": {series_of(news)}." if news else ", and give no other alarms than before."
    text += "".join(f" {about(one.group, one.alarm)}" for one in raised[-_MOST_ALARMS_TOLD:])
    ids = [one.id for one in gone] if action.kind == "ignore" else action.alarms
    return replace(action, text=text, alarms=ids)
