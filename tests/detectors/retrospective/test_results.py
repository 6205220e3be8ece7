"""What callers get back, and what they are told about unusable input."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from shiftwatch import segment
from shiftwatch.detectors.errors import InputError, ShiftwatchWarning
from shiftwatch.detectors.retrospective.search.confidence import CAUTION
from shiftwatch.detectors.retrospective.search.single_change import single_change

NOISE = np.random.default_rng(1).normal(size=120)
STEP = NOISE + np.repeat([10, 11.5], 60)


def test_a_change_carries_its_time_and_both_sides():
    y = pd.Series(STEP, pd.date_range("2024-01-01", periods=120), name="load")
    result = segment(y)
    (change,) = result.changes
    assert change.time == y.index[change.row - 1]
    assert change.before["mean"] == pytest.approx(STEP[: change.row - 1].mean())
    assert change.after["sd"] == pytest.approx(STEP[change.row - 1 :].std())
    assert str(result).startswith("1 change in 120 rows of load.\nThe mean of load rose")
    assert result.to_dict()["changes"][0]["time"] == str(change.time.date())
    assert result.to_frame()["row"].tolist() == [change.row]
    assert result.segments_frame()["last_row"].tolist() == [change.row - 1, 120]


def test_no_change_is_said_plainly():
    result = segment(NOISE)
    assert result.verdict().startswith("No change found in 120 rows of y (p = ")
    assert result.p_value > 0.05
    assert result.to_frame().empty


def test_confidence_sets_grow_with_their_level():
    (change,) = segment(STEP, level=0.9).changes
    low, middle, high = (set(change.confidence_set_at(level)) for level in (0.3, 0.9, 0.995))
    assert {change.row} <= low <= middle < high
    assert middle == set(change.confidence_set)
    with pytest.raises(InputError, match=r"such as 0\.95"):
        change.confidence_set_at(95)


def test_the_curve_matches_a_simulation_at_every_location():
    """The definition, with no interpolation and no resampled residuals."""
    rng, n, k = np.random.default_rng(2), len(STEP), np.arange(5, 116)

    def deviances(series):
        left = np.array([series[:, :i].var(axis=1) for i in k]).T
        right = np.array([series[:, i:].var(axis=1) for i in k]).T
        cost = k * np.log(left) + (n - k) * np.log(right)
        return cost - cost.min(axis=1, keepdims=True)

    found, observed = single_change(STEP, "normal"), deviances(STEP[None])[0]
    before, after = np.split(STEP, [found.location("sic")])
    curve = found.confidence_curve("sic")[1]
    for i in np.flatnonzero(observed < 12):
        sides = (before, k[i]), (after, n - k[i])
        series = np.hstack([rng.normal(s.mean(), s.std(), (400, rows)) for s, rows in sides])
        expected = np.mean(deviances(series)[:, i] < CAUTION * observed[i])
        error = np.sqrt((expected * (1 - expected) + 0.005) * (1 / 400 + 1 / 200))
        assert curve[i] == pytest.approx(expected, abs=4 * error)


def test_the_caution_of_the_curve_can_be_turned_off_as_its_benchmark_does(monkeypatch):
    (cautious,) = segment(STEP, family="normal").changes
    monkeypatch.setattr("shiftwatch.detectors.retrospective.search.confidence.CAUTION", 1.0)
    (plain,) = segment(STEP, family="normal").changes
    assert plain.confidence_curve.values.sum() > cautious.confidence_curve.values.sum()


def test_features_may_come_in_any_order_and_units():
    X = pd.DataFrame(np.random.default_rng(3).normal(size=(120, 8)), columns=list("abcdefgh"))
    y = STEP + 2 * X["b"] - X["g"]
    (plain,), (mixed,) = segment(y, X).changes, segment(y, 1e6 * X.iloc[:, ::-1] + 5).changes
    assert (mixed.row, mixed.confidence_set) == (plain.row, plain.confidence_set)
    assert mixed.p_value == pytest.approx(plain.p_value)
    assert 1e6 * mixed.after["b"] == pytest.approx(plain.after["b"])


def test_returns_belong_to_the_later_price():
    returns = 0.01 * NOISE * np.repeat([1, 6], 60)
    result = segment(100 * np.cumprod(np.r_[1, 1 + returns]), transform="returns")
    assert result.series.y == pytest.approx(returns)
    assert [c.row for c in result.changes] == [c.row + 1 for c in segment(returns).changes] != []


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (signal.lfilter([1], [1, -0.7], NOISE), {"family": "normal", "alpha": 1e-9}, "independent"),
        (NOISE[:8], {}, "8 rows are too few"),
        (np.ones(30), {}, "is constant"),
        (NOISE, {"family": "normal", "X": STEP}, "ignores the features"),
        (NOISE, {"family": "normal", "calibration": "published"}, "a third of stable series"),
    ],
)
def test_warnings(y, options, message):
    with pytest.warns(ShiftwatchWarning, match=message):
        result = segment(y, **options)
    assert len(result.warnings) == 1


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        ([], {}, "Give a longer series"),
        ([1, np.nan, 3], {}, "NaN .* in row 2"),
        (NOISE, {"family": "weibul"}, "Did you mean 'weibull'"),
        (NOISE, {"family": "regression"}, "needs features"),
        (NOISE, {"alpha": 5}, "alpha=5 cannot be used"),
        (NOISE, {"penalty": 3}, "no option 'penalty'"),
        ([3, 2, 0, 4], {"transform": "returns"}, "is 0 at row 3"),
        (1e200 * NOISE, {}, "too large to compute with"),
        (1e-200 * NOISE, {}, "Change its units"),
    ],
)
def test_unusable_input(y, options, message):
    with pytest.raises(InputError, match=message):
        segment(y, **options)
