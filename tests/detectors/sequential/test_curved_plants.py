"""Monitoring with a baseline that found its own shape."""

import numpy as np
import pandas as pd
import pytest

from shiftwatch import Monitor
from shiftwatch.detectors.inputs import observe
from shiftwatch.detectors.sequential.auto import counter
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.detectors.sequential.series_watch import SeriesWatch
from support.batches import assert_batches_change_nothing
from support.plants import PLANTS, drift
from support.shared import shared_table

pytestmark = pytest.mark.filterwarnings("ignore::shiftwatch.ShiftwatchWarning")


def office(rows=900, warming=0.0):
    rng, days = np.random.default_rng(1), pd.date_range("2023-01-02", periods=rows)
    temp = 15 + 6 * drift(rng, rows, 0.6) + warming * np.maximum(np.arange(rows) - 450, 0)
    mean = 500 + 150 * (days.day_of_week < 5) + 30 * np.maximum(temp - 18, 0)
    return pd.DataFrame({"temp": temp}, days), pd.Series(
        mean + rng.normal(0, 15, rows), days, name="kwh"
    )


def watched(X, y, history=400, **options):
    monitor = Monitor(**options).fit(X[:history], y[:history])
    monitor.update(X[history:], y[history:])
    return monitor


def dense(days=150):
    """Hourly rows, whose days differ as wholes in level and in noise."""
    rng, times = np.random.default_rng(0), pd.date_range("2024-01-01", periods=24 * days, freq="h")
    level, size = np.repeat(rng.standard_normal((2, days)), 24, axis=1)
    X = pd.DataFrame({"load": drift(rng, len(times), 0.9)}, times)
    return X, 4 * X.load + 2 * level + np.exp(size / 2) * rng.standard_normal(len(times))


@pytest.mark.parametrize("name", PLANTS)
def test_a_rise_of_three_deviations_is_found_and_sized(name):
    plant = PLANTS[name]
    alarm = plant.first_alarm(np.random.default_rng(2), 3, alpha=0.01)
    assert 0 <= alarm.row - plant.change_row < 50
    assert abs(alarm.change_row - plant.change_row) < 25


def test_an_alarm_names_the_column_and_the_part_of_its_range():
    X, y = office()
    alarm = watched(
        X, y + 12 * np.maximum(X.temp.to_numpy() - 18, 0) * (np.arange(900) >= 600)
    ).alarm_
    assert alarm.what().startswith("The effect of temp above 18 on kwh rose from")
    assert (alarm.variables, alarm.where) == (("temp",), "above 18")
    assert (alarm.before, alarm.after) == pytest.approx((30, 42), abs=5)


@pytest.mark.parametrize("options", [{}, {"shape": "linear", "season": "weekday", "curve": "temp"}])
def test_a_change_of_schedule_is_told_by_its_days(options):
    X, y = office()
    alarm = watched(
        X, y + 60 * (X.index.day_of_week > 4) * (np.arange(900) >= 600), **options
    ).alarm_
    assert (alarm.kind, alarm.variables) == ("level", ())
    assert alarm.where in ("on weekends", "on Saturdays", "on Sundays")
    assert alarm.size == pytest.approx(60, abs=25)


def test_a_bend_beyond_the_history_is_learnt_and_its_rows_are_marked():
    X, y = office(warming=0.08)
    is_new = X.temp > X.temp[:400].max()
    monitor = watched(X, y - 20 * np.maximum(X.temp - X.temp[:400].max(), 0))
    assert (monitor.alarm_, monitor.warnings_) == (None, ())
    power = monitor.to_frame().set_index("time").power
    assert power[is_new].min() < 0.5 < power[is_new][-50:].median()
    assert power[~is_new].median() > 0.9


def test_a_few_stops_in_a_gale_are_weak_evidence_of_a_new_slope(monkeypatch):
    def closeness(seed):
        rng = np.random.default_rng(seed)
        wind = 7 * rng.weibull(2, 1520)
        power = 2000 / (1 + np.exp(9 - wind)) + rng.normal(0, 30, len(wind))
        power[:1000][rng.random(1000) < 0.01] = 0
        wind[[1500, 1503]], power[[1500, 1503]] = 15, 0
        return watched(wind[:, None], power, 1000).to_frame().closeness[-20:].max()

    bounded = np.median([closeness(seed) for seed in range(9)])
    monkeypatch.setattr(counter, "LOUDEST_ON_CURVES", np.inf)
    assert bounded < 0.75 * np.median([closeness(seed) for seed in range(9)]) < 1


@pytest.mark.parametrize("name", ["dryer", "school", "supermarket, in UTC", "chiller", "dense"])
def test_batches_and_saving_change_nothing(name):
    rng = np.random.default_rng(3)
    (X, y), history = (
        (dense(), 2400) if name == "dense" else (PLANTS[name].draw(rng, 3), PLANTS[name].history)
    )
    cuts = [history, history + 1, *rng.integers(history + 1, len(y), 6)]
    assert_batches_change_nothing(observe(X, y), history, cuts)


def test_units_and_column_order_change_nothing():
    X, y = PLANTS["exchanger"].draw(np.random.default_rng(4), 2)
    one = watched(X, y, 500)
    other = watched((X * [1e-3, 1.8, 50] + 32)[["cold", "flow", "hot"]], 1e4 * y - 7, 500)
    np.testing.assert_allclose(one.to_frame().closeness, other.to_frame().closeness, atol=1e-4)


def test_rows_without_dates_follow_a_dated_history():
    X, y = office()
    monitor = Monitor().fit(X[:400], y[:400])
    monitor.update(X[400:].to_numpy(), y[400:].to_numpy())
    pd.testing.assert_series_equal(monitor.to_frame().expected, watched(X, y).to_frame().expected)


def test_days_that_differ_as_wholes_are_counted_as_days():
    X, y = dense()
    monitor = watched(X, y, 2400)
    assert monitor.alarm_ is None
    assert "at most 5%" in monitor.how_sure_
    assert "blocks of 24 rows" in monitor.how_sure_
    alarm = watched(X, y + 8 * X.load * (np.arange(len(y)) >= 2880), 2400).alarm_
    assert 2881 in alarm.confidence_set


def test_the_rate_is_not_claimed_for_a_history_that_belies_it():
    y = np.random.default_rng(0).standard_normal(150)
    assert "at most 5%" in Monitor().fit(y).how_sure_
    for unsteady in (y.cumsum(), y + 4 * (np.arange(150) >= 90)):
        said = Monitor().fit(unsteady).how_sure_
        assert "does not hold" in said
        assert "at most" not in said


def test_a_real_building_needs_no_flags():
    X = shared_table("building_energy.csv")
    X.index = pd.to_datetime(X.pop("date"))
    y = X.pop("kwh")
    found = SeriesWatch(MonitorOptions(), 365).feed(observe(X, y))
    assert found.baselines[0].held_out_r2 >= 0.85
    assert 366 <= found.alarms[0].row <= 730  # the retrofit
    assert len(found.warnings) <= 2
