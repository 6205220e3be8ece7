"""Python callers get the reader's care: time order, dates that differ, codes and totals."""

import numpy as np
import pandas as pd
import pytest

from shiftwatch import InputError, Monitor, ShiftwatchWarning, analyze, segment

RNG = np.random.default_rng(2)
DATES = pd.date_range("2023-01-01", periods=300)
X = pd.DataFrame({"temp": RNG.normal(15, 5, 300).round(1)}, DATES)
STABLE = (100 + 2 * X.temp + RNG.normal(0, 2, 300)).round(2).rename("kwh")
RISEN = STABLE + 8 * (np.arange(300) >= 200)


def test_a_newest_first_series_still_rose():
    (change,) = segment(RISEN[::-1], X[::-1]).changes
    assert "rose" in change.message and change.message == str(change)
    assert (change.time, change.row) == (DATES[200], 100)


def test_a_monitor_puts_each_batch_in_order_and_warns_of_batches_that_go_back():
    alarm = Monitor().fit(X[:120][::-1], RISEN[:120][::-1]).update(X[120:][::-1], RISEN[120:][::-1])
    assert alarm.size > 0 and alarm.change_time == DATES[200]
    monitor = Monitor().fit(X[120:], STABLE[120:])
    with pytest.warns(ShiftwatchWarning, match="older than those before"):
        monitor.update(X[:120], STABLE[:120])


def test_different_dates_are_never_paired_silently():
    with pytest.warns(ShiftwatchWarning, match="different dates"):
        segment(RISEN[1:], X[:-1])
    features, target = X[:-1].align(RISEN[1:], join="inner", axis=0)
    assert segment(target, features).changes[0].time == DATES[200]


@pytest.mark.parametrize("size", [1, 180])
def test_a_monitor_warns_once_of_a_code_and_its_alarm_says_so(size):
    y = STABLE.mask((np.arange(300) >= 220) & (np.arange(300) < 232), -7999)
    monitor = Monitor().fit(X[:120], y[:120])
    with pytest.warns(ShiftwatchWarning, match="--missing=-7999"):
        for start in range(120, 300, size):
            alarm = monitor.update(X[start : start + size], y[start : start + size])
            monitor = Monitor.from_bytes(monitor.to_bytes()) if start == 220 else monitor
    assert sum("-7999 in row" in text for text in monitor.warnings_) == 1
    assert "kwh is -7999, which looks like a code" in alarm.message


def test_only_the_changes_that_rest_on_a_code_say_so():
    table = X.assign(kwh=RISEN.mask((np.arange(300) >= 240) & (np.arange(300) < 270), -200))
    with pytest.warns(ShiftwatchWarning):
        result = analyze(table, target="kwh", history=120)
    assert [bool(alarm.caveat) for alarm in result.alarms][:2] == [False, True]
    assert {c.row for c in result.changes if "looks like a code" in c.message} == {241, 271}
    assert "Check first: 'kwh' is -200" in repr(result)


def test_the_verdict_itself_names_a_cost_and_the_remedy_shows_the_change():
    table = X.assign(kwh=RISEN, cost=(0.16 * RISEN).round(2))
    with pytest.warns(ShiftwatchWarning):
        verdict = analyze(table, target="kwh", history=120, look_back=False).to_dict()["verdict"]
    assert verdict.endswith("but cost all but restates it: try --exclude cost")
    cured = analyze(table, target="kwh", history=120, exclude="cost", look_back=False)
    assert cured.alarms[0].change_row == 201


@pytest.mark.filterwarnings("error")
def test_ignoring_the_rows_of_a_stuck_driver_settles_the_doubt():
    table = X.assign(
        kwh=STABLE, temp=X.temp.mask((np.arange(300) >= 199) & (np.arange(300) < 250), 9)
    )
    with pytest.warns(ShiftwatchWarning) as heard:
        verdict = analyze(table, target="kwh", history=120, look_back=False).to_dict()["verdict"]
    assert verdict.endswith("but temp is stuck at 9 in rows 200-250")
    assert str(heard[0].message).endswith("--ignore 200..250.")
    cured = analyze(table, target="kwh", history=120, ignore="200..250")
    assert cured.to_dict()["verdict"] == "No change found in kwh"


def test_differences_find_the_change_in_a_running_total():
    total = RISEN.cumsum() % 25_000
    with pytest.warns(ShiftwatchWarning) as heard:
        Monitor().fit(X[:120], total[:120])
    assert any("running total" in str(one.message) for one in heard)
    assert [c.row for c in segment(total, X, transform="differences").changes] == [201]
    monitor = Monitor(transform="differences").fit(X[:120], total[:120])
    for start in range(120, 300, 7):
        monitor = Monitor.from_bytes(monitor.to_bytes())
        alarm = monitor.update(X[start : start + 7], total[start : start + 7])
    whole = analyze(X.assign(kwh=total), target="kwh", history=119, transform="differences")
    assert (alarm.row, alarm.change_row) == (whole.alarms[0].row, 201)
    with pytest.raises(InputError, match="transform='sums' cannot be used"):
        Monitor(transform="sums")
