"""Monitoring through several changes."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from shiftwatch.detectors.inputs import observe
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.detectors.sequential.series_watch import SeriesWatch
from support.batches import assert_batches_change_nothing

ROWS = 700


def two_changes():
    rng, row = np.random.default_rng(0), np.arange(1, ROWS + 1)
    X = rng.standard_normal((ROWS, 3))
    y = X[:, 0] + rng.standard_normal(ROWS) + 5 * (row >= 201) + 3 * X[:, 1] * (row >= 501)
    return observe(X, y)


def test_each_change_gives_one_alarm_and_a_baseline_from_its_start():
    found = SeriesWatch(MonitorOptions(), 100, "rebaseline").feed(two_changes())
    assert [(alarm.kind, alarm.variables[:1]) for alarm in found.alarms] == [
        ("level", ()),
        ("coefficient", ("x2",)),
    ]
    starts = [baseline.first_row for baseline in found.baselines]
    assert starts == [1, *(alarm.change_row for alarm in found.alarms)]
    assert list(found.trace.rows) == list(range(1, ROWS + 1))


@pytest.mark.parametrize("after_alarm", ["continue", "rebaseline"])
@settings(max_examples=6, derandomize=True, deadline=None, database=None, phases=[Phase.generate])
@given(st.lists(st.integers(0, ROWS), max_size=8))
def test_any_split_of_the_rows_gives_the_same_findings(after_alarm, cuts):
    assert len(assert_batches_change_nothing(two_changes(), 100, cuts, after_alarm)) == 2


def test_a_waiting_watch_stays_alarmed_until_it_is_rebaselined():
    rows, watch = two_changes(), SeriesWatch(MonitorOptions(), 100, after_alarm="wait")
    assert len(watch.feed(rows[:400]).alarms) == 1
    assert watch.state == "alarmed"
    assert watch.rebaseline().baselines[0].last_row == 400
    assert watch.feed(rows[400:]).alarms[0].variables[0] == "x2"


def test_a_fresh_baseline_waits_for_a_stuck_target_to_vary():
    y = np.random.default_rng(0).standard_normal(ROWS)
    y[200:500] = 9.0
    found = SeriesWatch(MonitorOptions(), 100, "rebaseline").feed(observe(None, y))
    assert found.alarms[0].change_row == 201
    assert any("stuck at 9" in note for note in found.warnings)
    assert found.baselines[1].last_row > 500
