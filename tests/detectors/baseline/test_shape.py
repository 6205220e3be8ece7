"""The baseline finds the shapes that were planted, and no others."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import PredefinedSplit, cross_val_predict

from shiftwatch import Monitor
from shiftwatch.detectors.baseline.fitting import fit_baseline
from shiftwatch.detectors.baseline.held_out import HeldOut
from shiftwatch.detectors.baseline.noise import fit_noise
from shiftwatch.detectors.baseline.shape.signals import Clock, Signal, Signals
from shiftwatch.detectors.baseline.summary import summarise
from shiftwatch.detectors.inputs import observe
from shiftwatch.detectors.models.options import FitOptions
from support.plants import PLANTS, supermarket_in_utc
from support.streams import STABLE

pytestmark = pytest.mark.filterwarnings("ignore::shiftwatch.ShiftwatchWarning")


def fitted(X, y, **options):
    history = observe(X, y)
    return history, fit_baseline(history, FitOptions(**options))


def office(rows=500):
    rng, days = np.random.default_rng(0), pd.date_range("2023-01-02", periods=rows)
    X = pd.DataFrame({"temp": rng.uniform(0, 30, rows), "wind": rng.normal(size=rows)}, days)
    mean = 100 + 30 * (days.day_of_week < 5) + 6 * np.maximum(X.temp - 18, 0)
    return X, (mean + rng.normal(0, 4, rows)).rename("kwh")


@pytest.mark.parametrize("name", PLANTS)
def test_the_fit_comes_close_to_the_true_mean(name):
    plant = PLANTS[name]
    X, mean, noise = plant.generate(np.random.default_rng(0), plant.history)
    history, baseline = fitted(X, pd.Series(np.asarray(mean + noise), X.index))
    straight = fitted(X, pd.Series(history.y, X.index), shape="linear")[1]
    missed, missed_by_line = (
        np.abs(b.expected(history) - mean).mean() for b in (baseline, straight)
    )
    assert missed < 0.5 * noise.std() < missed_by_line


def test_a_straight_line_is_seldom_given_a_shape():
    rng, kinds = (
        np.random.default_rng(0),
        ("normal errors", "AR(0.6)", "Cauchy errors", "500 features"),
    )
    draws = [STABLE[kind].draw(rng) for kind in kinds for _ in range(15)]
    shaped = sum(fitted(x[:100], y[:100])[1].shape.fitted > 0 for x, y in draws)
    assert shaped <= stats.binom.ppf(0.999, len(draws), 0.03)


def test_a_step_is_not_taken_for_growth_or_a_season():
    X, y = office()
    baseline = fitted(X, y + 15 * (np.arange(len(y)) >= 300))[1]
    assert set(baseline.variables()) == {"temp", "the day of the week"}
    assert "(row 301)" in baseline.warnings[0]


def test_published_models_and_the_shape_linear_stay_straight():
    X, y = office()
    for options in ({"model": "lasso"}, {"shape": "linear"}):
        assert not fitted(X, y, **options)[1].shape.columns


def test_the_coefficients_of_a_curve_are_those_of_the_nearest_line():
    X, y = office(2000)
    monitor, line = Monitor().fit(X, y), LinearRegression().fit(X[["temp"]], y)
    assert monitor.selected_ == ["temp"]
    assert monitor.coef_ == pytest.approx([line.coef_[0], 0], abs=0.1)
    assert monitor.intercept_ == pytest.approx(line.intercept_, abs=2)


def test_the_summary_draws_the_planted_curve_and_week():
    summary = summarise(*fitted(*office())[::-1])
    temp = next(effect for effect in summary.effects if effect.name == "temp")
    truth = 100 + 30 * 5 / 7 + 6 * np.maximum(np.array(temp.values) - 18, 0)
    assert temp.expected == pytest.approx(truth, abs=2)
    assert temp.traits == ("curved",)
    assert np.mean(summary.week_expected[:5]) - np.mean(summary.week_expected[5:]) == pytest.approx(
        30, abs=6
    )


def test_the_held_out_error_is_scikit_learns():
    history, baseline = fitted(*office())
    held = HeldOut(baseline, history)
    X, folds = held.design[:, held.used], PredefinedSplit(held.folds)
    errors = history.y - cross_val_predict(LinearRegression(), X, history.y, cv=folds)
    assert held.error() == pytest.approx(np.sqrt(np.mean(errors**2)), rel=1e-4)


def test_selection_tells_a_needed_variable_from_one_with_a_stand_in():
    rng = np.random.default_rng(3)
    a, b = rng.standard_normal((2, 200))
    X = pd.DataFrame({"a": a, "b": b, "twin": b + 0.01 * rng.standard_normal(200)})
    variables = HeldOut(*fitted(X, 2 * a + b + rng.standard_normal(200))[::-1]).variables(True)
    chosen = {variable.name: variable.chosen for variable in variables}
    assert (variables[0].name, chosen["a"]) == ("a", 1)
    assert variables[0].held_out_loss == pytest.approx(4 / 6, abs=0.12)
    assert 0.8 <= chosen.get("b", 0) + chosen.get("twin", 0) <= 1.2


def test_a_schedule_in_utc_follows_summer_time():
    X, mean, noise = supermarket_in_utc(np.random.default_rng(0), 6000)
    history, baseline = fitted(X, pd.Series(mean + noise, X.index))
    assert baseline.shape.clock.summer == "Europe/London"
    assert np.abs(baseline.expected(history) - mean).max() < 3 * noise.std()


def test_echoes_are_the_usual_filters_and_know_what_they_missed():
    x, counts = np.random.default_rng(0).standard_normal((60, 1)), np.arange(60.0)
    slow, lag, kept = Signal("slow", 0, 4.0), Signal("lag", 0, 3.0), np.exp(-1 / 4)
    signals = Signals(x, None, counts, Clock())
    smooth = lfilter([1 - kept], [1, -kept], x[:, 0], zi=[kept * x[0, 0]])[0]
    assert signals[slow] == pytest.approx(smooth)
    assert signals[lag][3:] == pytest.approx(x[:-3, 0])
    gapped = Signals(x, None, counts + 50 * (counts >= 40), Clock())
    assert gapped.doubt(slow)[39] < 0.01 < 0.7 < gapped.doubt(slow)[40]
    assert list(gapped.doubt(lag)[39:44]) == [0, 1, 1, 1, 0]


def test_the_noise_follows_the_condition_that_sets_it():
    rng = np.random.default_rng(0)
    conditions = rng.uniform(-1, 1, (4000, 3))
    noise = fit_noise(conditions, np.exp(conditions[:, 1]) * rng.standard_normal(4000))
    assert set(noise.conditions) == {1}
    assert np.log(noise.at(conditions)) == pytest.approx(conditions[:, 1], abs=0.3)
