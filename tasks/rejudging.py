"""Judges a series' stored rows again, from the last baseline that the change leaves as it is."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields, replace

import numpy as np

from shiftwatch.detectors.errors import InputError, in_keys, internal_failure
from shiftwatch.detectors.machine.either import Watch, new_watch
from shiftwatch.detectors.machine.results import Incident
from shiftwatch.detectors.sequential.options import WatchOptions
from shiftwatch.detectors.sequential.results import Alarm, Findings
from shiftwatch.monitors.bookkeeping import with_state
from shiftwatch.monitors.recognition import is_same_change
from shiftwatch.monitors.replays import Replay
from shiftwatch.runtime.step import step
from shiftwatch.storage.deadline import in_time
from shiftwatch.storage.workspace.records import about
from shiftwatch.tasks.intake import Advanced, unwatched


@step("monitor", cached=False)
def judge_again(replays: Sequence[Replay]) -> list[Advanced]:
    """Watch each series' stored rows once more. Its trace begins with its history."""
    done = []
    for replay in replays:
        try:
            watch, findings = _replayed(replay)
        except InputError as error:
            raise InputError(f"{about(replay.series.group, error)} Nothing has changed.") from None
        done.append(Advanced(with_state(replay.series, watch), watch.to_bytes(), findings))
    return done


@step("monitor", cached=False)
def rebuild_states(replays: Sequence[Replay]) -> list[Advanced]:
    """As `judge_again`, but a series that fails has no state, and stops no other."""
    return in_time(lambda: list(map(_rebuilt, replays)), "The rebuilding did not end")


@step("delimit", cached=False)
def delimit_change(replay: Replay, alarm: Alarm) -> tuple[int, int]:
    """The places of the first and last rows of an alarm's change, as far as it is stored.

    Only the default monitor watches on after an alarm, so it is asked where the change ended.
    """
    began = replay.places([*alarm.confidence_set, alarm.change_row, alarm.row])
    first, last = int(began[0]), int(replay.places([alarm.row])[0])
    later: Sequence[Alarm] = ()
    with suppress(InputError):
        later = _replayed(replace(replay, options=_continuing(replay), accepted=()))[1].alarms
    alike = [k for k, one in enumerate(later) if is_same_change(alarm, one)]
    if not alike:
        return first, last
    own = next((k for k in alike if later[k].row == alarm.row), alike[0])
    first = min(first, int(replay.places([later[own].change_row, alarm.row])[0]))
    for one in later[own + 1 :]:
        if one.undoes is None:
            return first, max(last, int(replay.places([one.change_row, one.row])[0]) - 1)
        if _ends(one, later[own], replay):
            back = replay.places([*one.confidence_set, one.change_row])
            return first, max(last, int(back.max(initial=0)) - 1)
    return first, len(replay.rows) - 1


def _rebuilt(replay: Replay) -> Advanced:
    try:
        watch, findings = _replayed(replay)
        return Advanced(with_state(replay.series, watch), watch.to_bytes(), findings)
    except InputError as error:
        series = replace(replay.series, stopped=in_keys(str(error)), lost=False, broken=None)
    except Exception as error:
        series = replace(replay.series, broken=f"{internal_failure(error)} Its rows are kept.")
    return unwatched(series, replay.rows)


def _ends(all_clear: Alarm, alarm: Alarm, replay: Replay) -> bool:
    """A series' all-clear also ends what came after its alarm. A machine's ends one incident."""
    if not replay.rows.sensors:
        return True
    return all_clear.undoes == alarm.row and not Incident.around(all_clear).remaining


def _continuing(replay: Replay) -> WatchOptions:
    options = replay.options
    if options.detector == "auto":
        return options.model_copy(update={"after_alarm": "continue"})
    return WatchOptions.parse(**dict(options.fitting()), alpha=options.alpha)


def _replayed(replay: Replay) -> tuple[Watch, Findings]:
    watch = new_watch(replay.rows, replay.options, replay.series.history)
    parts, done = [watch.feed(replay.history)], 0
    for count in replay.accepted:
        parts += [watch.feed(replay.rows[done:count]), watch.rebaseline()]
        done = count
    parts.append(watch.feed(replay.rows[done:]))
    return watch, _joined(parts)


def _joined(parts: list[Findings]) -> Findings:
    alarms = {one.row: one for part in parts for one in (*part.revised, *part.alarms)}
    traces = [part.trace for part in parts if len(part.trace.rows)]
    columns = (
        np.concatenate([getattr(one, field.name) for one in traces]) for field in fields(traces[0])
    )
    return Findings(
        tuple(alarms.values()),
        tuple(one for part in parts for one in part.baselines),
        type(traces[0])(*columns),
        tuple(one for part in parts for one in part.warnings),
    )
