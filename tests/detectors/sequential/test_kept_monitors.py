"""Monitors that earlier releases saved go on."""

import gzip

import pytest

from shiftwatch import Monitor
from support.kept_monitor import CHANGE, KEPT, SAVED_AFTER, rows


@pytest.fixture(params=[1, 2])
def restored(request):
    def restore(name):
        path = KEPT / f"release-{request.param}-{name}.gz"
        return Monitor.from_bytes(gzip.decompress(path.read_bytes()))

    return restore


@pytest.mark.parametrize("name", ["calm", "suspicious"])
def test_a_watching_monitor_finds_the_change_to_come_or_under_way(name, restored):
    (X, y), monitor = rows(), restored(name)
    assert monitor.coef_ == pytest.approx([3, 0], abs=0.3)
    assert monitor.selected_ == ["load", "Sunday"]
    monitor = Monitor.from_bytes(monitor.to_bytes())
    alarm = monitor.update(X[SAVED_AFTER[name] :], y[SAVED_AFTER[name] :])
    assert CHANGE < alarm.row < CHANGE + 25
    assert CHANGE in alarm.confidence_set


def test_an_alarm_stands_as_it_was(restored):
    (X, y), monitor = rows(), restored("alarmed")
    alarm = monitor.alarm_
    assert CHANGE in alarm.confidence_set
    assert monitor.update(X[400:], y[400:]) == alarm
    assert monitor.to_frame().row.iloc[-1] == alarm.row
