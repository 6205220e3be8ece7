"""Tells an alarm that is news from one that was raised before, and is only found again."""

import heapq
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from shiftwatch.detectors.machine.results import Incident
from shiftwatch.detectors.sequential.results import Alarm, Findings
from shiftwatch.storage.workspace.records import AlarmRecord, alarm_id, identity


def with_findings(
    name: str,
    group: str,
    records: Sequence[AlarmRecord],
    findings: Findings,
    before_restart: Sequence[AlarmRecord],
) -> tuple[list[AlarmRecord], list[AlarmRecord]]:
    """All of a series' records after the findings, and those that are news.

    One that has lapsed and is found again comes back into force, under its id. One that had
    moved to another row before a restart gets the id that it had then.
    """
    former_ids = {alarm_id(name, group, one.alarm): one.id for one in before_restart}
    in_force = {one.alarm.row: one for one in records if not one.withdrawn}
    withdrawn = [one for one in records if one.withdrawn]
    taken, raised, new = {one.id for one in records}, {one.row for one in findings.alarms}, []
    for alarm in (*findings.revised, *findings.alarms):
        earlier = in_force.get(alarm.row)
        if earlier is None and (earlier := _lapsed_as(alarm, withdrawn, raised)):
            withdrawn = [_moved(one, earlier, alarm) for one in withdrawn if one is not earlier]
        own_id = alarm_id(name, group, alarm)
        own_id = earlier.id if earlier else former_ids.get(own_id, own_id)
        if earlier is None and own_id in taken:
            own_id = identity(own_id, len(records))
        in_force[alarm.row] = record = AlarmRecord(own_id, group, alarm)
        new += [record] * (earlier is None and alarm.row in raised)
    return list(heapq.merge(withdrawn, in_force.values(), key=raised_at)), new


def is_same_change(told: Alarm, found: Alarm) -> bool:
    """Whether `found` is alike, began before `told` was raised, and was raised once that began."""
    first = min(told.confidence_set, default=told.change_row)
    is_opposite = told.kind == found.kind == "level" and told.size * found.size < 0
    return (
        told.undoes is None
        and found.undoes is None
        and share_a_target(told, found)
        and not is_opposite
        and _moment(found.change_row, found.change_time) <= _moment(told.row, told.time)
        and _moment(found.row, found.time) >= _moment(first, told.earliest_time)
    )


def share_a_target(one: Alarm, other: Alarm) -> bool:
    return not set(Incident.around(one).targets).isdisjoint(Incident.around(other).targets)


def raised_at(record: AlarmRecord) -> Any:
    return _moment(record.alarm.row, record.alarm.time)


def _lapsed_as(
    found: Alarm, withdrawn: Sequence[AlarmRecord], raised: Collection[int]
) -> AlarmRecord | None:
    """Not one that was left out: a change that outlasts those rows is news."""
    alike = [
        one
        for one in withdrawn
        if one.withdrawn == "lapsed"
        and one.alarm.undoes == found.undoes
        and share_a_target(one.alarm, found)
    ]
    near = (
        one
        for one in alike
        if one.alarm.row not in raised and (found.undoes or is_same_change(one.alarm, found))
    )
    return next((one for one in alike if one.alarm.row == found.row), None) or next(near, None)


def _moved(record: AlarmRecord, earlier: AlarmRecord, found: Alarm) -> AlarmRecord:
    """An all-clear goes on pointing to its alarm."""
    if record.alarm.undoes != earlier.alarm.row:
        return record
    return replace(record, alarm=replace(record.alarm, undoes=found.row))


def _moment(row: int, time: Any) -> Any:
    return row if time is None else time
