"""Curves, schedules, seasons and days off are part of "no change"."""

import numpy as np
import pandas as pd
import pytest

from shiftwatch import InputError, ShiftwatchWarning, segment
from support.segments import rows_of
from support.streams import lagged

DAYS = pd.date_range("2022-01-03", periods=730)
IS_LATE = np.arange(len(DAYS)) >= 400
YEAR = np.sin(2 * np.pi * np.arange(len(DAYS)) / 365.25)


def building(seed=1):
    """Heated when it is cold, cooled when it is hot, and busy on weekdays. Its noise is 1."""
    rng = np.random.default_rng(seed)
    temp = 12 + 10 * YEAR + 3 * lagged(rng.normal(size=len(DAYS)), lag1=0.7)
    heating = 0.7 * np.maximum(12 - temp, 0)
    y = 30 + heating + np.maximum(temp - 18, 0) + 7 * (DAYS.day_of_week < 5)
    y += lagged(rng.normal(size=len(DAYS)), lag1=0.4)
    return pd.Series(y, DAYS, name="kwh"), pd.DataFrame({"temp": temp}, DAYS), heating


def test_a_stable_building_has_no_change_unless_its_shape_is_forbidden():
    y, X, _ = building()
    result = segment(y, X)
    assert (result.changes, result.selected) == ((), ("temp",))
    assert list(result.segments[0].parameters) == ["intercept", "temp", "sd"]
    assert result.residuals.std() == pytest.approx(1, abs=0.15)
    with pytest.warns(ShiftwatchWarning, match="'temp' may be curved"):
        assert segment(y, X, shape="linear").changes


@pytest.mark.parametrize("kind", ["vast step", "halved", "heating", "Saturdays"])
def test_a_change_does_not_mislead_the_search_for_the_shape(kind):
    y, X, heating = building(2)
    effect = {"vast step": 20, "halved": -y / 2, "heating": heating}
    added = IS_LATE * np.asarray(effect.get(kind, 7 * (DAYS.day_of_week == 5)))
    (change,) = segment(y + added, X).changes
    assert 394 <= change.row <= 1 + np.argmax(np.abs(added) > 3)  # when it first shows


def test_a_step_in_an_annual_cycle_is_told_for_the_same_season():
    y = pd.Series(10 + 4 * YEAR + np.random.default_rng(3).normal(size=len(DAYS)), DAYS)
    assert not segment(y).changes
    (change,) = segment(y + 3 * IS_LATE).changes
    assert change.row == pytest.approx(401, abs=2)
    assert change.after["mean"] - change.before["mean"] == pytest.approx(3, abs=0.4)
    assert change.what().startswith("For the same season, the mean of y rose")


def test_noise_that_follows_a_slow_driver_is_no_change_in_spread():
    rng = np.random.default_rng(4)
    x = 2 + np.sin(np.arange(600) / 60)
    assert not segment(5 * x + x**2 * rng.normal(size=600), x).changes


def test_a_closure_is_an_episode_once_and_no_change_if_it_comes_each_year():
    y, X, _ = building(5)
    is_closed = (DAYS.month == 8) & (DAYS.day <= 14)
    (episode,) = segment(y - 12 * (is_closed & IS_LATE), X).events
    assert (str(episode.time.date()), episode.length) == ("2023-08-01", 14)
    result = segment(y - 12 * is_closed, X)
    assert not result.changes
    assert "closure that comes each year: 1 August to 14 August" in result.choice


@pytest.mark.parametrize("family", ["auto", "normal"])
@pytest.mark.parametrize("period", ["2022-04-13..2022-05-02", "101..120", "04-13..05-02"])
def test_ignored_rows_are_left_out_and_the_others_keep_their_numbers(period, family):
    y = np.random.default_rng(6).normal(size=300) + np.repeat([0, 9, 0, 6], [100, 20, 100, 80])
    result = segment(pd.Series(y, DAYS[:300]), family=family, ignore=period)
    assert (rows_of(result), len(result.series)) == ([221], 280)


def test_holidays_are_left_out():
    y = pd.Series(np.random.default_rng(7).normal(size=100), DAYS[100:200])
    left = segment(y, holidays="DE").series.times
    assert [f"{day:%m-%d}" for day in y.index.difference(left)][:2] == ["04-15", "04-18"]


@pytest.mark.parametrize(
    ("period", "message"), [("1..50", "Only 0 of the rows are left"), ("05-01", "needs dates")]
)
def test_unusable_periods(period, message):
    with pytest.raises(InputError, match=message):
        segment(np.arange(50.0), ignore=period)
