"""Ranking-procedure variable selection."""

import numpy as np
import pytest
from sklearn.decomposition import PCA

from shiftwatch import Monitor, ShiftwatchWarning
from shiftwatch.detectors.models import OLS, RPVS
from shiftwatch.detectors.models.rpvs import correct_ranking
from support.regressions import regression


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


def test_a_monitor_says_that_components_were_selected_and_not_features():
    with pytest.warns(ShiftwatchWarning, match=r"principal components \(\d+ of 10\), not features"):
        monitor = Monitor("rpvs", "cusum", calibration="asymptotic").fit(*regression(100, 10))
    assert len(monitor.selected_) == 10
