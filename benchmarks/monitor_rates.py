"""False alarms and delays of the default monitor, beside the published SCAD CUSUM on the same data.

python benchmarks/monitor_rates.py [--runs 400] [--seed 0] [--only REGEX] [--table FILE:TARGET ...]

Each --table is a CSV file whose rows are shuffled, which leaves real values and no change.
"""

import argparse
import re
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from shiftwatch import Monitor

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.streams import CHANGED, STABLE, first_alarm

PUBLISHED = {"model": "scad", "detector": "cusum", "calibration": "published"}
METHODS = ({}, PUBLISHED)


def alarms(name, stream, given, options):
    rng = np.random.default_rng([given.seed, *name.encode()])
    return [first_alarm(stream, rng, **options) for _ in range(given.runs)]


def percent(flags):
    return f"{100 * np.mean(flags):.1f}"


def false_alarms(name, stream, given):
    for options in METHODS:
        yield percent([alarm is not None for alarm in alarms(name, stream, given, options)])


def delays(name, stream, given):
    """Runs that alarm before the change are left out. A miss counts as an infinite delay."""
    for options in METHODS:
        found = alarms(name, stream, given, options)
        found = [alarm for alarm in found if not alarm or alarm.row >= stream.change_row]
        waits = [alarm.row - stream.change_row + 1 if alarm else np.inf for alarm in found]
        median = np.quantile(waits, 0.5, method="lower")
        yield f"{median:.0f}" if np.isfinite(median) else "missed"
        yield f"{100 * np.isfinite(waits).mean():.0f}"
        if options is not PUBLISHED:
            hits = [alarm for alarm in found if alarm]
            yield f"{100 * np.mean([stream.is_named_by(alarm) for alarm in hits]):.0f}"
            yield f"{100 * np.mean([stream.change_row in a.confidence_set for a in hits]):.0f}"


def shuffled(name, table, given):
    y = table[name.rpartition(":")[2]]
    X, rows = table.drop(columns=y.name).to_numpy(), min(len(y), 500)
    history = min(100, rows // 2)
    for options in METHODS:
        rng, fired = np.random.default_rng(given.seed), []
        for _ in range(given.runs):
            old, new = np.split(rng.permutation(len(y))[:rows], [history])
            monitor = Monitor(horizon=len(new), **options).fit(X[old], y.to_numpy()[old])
            fired.append(monitor.update(X[new], y.to_numpy()[new]) is not None)
        yield percent(fired)


def show(columns, cases, measure, given):
    print("\n| " + " | ".join(columns) + " |\n" + "|---" * len(columns) + "|")
    for name, case in cases.items():
        if re.search(given.only, name):
            print("| " + " | ".join([name, *measure(name, case, given)]) + " |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="lines whose name matches this")
    parser.add_argument("--table", nargs="+", default=[], metavar="FILE:TARGET")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    tables = {
        Path(one).name: pd.read_csv(one.rpartition(":")[0]).select_dtypes("number")
        for one in given.table
    }
    show(["No change", "Default, %", "CUSUM, %"], STABLE, false_alarms, given)
    show(["Shuffled table", "Default, %", "CUSUM, %"], tables, shuffled, given)
    columns = ["Change", "Delay", "Found, %", "Named, %", "In set, %", "CUSUM: delay", "Found, %"]
    show(columns, CHANGED, delays, given)


if __name__ == "__main__":
    main()
