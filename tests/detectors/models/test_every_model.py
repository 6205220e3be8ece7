"""What every registered model must do."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import parametrize_with_checks

from shiftwatch import InputError, Monitor, ShiftwatchWarning
from shiftwatch.detectors import models
from shiftwatch.detectors.registry import MODELS, load
from support.regressions import TRUTH, regression, signal

UNPENALISED = ("ols", "quantile")
SPARSE = ("lasso", "adaptive-lasso", "scad", "mcp", "quantile-scad")
every_model = pytest.mark.parametrize("name", MODELS)


def fitted(name, X, y, **settings):
    return load(MODELS, name)(**settings).fit(X, y)


@parametrize_with_checks([load(MODELS, name)() for name in MODELS])
def test_scikit_learn_accepts_it(estimator, check):
    check(estimator)


@every_model
def test_it_recovers_the_truth_and_the_noise(name):
    X, y = regression(1000, 8)
    model = fitted(name, X, y + 7)
    assert model.coef_ == pytest.approx([TRUTH.get(j, 0) for j in range(8)], abs=0.16)
    assert model.intercept_ == pytest.approx(7, abs=0.16)
    assert model.sigma_ == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("refit", [False, True])
@pytest.mark.parametrize("name", SPARSE)
def test_it_finds_the_drivers_among_more_features_than_rows(name, refit):
    model = fitted(name, *regression(80, 400), refit=refit)
    assert set(np.argsort(-np.abs(model.coef_))[:3]) == set(TRUTH)


@pytest.mark.parametrize("name", [*SPARSE, "rpvs"])
def test_sigma_is_the_error_on_new_rows(name):
    ratios = []
    for seed in range(20):
        X, y = regression(1060, 120, seed)
        model = fitted(name, X[:60], y[:60])
        ratios.append(model.sigma_ / np.std(y[60:] - model.predict(X[60:])))
    assert np.mean(ratios) == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize(("name", "instead"), [("ols", "scad"), ("quantile", "quantile-scad")])
def test_an_unpenalised_model_refuses_too_many_features(name, instead):
    with pytest.raises(InputError, match=f"60 features to 40 rows.*model {instead},"):
        fitted(name, *regression(40, 60))


@every_model
@pytest.mark.parametrize("features", [9, 90])
def test_units_and_order_do_not_matter(name, features):
    X, y = regression(100 if name in UNPENALISED else 60, features, correlation=0.5)
    rng = np.random.default_rng(1)
    order = rng.permutation(features)
    units = rng.choice([-1, 1], features) * 10 ** rng.uniform(-9, 9, features)
    other = ((X + 50) * units)[:, order]
    plain, changed = fitted(name, X, y), fitted(name, other, 1e-7 * (y - 300))
    assert changed.predict(other) / 1e-7 + 300 == pytest.approx(plain.predict(X), abs=1e-5)
    assert changed.sigma_ / 1e-7 == pytest.approx(plain.sigma_, rel=1e-4)


@every_model
def test_constant_and_copied_columns_change_nothing(name):
    X, y = regression(60, 6)
    padded = np.column_stack([X, np.full(60, 0.1), X[:, 0], 5 - 2 * X[:, 1], np.zeros(60)])
    expected = [*fitted(name, X, y).coef_, 0, 0, 0, 0]
    assert fitted(name, padded, y).coef_ == pytest.approx(expected, abs=1e-8)


@every_model
def test_a_full_set_of_indicators_can_be_fitted(name):
    day = np.arange(140) % 7
    y = 4.0 * (day == 6) + np.random.default_rng(0).normal(0, 0.3, 140)
    predicted = fitted(name, np.eye(7)[day], y).predict(np.eye(7))
    assert predicted == pytest.approx([0, 0, 0, 0, 0, 0, 4], abs=0.3)


@every_model
def test_a_target_without_noise_is_fitted_closely(name):
    X, _ = regression(60, 6)
    model = fitted(name, X, signal(X))
    assert model.predict(X) == pytest.approx(signal(X), abs=0.01)
    assert 0 < model.sigma_ < 0.01


@every_model
def test_with_only_constant_features_it_fits_a_level(name):
    y = np.random.default_rng(0).normal(5, 1, 101)
    model = fitted(name, np.ones((101, 2)), y)
    assert not model.coef_.any()
    assert model.intercept_ == pytest.approx(np.median(y) if "quantile" in name else y.mean())


@pytest.mark.parametrize("name", ["scad", "lasso", "mcp", "adaptive-lasso", "quantile-scad"])
def test_one_huge_effect_does_not_hide_the_others(name):
    X, y = regression(100, 150)
    model = fitted(name, X, y + 1000 * X[:, 9])
    assert model.coef_[list(TRUTH)] == pytest.approx(list(TRUTH.values()), abs=0.6)


@pytest.mark.parametrize("name", [*SPARSE, "quantile"])
def test_a_fit_that_stops_early_warns_the_user_of_a_monitor(name, monkeypatch):
    X, y = regression(100, 10, correlation=0.9)
    with warnings.catch_warnings(action="error"):
        assert fitted(name, X, y).converged_
    kind = load(MODELS, name)
    monkeypatch.setattr(kind, "from_options", lambda options: kind(max_steps=1))
    with pytest.warns(ShiftwatchWarning, match="did not converge"):
        monitor = Monitor(name, "score-cusum", calibration="asymptotic").fit(X, y)
    assert sum("did not converge" in note for note in monitor.warnings_) == 1


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("scad", {"a": 2}),
        ("mcp", {"a": 1}),
        ("lasso", {"lam": -1}),
        ("lasso", {"lam": "aic"}),
        ("lasso", {"cv": 1}),
        ("lasso", {"cv": None}),
        ("lasso", {"cv": [0, 1]}),
        ("lasso", {"n_lambdas": 1}),
        ("lasso", {"lambdas": [1, np.nan]}),
        ("lasso", {"lambdas": "many"}),
        ("adaptive-lasso", {"start": "ridge"}),
        ("adaptive-lasso", {"power": 0}),
        ("quantile", {"tau": 1}),
        ("quantile-scad", {"tau": 0}),
        ("rpvs", {"eta": 1}),
        ("rpvs", {"n_resamples": 0}),
    ],
)
def test_a_bad_setting_is_named(name, settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        fitted(name, *regression(40, 6), **settings)


def test_models_are_imported_by_class_name_and_work_in_a_grid_search():
    X, y = regression(80, 10)
    frame = pd.DataFrame(X, columns=list("abcdefghij"))
    search = GridSearchCV(models.SCAD(cv=None), {"lam": [5.0, 0.1]}, cv=3).fit(frame, y)
    assert search.best_params_ == {"lam": 0.1}
    assert list(search.best_estimator_.feature_names_in_) == list(frame)
