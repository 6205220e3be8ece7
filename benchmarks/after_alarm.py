"""What the default monitor says after its first alarm, on generated series.

python benchmarks/after_alarm.py [--runs 200] [--seed 0] [--only REGEX]
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from monitor_rates import generator, median, percent, show

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.stories import LASTING, SEQUELS


def runs_of(name, story, given):
    """Those with no alarm before the change. Long series get fewer runs."""
    rng, runs = generator(name, given), given.runs // (4 if story.history > 1000 else 1)
    told = (story.told(rng) for _ in range(runs))
    found = [(table.y.to_numpy() - usual, result.alarms) for table, usual, result in told]
    return [run for run in found if not run[1] or run[1][0].row >= story.starts[0]]


def wait(alarms, row):
    return min((alarm.row - row + 1 for alarm in alarms if alarm.row >= row), default=np.inf)


def lasting(name, story, given):
    runs = runs_of(name, story, given)
    yield median(np.array([wait(alarms, story.starts[0]) for _, alarms in runs]))
    runs = [run for run in runs if run[1]]
    yield percent([len(alarms) > 1 for _, alarms in runs])
    yield percent([alarms[0].kind == story.kind for _, alarms in runs])
    yield percent([alarms[0].course == "drift" for _, alarms in runs])
    alone = [(added.sum(), alarms[0].excess) for added, alarms in runs if len(alarms) == 1]
    yield percent([excess.low <= truth <= excess.high for truth, excess in alone])


def sequels(name, story, given):
    runs = [alarms for _, alarms in runs_of(name, story, given)]
    yield percent([story.is_told_right(alarms) for alarms in runs])
    yield median(np.array([wait(alarms, story.starts[1]) for alarms in runs]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="lines whose name matches this")
    given = parser.parse_args()
    columns = ["Delay", "A further alarm, %", "Right kind, %", "Drift, %", "Excess covered, %"]
    show(["One lasting change", *columns], LASTING, lasting, given)
    show(["Two changes", "Told right, %", "Delay of the second"], SEQUELS, sequels, given)


if __name__ == "__main__":
    main()
