"""Least squares and its penalised forms, against R, scikit-learn and their own conditions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import comb
from sklearn.linear_model import LinearRegression, lasso_path

from shiftwatch.detectors.models import MCP, OLS, SCAD, AdaptiveLasso, Lasso
from support.regressions import TRUTH, penalty, regression, worst_violation
from support.shared import reference, shared_table

PENALTIES = {"lasso": Lasso, "scad": SCAD, "mcp": MCP}
every_penalty = pytest.mark.parametrize("name", PENALTIES)


@pytest.fixture(scope="module", params=["prostate", "eye_500", "eye_full_first50"])
def ncvreg(request):
    known = reference(f"ncvreg_{request.param}.json")
    table = shared_table(known["data"]).iloc[: known["rows"][1]]
    fits = {name.lower(): fit for name, fit in known["fits"].items()}
    return table.drop(columns="y").to_numpy(float), table["y"].to_numpy(), known, fits


@every_penalty
def test_paths_match_ncvreg(ncvreg, name):
    X, y, known, fits = ncvreg
    coefs, intercepts = PENALTIES[name]().path(X, y, known["lambda"])
    convex = (fits[name]["first_nonconvex_position"] or np.inf) - 1
    ratios = []
    for k, (lam, theirs) in enumerate(zip(known["lambda"], fits[name]["path"], strict=True)):
        assert worst_violation(name, X, y, coefs[k], intercepts[k], lam) < 1e-7
        objective = np.mean((y - intercepts[k] - X @ coefs[k]) ** 2) / 2
        objective += penalty(name, np.abs(coefs[k]) * X.std(axis=0), lam).sum()
        ratios.append(objective / theirs["objective"])
        # ncvreg visits columns in file order, which can lead it to a worse minimum at any lambda.
        # The paths part there.
        if k < convex and (name == "lasso" or min(ratios) > 1 - 1e-6):
            expected = np.zeros(X.shape[1])
            expected[np.array(theirs["index"], int) - 1] = theirs["value"]
            np.testing.assert_allclose(coefs[k], expected, atol=1e-6)
            assert intercepts[k] == pytest.approx(theirs["intercept"], abs=1e-5)
    assert np.mean(ratios) < 1.01  # other local minima, but as good


def test_cross_validation_matches_ncvreg(ncvreg):
    X, y, known, fits = ncvreg
    for name in PENALTIES if X.shape[1] < len(y) else ["lasso"]:
        model = PENALTIES[name](cv=known["fold"], lambdas=known["lambda"]).fit(X, y)
        theirs = fits[name]["cv"]
        convex = slice((fits[name]["first_nonconvex_position"] or len(model.lambdas_) + 1) - 1)
        assert model.criterion_[convex] == pytest.approx(theirs["cve"][convex], rel=1e-4)
        assert model.lambda_ == theirs["lambda_min"]


@every_penalty
@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    rows=st.integers(8, 70),
    features=st.integers(5, 120),
    correlation=st.sampled_from([0, 0.5, 0.99]),
    seed=st.integers(0, 1000),
)
def test_every_fit_is_stationary(name, rows, features, correlation, seed):
    X, y = regression(rows, features, seed, correlation)
    model = PENALTIES[name]().fit(X, y)
    assert model.converged_
    assert worst_violation(name, X, y, model.coef_, model.intercept_, model.lambda_) < 1e-6


def test_the_lasso_matches_scikit_learn():
    X, y = regression(50, 80, correlation=0.3)
    X, lambdas = (X - X.mean(axis=0)) / X.std(axis=0), np.geomspace(3, 0.02, 15)
    theirs = lasso_path(X, y - y.mean(), alphas=lambdas, tol=1e-12, max_iter=100_000)[1]
    np.testing.assert_allclose(Lasso().path(X, y, lambdas)[0], theirs.T, atol=1e-6)


def test_on_orthogonal_features_scad_is_fan_and_lis_threshold():
    X = np.linalg.qr(np.column_stack([np.ones(20), regression(20, 5)[0]]))[0][:, 1:] * np.sqrt(20)
    model = SCAD(lam=1.0).fit(X, X @ [0.9, 1.5, -3.0, 3.7, 5.0])
    assert model.coef_ == pytest.approx([0, 0.5, -(2.7 * 3 - 3.7) / 1.7, 3.7, 5.0], abs=1e-8)


@pytest.mark.parametrize("rule", ["bic", "ebic"])
def test_an_information_criterion_picks_its_least_value(rule):
    X, y = regression(80, 30)
    model = SCAD(lam=rule).fit(X, y)
    coefs, intercepts = SCAD().path(X, y, model.lambdas_)
    sizes = np.count_nonzero(coefs, axis=1)
    values = 80 * np.log(((y - intercepts[:, None] - coefs @ X.T) ** 2).sum(axis=1))
    values += sizes * np.log(80) + (rule == "ebic") * 2 * np.log(comb(30, sizes))
    assert values[model.lambdas_ == model.lambda_] == pytest.approx(values.min())
    assert set(TRUTH) <= set(np.flatnonzero(model.coef_))


def test_a_lambda_of_zero_is_least_squares():
    X, y = regression(50, 8, correlation=0.7)
    assert Lasso(lam=0).fit(X, y).coef_ == pytest.approx(OLS().fit(X, y).coef_, abs=1e-7)


def test_the_adaptive_lasso_weighs_by_least_squares():
    X, y = regression(100, 12, correlation=0.4)
    model = AdaptiveLasso(power=2).fit(X, y)
    levels = model.lambda_ / (LinearRegression().fit(X, y).coef_ * X.std(axis=0)) ** 2
    assert worst_violation("lasso", X, y, model.coef_, model.intercept_, levels) < 1e-7


@pytest.mark.parametrize("kind", [AdaptiveLasso, Lasso, SCAD])
def test_a_refit_is_least_squares_on_the_selected_features(kind):
    X, y = regression(60, 100)
    chosen = np.flatnonzero(kind().fit(X, y).coef_)
    model, theirs = kind(refit=True).fit(X, y), LinearRegression().fit(X[:, chosen], y)
    assert model.predict(X) == pytest.approx(theirs.predict(X[:, chosen]))


@pytest.mark.parametrize("correlation", [0, 1 - 1e-4, 1 - 1e-10])
def test_ols_matches_numpy_however_collinear_the_features(correlation):
    X, y = regression(40, 7, correlation=correlation)
    theirs = np.linalg.lstsq(np.column_stack([X, np.ones(40)]), y)[0]
    model = OLS().fit(X, y)
    assert [*model.coef_, model.intercept_] == pytest.approx(theirs, rel=1e-7)


@pytest.mark.parametrize("drivers", [3, 130])
def test_a_long_path_ends_early_only_when_its_best_is_behind_it(drivers):
    X, y = regression(300, 200)
    y += X[:, 8 : 5 + drivers].sum(axis=1)
    model = SCAD(cv=5, n_lambdas=40).fit(X, y)
    largest = np.count_nonzero(model.path(X, y, model.lambdas_)[0][-1])
    assert (largest <= 100) == (drivers == 3)
    assert model.sigma_ < 1.8
