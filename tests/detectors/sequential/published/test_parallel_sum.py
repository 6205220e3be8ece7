"""The parallel-sum detector: its statistic, its run length and what it blames."""

import itertools
import math
import re

import numpy as np
import pytest

from shiftwatch import InputError, Monitor
from shiftwatch.detectors.sequential.published.parallel_sum.statistic import UNKNOWN, Alternatives
from shiftwatch.detectors.sequential.published.parallel_sum.threshold import (
    run_length_goal,
    simulated_threshold,
)
from shiftwatch.studies.papers.geng import BOUNDS, CHANGE, VARIANCES
from support.regressions import regression


def by_exhaustion(X, errors, signs, sparsity, window):
    """The statistic at the last row: every start, every set of features, a fine grid of sizes."""
    sizes = np.concatenate([sign * np.linspace(0.4, 2.5, 4000) for sign in signs])[:, None]
    count, best = X.shape[1], -np.inf
    fee = 0 if sparsity else 2 * math.log(count)
    for length in range(1, min(window, len(X)) + 1):
        x, e = X[-length:], errors[-length:]
        evidence = (2 * sizes * (e @ x) - sizes**2 * (x**2).sum(axis=0)).max(axis=0)
        for changed in [sparsity] if sparsity else range(1, count + 1):
            for chosen in itertools.combinations(evidence, changed):
                best = max(best, sum(chosen) - fee * (changed - 1))
    return best


@pytest.mark.parametrize("sparsity", [UNKNOWN, 1, 3])
@pytest.mark.parametrize(("sign", "signs"), [(1, [1]), (-1, [-1]), (0, [1, -1])])
def test_the_statistic_is_the_best_of_all_explanations(sparsity, sign, signs):
    rng, ones = np.random.default_rng(0), np.ones(5)
    X = rng.standard_normal((20, 5))
    errors = rng.standard_normal(20) + (np.arange(20) > 9) * (X @ [3, -1, 1, 0, 0])
    found = Alternatives(0.4 * ones, 2.5 * ones, sign * ones, sparsity, 7).statistics(X, errors)
    expected = [by_exhaustion(X[:n], errors[:n], signs, sparsity, 7) for n in range(1, 21)]
    assert found == pytest.approx(expected, abs=1e-4)


def test_in_the_papers_setting_the_delay_is_short_at_the_run_length_asked_for():
    rng, ones = np.random.default_rng(0), np.ones(len(VARIANCES))
    search = Alternatives(BOUNDS[0] * ones, BOUNDS[1] * ones, ones, len(CHANGE), 50)
    pool = rng.standard_normal((20_000, len(ones))) * np.sqrt(VARIANCES)

    def draw(run, length):
        return rng.integers(len(pool), size=length), rng.standard_normal(length)

    def rows_to_alarm(change, most):
        rows, errors = draw(0, most)
        errors += pool[rows, :3] @ change
        return len(search.advance(search.empty_sums(), 0, pool, rows, errors, threshold))

    threshold = simulated_threshold(search, pool, draw, *run_length_goal(1000))
    length = np.mean([rows_to_alarm(0 * CHANGE, 10_000) for _ in range(400)])
    assert length == pytest.approx(1000, rel=0.25)  # 5% error here, 6% in the threshold
    assert np.mean([rows_to_alarm(CHANGE, 200) for _ in range(400)]) < 14


def alarm_after(change, features=30, seed=0, **options):
    X, y = regression(400, features, seed)
    y[230:] += sum(size * X[230:, j] for j, size in change.items())
    options = {"alpha": 0.01, "horizon": 60, "window": 30, "calibration": "asymptotic", **options}
    return Monitor("scad", "parallel-sum", **options).fit(X[:200], y[:200]).update(X[200:], y[200:])


@pytest.mark.parametrize("size", [1.5, -1.5])
def test_it_blames_a_feature_that_was_never_selected(size):
    alarms = [alarm_after({17: size}, seed=seed) for seed in range(6)]
    assert all(230 < alarm.row < 280 for alarm in alarms)
    assert sum(alarm.variables[:1] == ("x18",) for alarm in alarms) >= 5


def test_a_known_sparsity_names_that_many():
    alarms = [alarm_after({1: 1.0, 7: -1.0}, 10, seed, sparsity=2) for seed in range(6)]
    assert all(len(alarm.variables) <= 2 for alarm in alarms)
    assert sum(set(alarm.variables) == {"x2", "x8"} for alarm in alarms) >= 4


def test_a_direction_ignores_the_other():
    assert alarm_after({1: -0.8}, 6, direction="up", horizon=200) is None
    assert alarm_after({1: -0.8}, 6, direction="down", horizon=200).variables[0] == "x2"


def test_bounds_are_in_the_datas_units():
    X, y = regression(200, 6)
    traces = []
    for unit in (1, 1000):
        options = {"bounds": (0.4 * unit, 2 * unit), "window": 10, "calibration": "asymptotic"}
        monitor = Monitor("ols", "parallel-sum", **options).fit(X[:100], unit * y[:100])
        monitor.update(X[100:], unit * y[100:])
        traces.append(monitor.to_frame()["closeness"].dropna().to_numpy())
    assert traces[0].max() > 0.1
    assert traces[0] == pytest.approx(traces[1])


def test_the_published_threshold_is_much_slower():
    options = {"arl": 1000, "sparsity": 3, "window": 100, "alpha": 0.05, "horizon": None}
    ours, theirs = (
        alarm_after({0: 1.2, 1: 1.0, 2: 0.8}, 15, calibration=calibration, **options).row - 230
        for calibration in ("asymptotic", "published")
    )
    assert 0 < 2 * ours < theirs


@pytest.mark.parametrize(("sparsity", "is_loose"), [(None, True), (1, False)])
def test_a_threshold_that_misses_a_plain_change_is_called_loose(sparsity, is_loose):
    X, y = regression(1000, 40)
    y[200:] += 3 * X[200:, 7]
    monitor = Monitor("scad", "parallel-sum", calibration="published", arl=1000, sparsity=sparsity)
    alarm = monitor.fit(X[:200], y[:200]).update(X[200:], y[200:])
    said = [warning for warning in monitor.warnings_ if "too loose" in warning]
    assert (alarm is None, bool(said)) == (is_loose, is_loose)
    bound = 4 * 41 * math.log(41 * (1 + math.sqrt(82 / math.pi)) * 1000)  # Theorem 4.1, s = p
    assert all(f"{bound:,.0f}" in warning and "give sparsity" in warning for warning in said)


def test_a_long_window_does_not_hide_a_loose_threshold():
    X, y = regression(1400, 40)
    y[200:] += 2 * X[200:, 7]
    monitor = Monitor("scad", "parallel-sum", calibration="published", arl=1000, window=2000)
    alarm = monitor.fit(X[:200], y[:200]).update(X[200:], y[200:])
    (said,) = (warning for warning in monitor.warnings_ if "too loose" in warning)
    foretold = int(re.search(r"about (\d+) rows", said)[1])
    assert foretold / 2 < alarm.row - 200 < 1.5 * foretold
    assert "window" not in said


@pytest.mark.parametrize("option", [{"arl": 1.7e308}, {"bounds": (5e-324, 5e-324)}])
def test_a_threshold_out_of_all_reach_is_warned_of_too(option):
    monitor = Monitor("ols", "parallel-sum", calibration="published", **option)
    assert any("too loose" in warning for warning in monitor.fit(*regression(100, 5)).warnings_)


@pytest.mark.parametrize("option", [{"sparsity": 8}, {"window": 10**8, "arl": 1000}])
def test_a_search_that_the_history_cannot_hold_is_refused(option):
    with pytest.raises(InputError, match=next(iter(option))):
        Monitor("ols", "parallel-sum", **option).fit(*regression(50, 6))
