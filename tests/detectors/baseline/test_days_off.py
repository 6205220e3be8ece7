"""Shutdowns, holidays and closures are neither learnt nor alarmed on."""

from datetime import date

import holidays
import numpy as np
import pandas as pd
import pytest

from shiftwatch import InputError, Monitor, analyze
from shiftwatch.detectors.baseline.days_off import in_periods
from shiftwatch.detectors.inputs import observe

pytestmark = pytest.mark.filterwarnings("ignore::shiftwatch.ShiftwatchWarning")


def works(seed=0, start="2022-03-01", rows=800):
    """Daily use of 500 + 10 load, with a noise of 10."""
    rng, days = np.random.default_rng(seed), pd.date_range(start, periods=rows)
    load = rng.normal(0, 5, rows)
    return pd.DataFrame({"load": load, "kwh": 500 + 10 * load + rng.normal(0, 10, rows)}, days)


def shut(table, first, last, level=120):
    rows = table[first:last].index
    table.loc[rows, "kwh"] = level + np.random.default_rng(1).normal(0, 5, len(rows))


def told(table, **options):
    return analyze(table, "kwh", 365, look_back=False, alpha=0.01, **options)


@pytest.mark.parametrize(
    ("period", "first", "count"),
    [
        ("2022-03-05..2022-03-06", "2022-03-05", 48),
        ("2022-03-05", "2022-03-05", 24),
        ("2022-03-05 06:00..2022-03-05 08:00", "2022-03-05 06:00", 3),
        ("25..30", "2022-03-02", 6),
        ("12-31..01-01", "2022-12-31", 96),
    ],
)
def test_both_ends_belong_to_a_period_on_the_rows_own_clock(period, first, count):
    hours = pd.date_range("2022-03-01", periods=24 * 700, freq="h", tz="Asia/Tokyo")
    inside = in_periods(observe(None, pd.Series(1.0, hours)), (period,))
    assert (hours[inside][0], inside.sum()) == (pd.Timestamp(first, tz="Asia/Tokyo"), count)


def test_ignored_rows_are_as_good_as_absent():
    table, periods = works(), ["2022-08-01..2022-08-14", "2023-06-05..2023-06-25"]
    table.loc["2023-09-01":, "kwh"] += 50
    before = told(table, ignore=periods)
    shut(table, "2022-08-01", "2022-08-14")
    shut(table, "2023-06-05", "2023-06-25")
    after = told(table, ignore=periods)
    assert after.alarms == before.alarms
    (alarm,) = after.alarms
    assert alarm.change_time == pd.Timestamp("2023-09-01")
    assert after.monitored == len(table) - 365 - 21
    assert told(table).alarms[0].change_time == pd.Timestamp("2023-06-05")


def test_an_ignored_shutdown_adds_nothing_to_an_excess():
    table = works()
    table.loc["2023-09-01":, "kwh"] += 50
    shut(table, "2023-10-01", "2023-10-20")
    (alarm,) = told(table, ignore="2023-10-01..2023-10-20").alarms
    assert alarm.excess.rows == len(table["2023-09-01":]) - 20
    assert float(alarm.excess) == pytest.approx(50 * alarm.excess.rows, rel=0.06)


@pytest.mark.parametrize("method", [{}, {"model": "ols", "detector": "cusum"}], ids=str)
def test_a_monitor_ignores_rows_by_their_numbers(method):
    table = works().reset_index(drop=True)
    table.loc[[*range(100, 110), *range(400, 430)], "kwh"] = 0
    X, y = table[["load"]], table.kwh
    monitor = Monitor(alpha=0.01, ignore="101..110, 401..430", **method).fit(X[:365], y[:365])
    assert monitor.intercept_ == pytest.approx(500, abs=2)
    assert monitor.update(X[365:], y[365:]) is None


def test_public_holidays_are_expected_to_differ():
    table = works()
    is_off = table.index.isin(
        pd.DatetimeIndex(list(holidays.GB(subdiv="ENG", years=range(2022, 2025))))
    )
    table.loc[is_off, "kwh"] -= 250
    result = told(table, holidays="GB-ENG")
    frame = result.to_frame()
    assert result.alarms == []
    assert (frame.observed - frame.expected)[is_off].abs().max() < 40
    assert result.to_dict()["baselines"][0]["sigma"] == pytest.approx(10, rel=0.15)


def test_a_closure_of_the_history_is_expected_on_its_dates_and_hides_nothing():
    table = works()
    shut(table, "2022-12-23", "2023-01-02")
    shut(table, "2023-12-22", "2024-01-02")
    result = told(table)
    assert result.alarms == []
    assert result.to_dict()["baselines"][0]["closures"] == ["23 December to 2 January"]
    table.loc["2023-09-01":, "kwh"] += 50
    (alarm,) = told(table).alarms
    assert alarm.time < pd.Timestamp("2023-09-10")


def test_a_closure_that_does_not_come_again_is_no_alarm_but_one_that_does_not_end_is():
    table = works()
    shut(table, "2022-08-01", "2022-08-12")
    assert told(table).alarms == []
    shut(table, "2023-08-01", None)
    assert told(table).alarms[0].time < pd.Timestamp("2023-08-31")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"ignore": "last week"}, "is no period"),
        ({"ignore": "2023-02-30"}, "does not exist"),
        ({"ignore": "2023-05-02..2023-05-01"}, "ends before it begins"),
        ({"ignore": "1..360"}, "Give a longer history"),
        ({"holidays": "England"}, "two-letter code"),
        ({"holidays": "GB-ENGL"}, "Did you mean 'ENG'"),
    ],
)
def test_bad_periods_and_places_name_the_remedy(options, words):
    with pytest.raises(InputError, match=words):
        told(works(), **options)


@pytest.mark.parametrize("options", [{"ignore": date(2023, 5, 1)}, {"holidays": "DE"}], ids=str)
def test_dates_need_a_time_column(options):
    with pytest.raises(InputError, match="--time"):
        told(works().reset_index(drop=True), **options)
