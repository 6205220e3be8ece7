"""Quantile fits, against quantreg and a linear-programming solver."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from shiftwatch.detectors.models import SCAD, Quantile, QuantileSCAD
from support.regressions import TRUTH, penalty_slope, regression, signal
from support.shared import reference, shared_table

seeded = settings(max_examples=50, deadline=None, derandomize=True, database=None)
taus = st.sampled_from([0.05, 0.25, 0.5, 0.9])


def check_loss(model, X, y):
    residuals = y - model.predict(X)
    return np.sum(residuals * (model.tau - (residuals < 0)))


def least_loss(X, y, tau, prices=None):
    """The minimum of the check loss plus `prices` times each coefficient's size."""
    design = np.column_stack([X, np.ones(len(y))])
    prices = np.r_[np.zeros(X.shape[1]) if prices is None else prices, 0]
    costs = np.r_[prices, prices, np.full(len(y), tau), np.full(len(y), 1 - tau)]
    terms = np.hstack([design, -design, np.eye(len(y)), -np.eye(len(y))])
    return linprog(costs, A_eq=terms, b_eq=y).fun


def sample(rows, features, seed, tied):
    X, y = regression(rows, features, seed, correlation=0.3)
    return ((X > 0.5).astype(float), (y / 3).round()) if tied else (X, y)


@pytest.mark.parametrize("case", ["engel", "prostate"])
def test_fits_match_quantreg(case):
    known = reference("quantreg_rq.json")["cases"][case]
    table = shared_table(known["data"])
    for theirs in known["fits"]:
        X, y = table[list(theirs["coefficients"])[1:]], table["y"]
        model = Quantile(tau=theirs["tau"]).fit(X, y)
        assert check_loss(model, X, y) == pytest.approx(theirs["objective"], rel=1e-10)
        expected = list(theirs["coefficients"].values())
        assert [model.intercept_, *model.coef_] == pytest.approx(expected, rel=1e-8)


@seeded
@given(st.integers(20, 90), st.integers(5, 15), st.integers(0, 1000), st.booleans(), taus)
def test_the_fit_solves_the_linear_programme(rows, features, seed, tied, tau):
    X, y = sample(rows, features, seed, tied)
    model = Quantile(tau=tau).fit(X, y)
    assert model.converged_
    assert check_loss(model, X, y) == pytest.approx(least_loss(X, y, tau), rel=1e-6, abs=1e-8)


@seeded
@given(st.integers(20, 70), st.integers(5, 100), st.integers(0, 1000), st.booleans(), taus)
def test_a_penalised_fit_is_the_minimum_under_its_own_tangents(rows, features, seed, tied, tau):
    X, y = sample(rows, features, seed, tied)
    model = QuantileSCAD(tau=tau).fit(X, y)
    sizes = np.abs(model.coef_) * X.std(axis=0) / model.unit_
    prices = rows * penalty_slope("scad", sizes, model.lambda_) * X.std(axis=0)
    ours = check_loss(model, X, y) + prices @ np.abs(model.coef_)
    assert model.converged_
    assert ours == pytest.approx(least_loss(X, y, tau, prices), rel=1e-5, abs=1e-7)


@pytest.mark.parametrize("tau", [0.2, 0.5, 0.9])
def test_the_refit_is_an_exact_quantile_fit(tau):
    X, y = regression(100, 200)
    model = QuantileSCAD(tau=tau, refit=True).fit(X, y)
    chosen = np.flatnonzero(model.coef_)
    assert set(TRUTH) <= set(chosen)
    assert check_loss(model, X, y) == pytest.approx(least_loss(X[:, chosen], y, tau), rel=1e-7)


def test_cauchy_errors_defeat_least_squares_but_not_the_median():
    misses = {SCAD: [], QuantileSCAD: []}
    for seed in range(15):
        X, _ = regression(100, 150, seed)
        y = signal(X) + np.random.default_rng([seed, 1]).standard_cauchy(100)
        for kind, found in misses.items():
            found.append(np.std(kind().fit(X, y).predict(X) - signal(X)))
    assert np.median(misses[QuantileSCAD]) < min(0.8, np.median(misses[SCAD]) / 2)


def test_an_outlier_of_any_size_gives_the_same_fit():
    X, y = regression(80, 6)
    fits = [Quantile().fit(X, y + size * (np.arange(80) == 3)).coef_ for size in (100, 1e9)]
    assert fits[0] == pytest.approx(fits[1], abs=1e-6)
