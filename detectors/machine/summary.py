"""A machine's baseline as reports and the catalog hold it."""

import numpy as np

from shiftwatch.detectors.baseline.results import Check
from shiftwatch.detectors.errors import listed
from shiftwatch.detectors.machine.panel import Panel
from shiftwatch.detectors.machine.results import MachineSummary, SensorSummary
from shiftwatch.detectors.observations import Observations

COMFORTABLE_ROWS = 150
COMMON = "the sensors' common course"


def summarise(panel: Panel, history: Observations) -> MachineSummary:
    plan = panel.plan
    names = [*plan.names, *[COMMON] * plan.courses.count, *plan.conditions.names]
    restless = {one.relation.target for one in panel.channels if not one.is_quiet}
    sensors = []
    for j in np.argsort(plan.places).tolist():
        relation, gaps = panel.channels[j].relation, panel.recent.gaps[:, j]
        columns = relation.columns[np.argsort(-np.abs(relation.slopes), kind="stable")]
        left = float(np.nanvar(gaps))
        sensors.append(
            SensorSummary(
                name=plan.names[j],
                drivers=tuple(dict.fromkeys(names[column] for column in columns)),
                sigma=float(abs(plan.scale[j]) * np.sqrt(left)),
                explained=max(1 - left / float(np.nanvar(plan.readings[:, j])), 0.0),
                is_quiet=j not in restless,
            )
        )
    is_quiet = not restless and all(one.is_quiet for one in panel.crowd.channels)
    return MachineSummary(
        first_row=int(history.rows[0]),
        last_row=int(history.rows[-1]),
        first_time=history.time_at(0),
        last_time=history.time_at(-1),
        length=len(history),
        intercept=0.0,
        drivers=(),
        sigma=0.0,
        explained=float(np.median([one.explained for one in sensors])),
        check=Check(panel.history, 1, is_quiet, True),
        closures=tuple(map(str, plan.days_off.closures)),
        sensors=tuple(sensors),
    )


def cautions(summary: MachineSummary) -> list[str]:
    assert summary.check is not None
    notes = []
    if summary.check.rows < COMFORTABLE_ROWS:
        notes.append(
            f"The history is short for a machine ({summary.check.rows} rows), so only large "
            f"changes will show, and the false-alarm rate is less certain. Use {COMFORTABLE_ROWS} "
            "rows or more if you have them."
        )
    if not summary.check.is_quiet:
        restless = [one.name for one in summary.sensors if not one.is_quiet]
        where = f"in {listed(restless)}" if restless else "in many sensors at once"
        notes.append(
            f"A replay of the history raises an alarm itself, {where}. Such moves will raise one "
            "whenever they recur, and smaller ones may be missed. Give a history without them, or "
            "leave their rows out with ignore."
        )
    return notes
