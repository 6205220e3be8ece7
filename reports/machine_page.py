"""A machine's report: a map of its sensors against time, which leads to a page for each.

Matplotlib would take minutes for hundreds of sensors, so their charts are plain SVG paths.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.errors import series_of
from shiftwatch.detectors.machine.results import Incident, MachineSummary, SensorSummary
from shiftwatch.detectors.sequential.wording import number
from shiftwatch.reports import machine_map
from shiftwatch.reports.alarms import began, excess_text
from shiftwatch.reports.analysis import Analysis
from shiftwatch.reports.machine_map import LEGEND, MachineMap
from shiftwatch.reports.thinning import extremes
from shiftwatch.reports.verdict import Fact
from shiftwatch.reports.wording import moment

_WIDTH, _HEIGHT = 999, 200
_POINTS_IN_ALL, _FEWEST_BINS, _MOST_BINS = 150_000, 80, 400
_TICKS = 5
_MOST_LINES = 10
_STATES = {
    machine_map.AT_FAULT: ("alarm", "is the likeliest culprit of an incident that stands"),
    machine_map.INVOLVED: ("alarm", "has changed, in an incident that stands"),
    machine_map.STIRRING: ("unsure", "is over half way to an alarm"),
    machine_map.LEANING: ("calm", "is normal, and is watched without the sensor at fault"),
    machine_map.CALM: ("calm", "is normal"),
    machine_map.UNWATCHED: ("unsure", "is not being watched"),
    machine_map.NO_READING: ("unsure", "gave no reading at the last row"),
}


@dataclass(frozen=True)
class Chart:
    top: str
    bottom: str
    paths: dict[str, str]  # by their class


@dataclass(frozen=True)
class SensorPage:
    anchor: str
    name: str
    tone: str
    state: str
    strip: list[tuple[str, str]]  # the colours of its line in the map, each with its path
    facts: list[Fact]
    charts: dict[str, Chart]  # by their caption


def machine_parts(analysis: Analysis) -> dict[str, Any]:
    """What the template needs, beyond what every report has."""
    rows, found = analysis.rows, MachineMap.of(analysis)
    latest = analysis.findings.baselines[-1] if analysis.findings.baselines else None
    learnt = {one.name: one for one in latest.sensors} if isinstance(latest, MachineSummary) else {}
    bins = int(np.clip(_POINTS_IN_ALL // (4 * rows.sensors), _FEWEST_BINS, _MOST_BINS))
    told = _parts_in_incidents(analysis)
    sensors = [
        SensorPage(
            f"sensor-{j + 1}",
            name,
            *_STATES[int(found.now[j])],
            _strip(found.cells[j]),
            [*told.get(name, [])[-_MOST_LINES:], *_baseline(learnt.get(name))],
            _charts(analysis, j, _MOST_BINS if name in told and len(told) < 50 else bins),
        )
        for j, name in ((j, rows.names[j]) for j in found.order.tolist())
    ]
    ticks = np.linspace(0, len(rows) - 1, _TICKS).round().astype(int).tolist()
    return {
        "sensors": sensors,
        "cells": len(found.edges),
        "size": f"{_WIDTH} {_HEIGHT}",
        "ticks": [moment(int(rows.rows[k]), rows.time_at(k)) for k in ticks],
        "legend": [key for state, key in LEGEND.items() if (found.cells == state).any()],
    }


def _parts_in_incidents(analysis: Analysis) -> dict[str, list[Fact]]:
    """By sensor, in the order in which they were found."""
    parts: list[tuple[int, str, Fact]] = []
    for incident in map(Incident.around, analysis.findings.alarms):
        for alarm in incident.alarms:
            text, label = f"{alarm} {excess_text(alarm)}".strip(), "Alarm"
            if incident.undoes is not None:
                label = "All clear"
            elif incident.is_shared:
                text += " Other sensors changed with it."
            elif alarm is not incident.alarms[0]:
                text += f" The likeliest culprit is {incident.target}."
            parts.append((alarm.row, alarm.target, (label, text)))
        text = f"It leans on {incident.target}, which changed around {began(incident)}."
        parts += [(incident.row, name, ("Not at fault", text)) for name in incident.leaning]
    positions = {row: k for k, row in enumerate(analysis.rows.rows.tolist())}
    told: dict[str, list[Fact]] = {}
    for _, name, fact in sorted(parts, key=lambda part: positions.get(part[0], -1)):
        told.setdefault(name, []).append(fact)
    return told


def _baseline(sensor: SensorSummary | None) -> list[Fact]:
    if sensor is None:
        return []
    spread = number(sensor.sigma, sensor.sigma)
    if not sensor.drivers:
        return [("Baseline", f"Nothing explains it, so its usual level, give or take {spread}.")]
    text = f"It is watched against {series_of(sensor.drivers, 8)}. That explains "
    return [("Baseline", f"{text}{sensor.explained:.0%} of its variation, and leaves {spread}.")]


def _strip(cells: Ints) -> list[tuple[str, str]]:
    starts = np.flatnonzero(np.diff(cells, prepend=-1))
    runs = list(zip(starts.tolist(), np.diff(starts, append=len(cells)).tolist(), strict=True))
    return [
        (LEGEND[state][0], "".join(f"M{x} 1h{size}" for x, size in runs if cells[x] == state))
        for state in np.unique(cells).tolist()
    ]


def _charts(analysis: Analysis, j: int, bins: int) -> dict[str, Chart]:
    seen, expected = analysis.rows.X[:, j], analysis.by_sensor.each_expected[:, j]
    lines = {
        "Seen (grey) and expected (blue)": {"seen": seen, "expected": expected},
        "Seen less expected": {"zero": np.zeros(2), "seen": seen - expected},
    }
    return {
        caption: _chart(own, bins)
        for caption, own in lines.items()
        if not np.isnan(own["seen"]).all()
    }


def _chart(lines: dict[str, Floats], bins: int) -> Chart:
    every = np.concatenate(list(lines.values()))
    low, high = float(np.nanmin(every)), float(np.nanmax(every))
    paths = {
        name: _path((high - values) / (high - low or 1.0), bins) for name, values in lines.items()
    }
    return Chart(number(high, high - low), number(low, high - low), paths)


def _path(heights: Floats, bins: int) -> str:
    """It is broken where a gap is wide enough to be seen."""
    kept = extremes(heights, bins)
    kept = kept[~np.isnan(heights[kept])]
    xs = (kept * _WIDTH / max(len(heights) - 1, 1)).round().astype(int)
    ys = (heights[kept] * _HEIGHT).round().astype(int)
    missed = np.diff(np.isnan(heights).cumsum()[kept], prepend=-len(heights))
    steps = zip(missed > len(heights) / 200, xs.tolist(), ys.tolist(), strict=True)
    return "".join(f"M{x} {y}h0" if is_new else f"L{x} {y}" for is_new, x, y in steps)
