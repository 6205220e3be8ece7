"""How each sensor of a machine stood at each time."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from shiftwatch.detectors.arrays import Ints
from shiftwatch.detectors.machine.results import Incident
from shiftwatch.reports.analysis import Analysis

# A cell that covers several rows shows the last of these that any of them has.
NO_READING, UNWATCHED, CALM, LEANING, STIRRING, INVOLVED, AT_FAULT = range(7)
LEGEND = {
    AT_FAULT: ("#c62828", "Likeliest culprit"),
    INVOLVED: ("#f0948d", "Changed too"),
    STIRRING: ("#f2b233", "Over half way to an alarm"),
    LEANING: ("#9cc3e6", "Leans on the culprit"),
    CALM: ("#d5ead6", "Normal"),
    UNWATCHED: ("#dde2e7", "History, or not watched"),
    NO_READING: ("#ffffff", "No reading"),
}
MOST_CELLS = 240
_HALF_WAY = 0.5


@dataclass(frozen=True, eq=False)
class MachineMap:
    order: Ints  # of the sensors, the most urgent first
    edges: Ints  # the position of each cell's first row
    cells: Ints  # by sensor and cell
    now: Ints  # each sensor's state at the last row

    @classmethod
    def of(cls, analysis: Analysis) -> Self:
        rows, closeness = analysis.rows, analysis.by_sensor.each_closeness
        states = np.where(closeness > _HALF_WAY, STIRRING, CALM).astype(np.int8)
        states[np.isnan(analysis.by_sensor.closeness)] = UNWATCHED
        states[:, np.isnan(analysis.by_sensor.each_expected).all(axis=0)] = UNWATCHED
        places = {name: j for j, name in enumerate(rows.names)}
        ranks = np.full(rows.sensors, np.inf)
        for rank, (name, state, span) in enumerate(_stretches(analysis)):
            j = places[name]
            states[span, j], ranks[j] = np.maximum(states[span, j], state), min(ranks[j], rank)
        states[np.isnan(rows.X[:, : rows.sensors]) & (states < INVOLVED)] = NO_READING
        edges = np.unique(np.arange(MOST_CELLS) * len(rows) // MOST_CELLS)
        cells, now = np.maximum.reduceat(states, edges).T, states[-1]
        worst = cells.max(axis=1)
        keys = (ranks, worst < INVOLVED, now < STIRRING, now < INVOLVED, now < AT_FAULT)
        return cls(np.lexsort(keys), edges, cells, now)


def _stretches(analysis: Analysis) -> list[tuple[str, int, slice]]:
    """Each sensor's part in each incident, and the positions over which that lasted."""
    positions = {row: k for k, row in enumerate(analysis.rows.rows.tolist())}
    incidents = [Incident.around(one) for one in analysis.findings.alarms]
    returns = {
        (end.undoes, back.target): positions.get(back.change_row, 0)  # 0 is before these rows
        for end in incidents
        for back in end.alarms
    }
    found = []
    for incident in (one for one in incidents if one.undoes is None):
        lead = INVOLVED if incident.is_shared else AT_FAULT
        parts = [(one, lead if one is incident.alarms[0] else INVOLVED) for one in incident.alarms]
        for alarm, state in parts:
            end = returns.get((incident.follows or incident.row, alarm.target))
            end = _accepted(analysis, incident, positions) if end is None else end
            found.append((alarm.target, state, slice(positions.get(alarm.change_row, 0), end)))
        found += [(name, LEANING, found[-len(parts)][2]) for name in incident.leaning]
    return found


def _accepted(analysis: Analysis, incident: Incident, positions: dict[int, int]) -> int | None:
    """Where a new baseline made the incident's change the normal, if one did."""
    ends = (one.last_row for one in analysis.findings.baselines[1:] if one.last_row >= incident.row)
    return next((positions.get(row, -1) + 1 for row in ends), None)
