"""The history is checked before it is trusted."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from shiftwatch import InputError, Monitor
from shiftwatch.detectors.baseline.history_choice import propose_history
from shiftwatch.detectors.inputs import observe
from shiftwatch.detectors.models.options import FitOptions
from support.streams import Stream, dependent, lagged

pytestmark = pytest.mark.filterwarnings("ignore::shiftwatch.detectors.errors.ShiftwatchWarning")


def days(rows=400):
    rng = np.random.default_rng(0)
    index = pd.date_range("2023-01-01", periods=rows)
    X = pd.DataFrame({"heat": rng.standard_normal(rows)}, index)
    return X, 2 * X.heat + rng.standard_normal(rows)


def warnings_of(X, y, **options):
    return " ".join(Monitor(**options).fit(X, y).warnings_)


@pytest.mark.parametrize("stream", [Stream(), Stream(errors=dependent(lag1=0.5))])
def test_a_sound_history_seldom_draws_a_warning(stream):
    rng = np.random.default_rng(0)
    warned = sum(bool(warnings_of(*(part[:100] for part in stream.draw(rng)))) for _ in range(100))
    assert warned <= stats.binom.ppf(0.999, 100, 0.05)


def test_a_change_within_the_history_is_dated():
    X, y = days()
    assert "(row 251)" in warnings_of(X, y + 4 * (np.arange(400) >= 250))


@pytest.mark.parametrize(
    ("season", "pattern"),
    [
        ("weekday", lambda times: 2.0 * (times.day_of_week == 6)),
        ("annual", lambda times: np.sin(4 * np.pi * times.day_of_year.to_numpy() / 365)),
    ],
)
def test_a_season_draws_a_warning_only_from_a_straight_line_that_lacks_it(season, pattern):
    X, y = days()
    y = y + pattern(X.index)
    assert f"--season {season}" in warnings_of(X, y, shape="linear")
    assert not warnings_of(X, y, shape="linear", season=season)
    assert not warnings_of(X, y)


def test_a_curve_draws_a_warning_only_from_a_straight_line_that_lacks_it():
    X, y = days()
    y = y + np.abs(X.heat) * 2
    assert "--curve heat" in warnings_of(X, y, model="scad")
    assert not warnings_of(X, y, model="scad", curve="heat")
    assert not warnings_of(X, y)


def test_a_driver_that_leaves_its_range_draws_one_warning_from_a_published_detector():
    X, y = days()
    monitor = Monitor("ols", "cusum", calibration="asymptotic").fit(X[:200], y[:200])
    monitor.update(X[200:] + 5, y[200:] + 10)
    assert ["'heat' had left the range" in note for note in monitor.warnings_] == [True]


def test_short_wandering_and_dependent_histories_are_named():
    X, y = days()
    assert "history is short" in warnings_of(X[:30], y[:30])
    assert "wanders" in warnings_of(None, y.cumsum())
    slow = y + 3 * lagged(np.random.default_rng(1).standard_normal(400), lag1=0.7)
    assert "follow one another" in warnings_of(X, slow, model="ols", detector="cusum")
    assert "follow one another" not in warnings_of(X, slow, model="ols")


def test_unusable_histories_are_refused():
    X, y = days()
    with pytest.raises(InputError, match="at least 20"):
        Monitor().fit(X[:10], y[:10])
    with pytest.raises(InputError, match="constant"):
        Monitor().fit(X, 0 * y + 7)


def test_the_proposed_history_ends_before_the_first_change():
    X, y = days()
    steps = 3.0 * (np.arange(400) >= 150) - 6 * (np.arange(400) >= 320)
    assert 135 <= propose_history(observe(X, y + steps), FitOptions()) <= 150
    assert propose_history(observe(X, y), FitOptions()) == 300
