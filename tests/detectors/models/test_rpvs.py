"""Ranking-procedure variable selection."""

import numpy as np
import pytest
from sklearn.decomposition import PCA

from shiftwatch import Monitor, ShiftwatchWarning
from shiftwatch.detectors.models import OLS, RPVS, RPVSFeatures
from shiftwatch.detectors.models.rpvs import correct_ranking
from support.regressions import TRUTH, regression


@pytest.mark.parametrize(
    ("components", "best", "lead", "chance"),
    [(10, 3, 0, 1 / 120), (10, 3, 3, 0.691142), (100, 7, 5, 0.889507)],
)
def test_the_chance_of_a_correct_ranking(components, best, lead, chance):
    assert correct_ranking(components, lead)[best - 1] == pytest.approx(chance, abs=1e-6)


def test_that_chance_matches_a_simulation():
    sizes = np.abs(np.random.default_rng(0).normal([2.5] * 2 + [0] * 4, 1, (100_000, 6)))
    share = np.mean(sizes[:, :2].min(axis=1) > sizes[:, 2:].max(axis=1))
    assert correct_ranking(6, 2.5)[1] == pytest.approx(share, abs=0.006)


def factors(rows, features, seed=0):
    rng = np.random.default_rng(seed)
    hidden = rng.standard_normal((rows, 2))
    X = hidden @ rng.standard_normal((2, features)) + 0.3 * rng.standard_normal((rows, features))
    return X, hidden @ [2, -3] + rng.standard_normal(rows)


@pytest.mark.parametrize("features", [30, 200])
def test_it_is_least_squares_on_the_strongest_components(features):
    X, y = factors(80, features)
    model = RPVS(n_resamples=20_000, delta=0.1).fit(X, y)
    scores = PCA(min(79, features), whiten=True).fit_transform(X / X.std(axis=0))
    strongest = scores[:, np.argsort(-np.abs(y @ scores))[: model.n_components_]]
    assert model.candidates_[-1] == min(79, features)
    assert model.predict(X) == pytest.approx(OLS().fit(strongest, y).predict(strongest), abs=0.01)


def test_it_beats_least_squares_when_few_factors_drive_the_features():
    ratios = []
    for seed in range(10):
        X, y = factors(1060, 40, seed)
        ours, plain = (kind().fit(X[:60], y[:60]).predict(X[60:]) for kind in (RPVS, OLS))
        ratios.append(np.std(y[60:] - ours) / np.std(y[60:] - plain))
    assert np.mean(ratios) < 0.8


def test_only_sizes_that_are_ranked_surely_enough_compete_with_the_full_model():
    X, y = regression(100, 10)
    model = RPVS(eta=0.75, delta=0.3).fit(X, y)
    expected = [k for k in range(1, 10) if correct_ranking(10, 3.0)[k - 1] >= 0.75]
    assert 0 < len(expected) < 9
    assert list(model.candidates_) == [*expected, 10]
    assert model.n_components_ == model.candidates_[model.criterion_.argmin()]


def test_by_default_the_lead_is_what_the_history_shows():
    X, y = factors(200, 30)
    scores = PCA(whiten=True).fit_transform(X / X.std(axis=0))
    scores = scores[:, np.argsort(-np.abs(y @ scores))]
    chances = []
    for k in range(1, 30):
        fit = OLS().fit(scores[:, :k], y)
        sigma = np.sqrt(np.sum((y - fit.predict(scores[:, :k])) ** 2) / (199 - k))
        chances.append(correct_ranking(30, abs(fit.coef_[-1]) * 199**0.5 / sigma)[k - 1])
    expected = np.flatnonzero(np.array(chances) >= 0.9) + 1
    assert 0 < len(expected) <= 3
    assert list(RPVS(n_resamples=5000).fit(X, y).candidates_) == [*expected, 30]


@pytest.mark.parametrize("features", [10, 300])
def test_ranking_the_features_names_them_and_is_least_squares_on_those(features):
    exact = 0
    for seed in range(10):
        X, y = regression(100, features, seed, correlation=0.3)
        model = RPVSFeatures().fit(X, y)
        kept = np.flatnonzero(model.coef_)
        assert model.coef_[kept] == pytest.approx(OLS().fit(X[:, kept], y).coef_)
        exact += list(kept) == list(TRUTH)
    assert exact >= 7  # eta is 0.9


def test_falling_back_on_every_feature_is_warned_of():
    X, y = regression(200, 20)
    y += X[:, 5:] @ np.full(15, 0.15)  # each too faint to rank surely, but together they matter
    assert RPVSFeatures().fit(*regression(200, 20)).caveats() == []
    assert "kept its largest choice, 20 features" in RPVSFeatures().fit(X, y).caveats()[0]


def test_a_monitor_says_that_components_were_selected_and_not_features():
    with pytest.warns(ShiftwatchWarning, match=r"principal components \(\d+ of 10\), not features"):
        monitor = Monitor("rpvs", "cusum", calibration="asymptotic").fit(*regression(100, 10))
    assert len(monitor.selected_) == 10
