"""Pairs each alarm with the look back's reading of the same event."""

from collections.abc import Sequence

import numpy as np

from shiftwatch.detectors.arrays import Ints
from shiftwatch.detectors.retrospective.changes import Change
from shiftwatch.detectors.sequential.results import Alarm

SLACK = 3  # rows by which two sharp estimates of one smeared step may differ


def pair(alarms: Sequence[Alarm], changes: Sequence[Change], rows: Ints) -> dict[int, Change]:
    """By the alarm's row. A change must be plausible between the alarm's earliest start and the
    alarm itself. The nearest pair goes first, and nothing is used twice."""
    if not (alarms and changes):
        return {}
    place = {row: position for position, row in enumerate(rows.tolist())}
    plausible = [np.array([place[row] for row in change.confidence_set]) for change in changes]
    pairs = []
    for alarm in alarms:
        # A live monitor's page may begin after an alarm's start.
        start = place.get(alarm.change_row, 0)
        earliest = min([start, *(place.get(row, 0) for row in alarm.confidence_set[:1])])
        for k, positions in enumerate(plausible):
            if ((positions >= earliest - SLACK) & (positions <= place.get(alarm.row, -1))).any():
                pairs.append((abs(place[changes[k].row] - start), alarm.row, k))
    found: dict[int, int] = {}
    for _, row, k in sorted(pairs):
        if row not in found and k not in found.values():
            found[row] = k
    return {row: changes[k] for row, k in found.items()}
