"""False alarms and delays of the default monitor, beside the published SCAD CUSUM on the same data.

python benchmarks/monitor_rates.py [--runs 400] [--seed 0] [--only REGEX] [--table FILE:TARGET ...]
python benchmarks/monitor_rates.py --chosen [--runs 400] [--seed 0] [--only REGEX]

"Unflagged" counts the false alarms whose verdict still states the rate.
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
from support.plants import PLANTS
from support.streams import CHANGED, STABLE, breaks_its_promise, finished, first_alarm

PUBLISHED = {"model": "scad", "detector": "cusum", "calibration": "published"}
METHODS = ({}, PUBLISHED)
CHOSEN = {
    "lasso": {"model": "lasso"},
    "rpvs-features": {"model": "rpvs-features"},
    "median": {"model": "quantile-scad"},
    "90% quantile": {"model": "quantile-scad", "tau": 0.9},
}


def generator(name, given):
    return np.random.default_rng([given.seed, *name.encode()])


def alarms(name, stream, given, options):
    rng = generator(name, given)
    return [first_alarm(stream, rng, **options) for _ in range(given.runs)]


def percent(flags):
    return f"{100 * np.mean(flags):.1f}"


def waits_for(found, change_row):
    """Runs that alarm before the change are left out. A miss counts as an infinite delay."""
    rows = np.array([alarm.row if alarm else np.inf for alarm in found])
    return rows[rows >= change_row] - change_row + 1


def median(waits):
    middle = np.quantile(waits, 0.5, method="lower") if len(waits) else np.inf
    return f"{middle:.0f}" if np.isfinite(middle) else "missed"


def false_alarms(name, stream, given):
    rng = generator(name, given)
    monitors = (finished(stream, rng) for _ in range(given.runs))
    flags = np.array([(one.alarm_ is not None, breaks_its_promise(one)) for one in monitors])
    yield from map(percent, flags.T)
    yield percent([alarm is not None for alarm in alarms(name, stream, given, PUBLISHED)])


def plants(name, plant, given):
    """These take longer, so they get fewer runs. The change is a step of two noise deviations."""
    rng = generator(name, given)
    yield f"{plant.history:,}"
    for options, runs in (({}, given.runs // 2), ({"shape": "linear"}, given.runs // 4)):
        yield percent([plant.first_alarm(rng, **options) is not None for _ in range(runs)])
        found = [plant.first_alarm(rng, 2, **options) for _ in range(runs // 2)]
        yield median(waits_for(found, plant.change_row))


def delays(name, stream, given):
    for options in METHODS:
        found = alarms(name, stream, given, options)
        waits = waits_for(found, stream.change_row)
        yield median(waits)
        yield f"{100 * np.isfinite(waits).mean():.0f}"
        if options is not PUBLISHED:
            hits = [alarm for alarm in found if alarm and alarm.row >= stream.change_row]
            yield f"{100 * np.mean([stream.is_named_by(alarm) for alarm in hits]):.0f}"
            yield f"{100 * np.mean([stream.change_row in a.confidence_set for a in hits]):.0f}"


def chosen_models(name, stream, given):
    """False alarms in %, or else the median delay. The fits take longer, so half the runs."""
    for options in CHOSEN.values():
        rng = generator(name, given)
        found = [first_alarm(stream, rng, **options) for _ in range(given.runs // 2)]
        fired = [alarm is not None for alarm in found]
        yield median(waits_for(found, stream.change_row)) if stream.change else percent(fired)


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
    parser.add_argument("--chosen", action="store_true", help="the detector on chosen models")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    if given.chosen:
        show(["Stream", *CHOSEN], STABLE | CHANGED, chosen_models, given)
        return
    tables = {
        Path(one).name: pd.read_csv(one.rpartition(":")[0]).select_dtypes("number")
        for one in given.table
    }
    show(["No change", "Default, %", "Unflagged, %", "CUSUM, %"], STABLE, false_alarms, given)
    columns = ["Plant", "History", "False alarms, %", "Delay", "Linear: false alarms, %", "Delay"]
    show(columns, PLANTS, plants, given)
    show(["Shuffled table", "Default, %", "CUSUM, %"], tables, shuffled, given)
    columns = ["Change", "Delay", "Found, %", "Named, %", "In set, %", "CUSUM: delay", "Found, %"]
    show(columns, CHANGED, delays, given)


if __name__ == "__main__":
    main()
