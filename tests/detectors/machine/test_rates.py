"""A machine's false alarms and blame, on generated machines and on published benchmarks."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from shiftwatch import analyze
from support.machines import FAULTS, HISTORY, STABLE, WATCHED, as_table, machine
from support.shared import shared_table

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::shiftwatch.ShiftwatchWarning")]


def first_incident(table, **options):
    result = analyze(table, targets="all", history=HISTORY, after_alarm="wait", **options)
    return next(iter(result.incidents), None)


@pytest.mark.parametrize(("sensors", "runs"), [(10, 34), (200, 6)])
def test_stable_machines_hold_alpha(sensors, runs):
    rng = np.random.default_rng(sensors)
    kinds = [make for name, make in STABLE.items() if "walk" not in name]
    tables = (kinds[k % len(kinds)](rng, sensors, HISTORY + WATCHED) for k in range(runs))
    alarms = sum(bool(first_incident(as_table(one), horizon=WATCHED)) for one in tables)
    assert alarms <= stats.binom.ppf(0.99, runs, 0.05)


def test_a_drift_in_one_sensor_of_fifty_is_blamed_on_it():
    rng, runs, hits = np.random.default_rng(0), 10, 0
    for _ in range(runs):
        values = machine(rng, 50, 1000)
        (culprit,) = FAULTS["a drift of one deviation in 100 rows"](rng, values, 600)
        found = first_incident(as_table(values))
        hits += bool(found) and found.targets[0] == f"s{culprit}"
    assert hits >= stats.binom.ppf(0.05, runs, 0.9)


@pytest.mark.parametrize(("run", "culprit"), [("d00", None), ("d04", "xmv10"), ("d06", "xmeas1")])
def test_tennessee_eastman_faults_are_blamed_on_what_their_authors_disturbed(run, culprit):
    parts = [shared_table(f"field/tep/{name}.csv.gz") for name in ("d00", f"{run}_te")]
    found = first_incident(pd.concat(parts, ignore_index=True))
    assert (found and found.target) == culprit
    assert not found or 660 < found.row <= 670
