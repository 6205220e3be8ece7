"""The residual and score CUSUMs, against strucchange and their formulas."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import sqrtm

from shiftwatch import Monitor, critical_value
from support.regressions import regression, worst_violation
from support.shared import reference, shared_table


def closeness(monitor, X, y, history):
    monitor.fit(X[:history], y[:history]).update(X[history:], y[history:])
    return monitor.to_frame()["closeness"].dropna().to_numpy()


def boundary(history, rows, gamma):
    k = np.arange(1, rows + 1)
    return math.sqrt(history) * (1 + k / history) * (k / (history + k)) ** gamma


@pytest.mark.parametrize("case", ["seatbelt", "us_inc_exp", "german_m1"])
def test_the_process_matches_strucchange(case):
    known = reference("strucchange_monitor.json")["cases"][case]
    table = shared_table(known["data"]).iloc[known["history_rows"][0] - 1 :]
    X, m = table[list(known["coefficients"])[1:]], known["m"]
    monitor = Monitor("ols", "cusum", alpha=1e-100, calibration="published")  # never stops
    found = closeness(monitor, X, table["y"], m)
    process = found * critical_value(1e-100, 0.25, 2, 4) * boundary(m, len(found), 0.25) / m**0.5
    assert process == pytest.approx(np.abs(known["process"]), abs=1e-9)
    expected = list(known["coefficients"].values())
    assert [monitor.intercept_, *monitor.coef_] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("gamma", [0, 0.45])
@pytest.mark.parametrize("horizon", [200, math.inf])
def test_it_stops_at_the_papers_first_crossing(gamma, horizon):
    X, y = regression(300, 20)
    y[130:] += 1.5
    monitor = Monitor("scad", "cusum", horizon=horizon, gamma=gamma, calibration="published")
    alarm = monitor.fit(X[:100], y[:100]).update(X[100:], y[100:])
    errors = y - monitor.intercept_ - X @ monitor.coef_
    sigma = np.sqrt(errors[:100] @ errors[:100] / (99 - len(monitor.selected_)))
    limits = critical_value(0.05, gamma, 2, horizon / 100) * sigma * boundary(100, 200, gamma)
    assert alarm.row == 101 + np.argmax(np.abs(errors[100:].cumsum()) >= limits)


@pytest.mark.parametrize("tau", [0.25, 0.5])
def test_the_subgradient_cusum_watches_every_selected_coordinate(tau):
    X, y = regression(200, 12, correlation=0.5)
    options = {"tau": tau, "refit": True, "calibration": "published", "alpha": 1e-6}
    monitor = Monitor("quantile-scad", "score-cusum", **options)
    found = closeness(monitor, X, y, 120)
    chosen = X[:, monitor.coef_ != 0]
    Z = np.column_stack([np.ones(200), (chosen - chosen[:120].mean(0)) / chosen[:120].std(0)])
    signs = tau - (y < monitor.intercept_ + X @ monitor.coef_)
    whitener = np.linalg.inv(sqrtm(tau * (1 - tau) * Z[:120].T @ Z[:120] / 120))
    sums = np.abs((Z * signs[:, None])[120:].cumsum(axis=0) @ whitener).max(axis=1)
    limit = critical_value(1e-6, 0.25, Z.shape[1], 4)
    assert Z.shape[1] > 2
    assert found == pytest.approx(sums / boundary(120, 80, 0.25) / limit)


def test_the_published_score_cusum_has_the_false_alarms_of_table_3_1():
    """It prints 7.2% for P-SPQR here. The two-dimensional critical value would give 21%."""
    rng, runs, alarms = np.random.default_rng(0), 100, 0
    for _ in range(runs):
        X = rng.standard_normal((500, 10))
        y = X[:, :5] @ [1, 0, -1, 0, -15] + rng.standard_normal(500)
        options = {"refit": True, "gamma": 0, "calibration": "published"}
        alarms += closeness(Monitor("quantile-scad", "score-cusum", **options), X, y, 100)[-1] >= 1
    assert alarms <= stats.binom.ppf(0.99, runs, 0.072)


def test_ciupercas_procedure_has_her_weights_and_her_critical_value():
    X, y = regression(300, 10)
    options = {"power": 0.2, "lam": 0.05, "gamma": 0, "horizon": math.inf}
    monitor = Monitor("adaptive-lasso", "cusum", calibration="published", **options)
    found = closeness(monitor, X, y, 100)
    first = np.linalg.lstsq(np.column_stack([X[:100], np.ones(100)]), y[:100])[0][:-1]
    lambdas = 0.05 * np.abs(first * X[:100].std(axis=0)) ** -0.2
    fitted = X[:100], y[:100], monitor.coef_, monitor.intercept_
    assert worst_violation("lasso", *fitted, lambdas) < 1e-6
    errors = y - monitor.intercept_ - X @ monitor.coef_
    sigma = np.sqrt(errors[:100] @ errors[:100] / (99 - len(monitor.selected_)))
    limits = 2.2414 * sigma * boundary(100, 200, 0)  # the exact series, in one dimension
    assert found == pytest.approx(np.abs(errors[100:].cumsum()) / limits, rel=0.004)


def test_only_the_score_cusum_sees_a_new_slope_on_a_centred_feature():
    found = {"cusum": 0, "score-cusum": 0}
    for seed in range(30):
        X, y = regression(600, 6, seed)
        y[220:] += 0.7 * X[220:, 1]
        for detector in found:
            monitor = Monitor("scad", detector, calibration="asymptotic")
            found[detector] += closeness(monitor, X, y, 200)[-1] >= 1
    assert found["cusum"] <= 8
    assert found["score-cusum"] >= 28


def test_a_high_quantile_sees_a_wider_spread_that_the_median_does_not():
    found = {0.5: 0, 0.9: 0}
    for seed in range(20):
        y = np.random.default_rng(seed).standard_normal(900) * np.repeat([1, 3], [300, 600])
        for tau in found:
            monitor = Monitor("quantile", "score-cusum", tau=tau, calibration="asymptotic")
            found[tau] += monitor.fit(y[:300]).update(y[300:]) is not None
    assert found[0.5] <= 4
    assert found[0.9] >= 18


@pytest.mark.parametrize("detector", ["cusum", "score-cusum", "parallel-sum"])
def test_monitoring_goes_on_after_a_horizon(detector):
    X, y = regression(400, 6)
    y[335:] += 4
    monitor = Monitor("ols", detector, alpha=0.001, horizon=40, calibration="asymptotic")
    assert 336 <= monitor.fit(X[:100], y[:100]).update(X[100:], y[100:]).row <= 350


def test_the_in_sample_sigma_is_why_the_eye_data_alarm():
    table = shared_table("eye_full.csv")
    X, y = table.drop(columns="y").to_numpy(), table["y"].to_numpy()
    published = closeness(Monitor("lasso", "cusum", lam=0.005, calibration="published"), X, y, 50)
    ours = closeness(Monitor("lasso", "cusum", lam=0.005, calibration="asymptotic"), X, y, 50)
    assert ours.max() < 1 <= published.max()
