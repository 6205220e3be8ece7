"""Pairs each alarm with the look back's reading of the same event."""

from collections.abc import Sequence

import numpy as np

from shiftwatch.detectors.arrays import Ints
from shiftwatch.detectors.retrospective.changes import Change
from shiftwatch.detectors.sequential.results import Alarm

SLACK = 3  # rows by which two sharp estimates of one smeared step may differ


def pair(alarms: Sequence[Alarm], changes: Sequence[Change], rows: Ints) -> dict[int, int]:
    """The row of its alarm by the row of each change that has one, with the closest pairs first.

    A change must be plausible between the alarm's earliest start and the alarm itself. An alarm
    takes a further change only if that lies there, as the steps of a gradual change do.
    """
    if not (alarms and changes):
        return {}
    place = {row: position for position, row in enumerate(rows.tolist())}
    plausible = [np.array([place[row] for row in change.confidence_set]) for change in changes]
    pairs = []
    for alarm in alarms:
        # A live monitor's page may begin after an alarm's start.
        start = place.get(alarm.change_row, 0)
        earliest = min([start, *(place.get(row, 0) for row in alarm.confidence_set[:1])])
        first, last = earliest - SLACK, place.get(alarm.row, -1)
        for k, positions in enumerate(plausible):
            if ((positions >= first) & (positions <= last)).any():
                here = place[changes[k].row]
                pairs.append((abs(here - start), alarm.row, k, first <= here <= last))
    found: dict[int, int] = {}
    for is_second_round in (False, True):
        for _, row, k, is_within in sorted(pairs):
            if k not in found and (row not in found.values() or (is_second_round and is_within)):
                found[k] = row
    return {changes[k].row: row for k, row in found.items()}
