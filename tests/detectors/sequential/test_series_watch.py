"""Monitoring through several changes."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from shiftwatch.detectors.inputs import observe
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.detectors.sequential.series_watch import SeriesWatch

ROWS = 700


def two_changes():
    rng, row = np.random.default_rng(0), np.arange(1, ROWS + 1)
    X = rng.standard_normal((ROWS, 3))
    y = X[:, 0] + rng.standard_normal(ROWS) + 5 * (row >= 201) + 3 * X[:, 1] * (row >= 501)
    return observe(X, y)


def test_each_change_gives_one_alarm_and_a_baseline_from_its_start():
    found = SeriesWatch(MonitorOptions(), 100).feed(two_changes())
    assert [(alarm.kind, alarm.variables[:1]) for alarm in found.alarms] == [
        ("level", ()),
        ("coefficient", ("x2",)),
    ]
    starts = [baseline.first_row for baseline in found.baselines]
    assert starts == [1, *(alarm.change_row for alarm in found.alarms)]
    assert list(found.trace.rows) == list(range(1, ROWS + 1))


@settings(max_examples=10, derandomize=True, deadline=None, database=None)
@given(st.lists(st.integers(0, ROWS), max_size=8))
def test_any_split_of_the_rows_gives_the_same_findings(cuts):
    rows, edges = two_changes(), [0, *sorted(cuts), ROWS]
    watch, parts = SeriesWatch(MonitorOptions(), 100), []
    for batch in map(slice, edges, edges[1:]):
        parts.append(watch.feed(rows[batch]))
        watch = SeriesWatch.from_bytes(watch.to_bytes())
    whole = SeriesWatch(MonitorOptions(), 100).feed(rows)
    assert tuple(alarm for part in parts for alarm in part.alarms) == whole.alarms
    closeness = np.concatenate([part.trace.closeness for part in parts])
    np.testing.assert_array_equal(closeness, whole.trace.closeness)


def test_a_waiting_watch_stays_alarmed_until_it_is_rebaselined():
    rows, watch = two_changes(), SeriesWatch(MonitorOptions(), 100, after_alarm="wait")
    assert len(watch.feed(rows[:400]).alarms) == 1
    assert watch.state == "alarmed"
    assert watch.rebaseline().baselines[0].last_row == 400
    assert watch.feed(rows[400:]).alarms[0].variables[0] == "x2"


def test_a_stuck_target_alarms_and_then_waits_for_it_to_vary():
    y = np.random.default_rng(0).standard_normal(ROWS)
    y[200:500] = 9.0
    found = SeriesWatch(MonitorOptions(), 100).feed(observe(None, y))
    assert found.alarms[0].change_row == 201
    assert any("stuck at 9" in note for note in found.warnings)
    assert found.baselines[1].last_row > 500
