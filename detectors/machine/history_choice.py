"""Which rows can serve as a machine's history."""

import numpy as np

from shiftwatch.detectors.baseline.history_choice import LONGEST_SHARE, require_choice
from shiftwatch.detectors.baseline.history_warnings import MIN_HISTORY
from shiftwatch.detectors.machine.watch import FOR_MACHINES, MachineWatch
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.sequential.options import MonitorOptions, WatchOptions

SHORTEST_TRIAL = 200
MOST_DOUBLINGS = 3
TRIAL_ALPHA = 0.01


def propose_machine_history(rows: Observations, options: MonitorOptions) -> int:
    """An opening stretch is doubled for as long as watching from it finds no change that soon."""
    require_choice(rows)
    longest = max(int(LONGEST_SHARE * len(rows)), MIN_HISTORY)
    lengths = [-(-longest // 2**k) for k in range(MOST_DOUBLINGS, 0, -1)]
    lengths = [length for length in lengths if length >= SHORTEST_TRIAL] or lengths[-1:]
    kept = options.model_dump(include=FOR_MACHINES - {"alpha", "horizon"})
    trial = WatchOptions(**kept, alpha=TRIAL_ALPHA, horizon=len(rows), after_alarm="wait")
    for length in (length for length in lengths if length >= MIN_HISTORY):
        for incident in MachineWatch(trial, length).feed(rows).alarms:
            stable = int(np.argmax(rows.rows == incident.confidence_set[0]))
            if stable < 2 * length:
                # A drift is under way before it can be dated, so the last rows are not trusted.
                return min(max(length, stable - stable // 10), longest)
    return longest
