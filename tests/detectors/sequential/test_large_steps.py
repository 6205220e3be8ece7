"""What anyone would see in a plot is caught at once: large steps, and readings that stick."""

import numpy as np
import pandas as pd
import pytest

from shiftwatch import Monitor, analyze
from support.shared import shared_path
from support.stories import Story, line, step
from support.streams import Stream, dependent, first_alarm

pytestmark = pytest.mark.filterwarnings("ignore::shiftwatch.ShiftwatchWarning")


def table(seed=0, rows=400, rho=0.0):
    X, mean, noise = line(rho)(np.random.default_rng(seed), rows)
    return X.assign(y=mean + noise)


def alarms_of(rows, **options):
    return analyze(rows, "y", 200, look_back=False, alpha=0.01, **options).alarms


@pytest.mark.parametrize("rho", [0.0, 0.6, 0.9, 0.97])
@pytest.mark.parametrize("size", [15, -15])
def test_a_far_step_is_caught_within_a_few_rows_however_dependent_the_noise(rho, size):
    stream = Stream(history=365, change="level", size=size, errors=dependent(lag1=rho))
    rng = np.random.default_rng(0)
    alarms = [first_alarm(stream, rng) for _ in range(7)]
    assert np.median([alarm.row - stream.change_row + 1 for alarm in alarms]) <= 5
    assert np.median([alarm.size for alarm in alarms]) == pytest.approx(size, abs=2)


def test_two_wild_readings_in_a_row_are_no_step():
    rows = table()
    rows.loc[300:301, "y"] += 1000
    assert alarms_of(rows) == []


@pytest.mark.parametrize("rho", [0.0, 0.9])
@pytest.mark.parametrize("after_alarm", ["continue", "wait"])
def test_min_size_hides_a_smaller_step_and_never_a_larger(rho, after_alarm):
    rng, options = np.random.default_rng(1), {"min_size": 20, "after_alarm": after_alarm}
    for _ in range(3):
        assert Story(step(14), line(rho)).told(rng, **options)[2].alarms == []
        (alarm,) = Story(step(26), line(rho)).told(rng, **options)[2].alarms
        assert 301 <= alarm.row <= 320


def test_a_large_step_in_the_other_direction_is_quiet():
    rows = table()
    rows.loc[300:, "y"] -= 30
    assert alarms_of(rows, direction="up") == []
    assert len(alarms_of(rows, direction="down")) == 1


@pytest.mark.parametrize("value", [0.0, 100.25], ids=["dead", "frozen at a usual value"])
@pytest.mark.parametrize("options", [{}, {"direction": "up", "min_size": 500}], ids=str)
def test_a_stuck_target_is_an_alarm_that_says_so(value, options):
    rows = table()
    rows.loc[300:, "y"] = value
    (alarm,) = alarms_of(rows, **options)
    assert (alarm.course, alarm.change_row, alarm.after) == ("stuck", 301, value)
    assert alarm.row <= 305
    assert f"y is stuck at {value:g}" in str(alarm)


def test_a_target_that_rests_as_it_did_in_the_history_is_not_stuck():
    rng, hours = np.random.default_rng(0), pd.date_range("2024-05-01", periods=24 * 60, freq="h")
    sun = np.maximum(np.sin(2 * np.pi * (hours.hour.to_numpy() - 6) / 24), 0).round(6)
    sun *= rng.uniform(0.3, 1, len(hours))
    rows = pd.DataFrame({"sun": sun, "y": sun * rng.normal(50, 2, len(hours))}, hours)
    assert analyze(rows, "y", 24 * 30, look_back=False).alarms == []
    rows.loc["2024-06-15":, "y"] = 0.0
    (alarm,) = analyze(rows, "y", 24 * 30, look_back=False).alarms
    assert (alarm.time.day, alarm.course) == (15, "stuck")


def test_an_idle_plant_may_show_one_value_for_longer_than_ever():
    rng = np.random.default_rng(0)
    wind = rng.uniform(0, 10, 600)
    wind[400:440] = rng.uniform(0, 2, 40)
    y = np.where(wind > 3, 100 * (wind - 3) + rng.normal(0, 10, 600), rng.integers(-5, 0, 600) / 10)
    y[400:440] = -0.2
    assert alarms_of(pd.DataFrame({"wind": wind, "y": y})) == []
    y[440:] = -0.2
    (alarm,) = alarms_of(pd.DataFrame({"wind": wind, "y": y}))
    assert (alarm.course, alarm.row < 446) == ("stuck", True)


@pytest.mark.parametrize("value", [0.0, 2.5, -999.0])
def test_a_stuck_driver_is_named_and_raises_no_alarm(value):
    rows = table(rows=500)
    rows.loc[250:349, "x0"] = value
    result = analyze(rows, "y", 200, look_back=False, alpha=0.01)
    assert result.alarms == []
    spell, warning = result.warnings
    assert spell.endswith("--missing=-999." if value == -999 else "--ignore 251..350.")
    assert f"'x0' was stuck at {value:g}" in warning
    monitor = Monitor(alpha=0.01).fit(rows[["x0", "x1"]][:200], rows.y[:200])
    assert monitor.update(rows[["x0", "x1"]][200:], rows.y[200:]) is None
    assert warning in monitor.warnings_


def test_a_stuck_driver_does_not_hide_a_step_beyond_its_effect():
    rows = table()
    rows.loc[250:, "x1"] = 0.5
    rows.loc[300:, "y"] += 60
    (alarm,) = alarms_of(rows)
    assert 301 <= alarm.row <= 306


def test_dead_and_halved_meters_of_real_buildings_are_caught():
    path = shared_path("data/field/cambridge_daily.csv.gz")
    buildings = pd.read_csv(path, index_col=0, parse_dates=True).groupby("building")
    waits = {0.0: [], 0.5: []}
    for _, rows in list(buildings)[::3]:
        history, later = rows[:"2018"], rows["2019-01":"2019-03"]
        saved = Monitor().fit(history[["temp"]], history.kwh).to_bytes()
        for factor, days in waits.items():
            y = later.kwh.where(later.index < "2019-03", factor * later.kwh)
            alarm = Monitor.from_bytes(saved).update(later[["temp"]], y)
            days.append((alarm.time - pd.Timestamp("2019-02-28")).days if alarm else np.inf)
    assert 0 < min(waits[0.0]) <= max(waits[0.0]) <= 7
    assert np.median(waits[0.5]) <= 10
