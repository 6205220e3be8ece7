"""The bootstrap's false-alarm rates. benchmarks/calibration.py measures them more finely."""

import runpy

import numpy as np
import pytest
from scipy import stats

from shiftwatch import Monitor
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.detectors.sequential.pairing import dependence_warnings
from shiftwatch.detectors.sequential.published.bootstrap import history_seed, upper_quantile
from support.regressions import regression
from support.shared import ROOT

false_alarm_chance = runpy.run_path(str(ROOT / "benchmarks/calibration.py"))["false_alarm_chance"]


def rate(rows, features, histories, **options):
    """The false-alarm rate and its standard error."""
    rng, options = np.random.default_rng(0), MonitorOptions(**options)
    pool = rng.standard_normal((5000, features))
    chances = [false_alarm_chance(options, rows, pool, rng) for _ in range(histories)]
    return np.mean(chances), stats.sem(chances)


@pytest.mark.parametrize(
    ("model", "detector", "rows", "features"),
    [
        ("ols", "cusum", 25, 8),
        ("scad", "cusum", 50, 70),
        ("rpvs", "cusum", 50, 20),
        ("quantile", "score-cusum", 50, 5),
        ("ols", "parallel-sum", 40, 5),
    ],
)
@pytest.mark.slow
def test_the_rate_is_the_one_asked_for(model, detector, rows, features):
    found, error = rate(rows, features, 30, model=model, detector=detector, alpha=0.2, horizon=60)
    assert error < 0.05
    assert found == pytest.approx(0.2, abs=stats.t.isf(0.0005, 29) * error)


def test_it_repairs_the_limit_law_on_a_short_history():
    options = {"model": "ols", "detector": "score-cusum", "horizon": 120}
    assert rate(30, 6, 30, calibration="asymptotic", **options)[0] > 0.2
    assert 0.01 < rate(30, 6, 30, **options)[0] < 0.12


@pytest.mark.parametrize("detector", ["cusum", "score-cusum"])
def test_on_a_long_history_it_agrees_with_the_limit_law(detector):
    X, y = regression(3050, 5)
    found = []
    for calibration in ("bootstrap", "asymptotic"):
        monitor = Monitor("ols", detector, calibration=calibration).fit(X[:3000], y[:3000])
        monitor.update(X[3000:], y[3000:])
        found.append(monitor.closeness_)
    assert found[0] == pytest.approx(found[1], rel=0.1)


def test_the_seed_decides_the_threshold():
    X, y = regression(70, 5)
    found = []
    for seed in (0, 1, 2, 3, 4, 5, 0):  # more than are remembered
        monitor = Monitor("ols", "cusum", seed=seed).fit(X[:60], y[:60])
        monitor.update(X[60:], y[60:])
        found.append(monitor.closeness_)
    assert found[0] == found[-1]
    assert len(set(found)) == 6


def test_each_history_has_its_own_draws_in_any_units():
    histories = np.random.default_rng(0).poisson(3, (20, 50)) / 10
    seeds = [history_seed(y, 0) for y in histories]
    assert len(set(seeds)) == 20
    assert seeds == [history_seed(7 - 1e-3 * y, 0) for y in histories]


def test_a_tail_beyond_the_draws_is_continued():
    draws = stats.expon.ppf((np.arange(200) + 0.5) / 200)
    assert upper_quantile(draws, 1e-4, 200) == pytest.approx(np.log(1e4), rel=0.1)


def test_dependent_errors_are_warned_of_and_independent_ones_are_not():
    cusum = MonitorOptions(detector="cusum")
    noise = np.random.default_rng(0).standard_normal((300, 200))
    assert sum(len(dependence_warnings(errors, cusum)) for errors in noise) <= 2
    dependent = noise[0] + np.roll(noise[0], 1)
    assert "detector auto allows" in dependence_warnings(dependent, cusum)[0]
