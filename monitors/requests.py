"""What a person asks of a monitor, checked against how it stands."""

from collections.abc import Callable

from shiftwatch.detectors.errors import InputError, listed
from shiftwatch.detectors.periods import parse_period, period_texts
from shiftwatch.monitors.recognition import raised_at
from shiftwatch.monitors.status import Status
from shiftwatch.storage.workspace.records import WHOLE, AlarmRecord, named_series

ALL = "all"
LONGEST_NOTE = 2_000
_SHORTEST_ID = 4


def checked_note(note: str) -> str:
    if len(note := note.strip()) > LONGEST_NOTE:
        raise InputError(f"The note has {len(note):,} characters. Cut it to {LONGEST_NOTE:,}.")
    return note.encode(errors="replace").decode()


def alarms_to_acknowledge(status: Status, group: str, reference: str) -> list[AlarmRecord]:
    if reference.strip().lower() == ALL:
        return [one for one in _records(status, group) if status.of_alarm[one.id] == "open"]
    return [_chosen(status, group, reference, lambda one: not one.withdrawn)]


def alarm_to_dismiss(status: Status, group: str, reference: str, undo: bool) -> AlarmRecord:
    """One that was dismissed is still the latest, so that a repeat does no more."""

    def may_be_latest(one: AlarmRecord) -> bool:
        return status.log.dismissal(one.id) is not None or not (undo or one.withdrawn)

    return _chosen(status, group, reference, may_be_latest)


def periods_to_ignore(status: Status, group: str, text: str, undo: bool) -> list[str]:
    series = [named_series(status.monitor, status.series, group)] if group else []
    periods = list(period_texts(text))
    try:
        kinds = {parse_period(period).kind for period in periods or [text]}
    except ValueError as error:
        raise InputError(f"{error}.") from None
    times = [one.last_time for one in series or status.series.values() if one.rows_stored]
    lacks_dates = status.monitor.settings.time is None or not all(isinstance(t, str) for t in times)
    if kinds != {"rows"} and lacks_dates and not undo:
        raise InputError(
            f"The rows of {status.monitor.name} have no dates. Give row numbers, as 100..120."
        )
    known = [period for own, period in status.log.left_out if own == group]
    ever = {one for act in status.log.actions if act.group == group for one in act.periods}
    if undo and not ever.issuperset(periods):
        remedy = f"Choose from {listed(known)}." if known else "Its log has no period to take back."
        raise InputError(f"{status.monitor.title(group)} does not leave out {text}. {remedy}")
    return periods


def _records(status: Status, group: str) -> list[AlarmRecord]:
    if group:
        named_series(status.monitor, status.series, group)
    return [one for one in status.records if group in (WHOLE, one.group)]


def _chosen(
    status: Status, group: str, reference: str, may_be_latest: Callable[[AlarmRecord], bool]
) -> AlarmRecord:
    """`reference` is a row, an id or its start, or empty. An all-clear stands for its alarm."""
    records, reference = _records(status, group), reference.strip().lower()
    subject, alarms = status.monitor.title(group), [r for r in records if r.alarm.undoes is None]
    if not alarms:
        raise InputError(f"{subject} has raised no alarm.")
    if not reference:
        return max(reversed([*filter(may_be_latest, alarms)] or alarms), key=raised_at)
    found = [one for one in records if str(one.alarm.row) == reference]
    if not found and len(reference) >= _SHORTEST_ID:
        found = [one for one in records if one.id.startswith(reference)]
    if len(found) != 1:
        rows = listed([str(one.alarm.row) for one in sorted(alarms, key=raised_at)[::-1]])
        raise InputError(
            f"{subject} has {'more than one' if found else 'no'} alarm {reference!r}. Give its "
            f"id, or the row at which it was raised: {rows}."
        )
    [record] = found
    ended = (r for r in alarms if (r.group, r.alarm.row) == (record.group, record.alarm.undoes))
    return next(ended, record)
