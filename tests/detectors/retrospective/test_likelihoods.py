"""Each family's likelihood against R, SciPy and direct least squares."""

import numpy as np
import pytest
from scipy import optimize, stats

from shiftwatch import segment
from shiftwatch.detectors.inputs import observe
from shiftwatch.detectors.registry import FAMILIES, load
from shiftwatch.detectors.retrospective.families.moments import residual_squares
from shiftwatch.detectors.retrospective.search.contrasts import Contrasts, scan
from shiftwatch.detectors.retrospective.search.single_change import single_change
from support.shared import reference, shared_table


def family_of(name, y, X=None):
    return load(FAMILIES, name).of(observe(X, y))


@pytest.mark.parametrize(
    "name", ["ais_bmi", "ais_ferritin", "nile", "fort_collins", "real_int", "fort_collins_first_20"]
)
def test_skew_normal_matches_r(name):
    case = reference("sn_skew_normal.json")["cases"][name]
    series = family_of("skew-normal", shared_table(case["data"])[case["column"]][: case["rows"][1]])
    assert series.objective() == pytest.approx(case["mple"]["selm_logL"], abs=1e-4)
    fit = series.fit()
    if case["mle"]["on_boundary"]:
        expected, tolerance = case["mple"], 1e-3
    else:
        expected, tolerance = case["mle"], 1e-6
    assert fit.log_likelihood == pytest.approx(expected["loglik"], abs=tolerance)
    assert list(fit.parameters.values()) == pytest.approx(
        [expected["xi"], expected["omega"], expected["alpha"]], rel=2e-3
    )


def test_weibull_matches_r_on_fort_collins():
    expected, y = reference("weibull_fort_collins.json"), shared_table("fort_collins.csv")["prec"]
    result = segment(y, family="weibull", min_length=2)
    (whole,), scanned = result.segments, expected["scan_shape_at_least_1"]
    assert whole.log_likelihood == pytest.approx(expected["mle"].pop("loglik"), abs=1e-6)
    assert whole.parameters == pytest.approx(expected["mle"], rel=1e-4)
    assert result.no_change == pytest.approx(expected["mic_n"], abs=1e-5)
    assert result.portmanteau.statistic == pytest.approx(expected["box_pierce_q20"])
    assert result.profile.positions.tolist() == scanned["k"]
    assert result.profile.values == pytest.approx(scanned["mic_k"], abs=1e-3)
    assert result.s_n == pytest.approx(scanned["summary"][0]["S_n"], abs=1e-4)


@pytest.mark.parametrize("shape", [1.3, 2, 5])
def test_scipy_cannot_improve_a_weibull_fit(shape):
    y = 3 + 2 * np.random.default_rng(1).weibull(shape, 150)
    fit = family_of("weibull", y).fit()
    location, scale, found = fit.parameters.values()
    assert fit.log_likelihood == pytest.approx(
        stats.weibull_min.logpdf(y, found, location, scale).sum()
    )
    peer = stats.weibull_min.fit(y, shape, loc=2.9, scale=2)
    assert fit.log_likelihood >= stats.weibull_min.logpdf(y, *peer).sum() - 1e-5


@pytest.mark.parametrize("shape", [-6, -2, 0, 3])
def test_scipy_cannot_improve_a_penalised_skew_normal_fit(shape):
    y = stats.skewnorm.rvs(shape, size=60, random_state=2)

    def loss(point):
        penalty = 0.87591 * np.log1p(0.85625 * point[0] ** 2)
        return penalty - stats.skewnorm.logpdf(y, point[0], point[1], np.exp(point[2])).sum()

    peer = min(optimize.minimize(loss, [start, 0, 0]).fun for start in (-3, 0, 3))
    assert family_of("skew-normal", y).objective() == pytest.approx(-peer, abs=1e-4)


def test_statistics_follow_their_definitions():
    y = np.random.default_rng(3).normal(size=40) + (np.arange(40) >= 12)
    n, k = len(y), np.arange(5, 36)

    def deviance(rows):
        return -2 * stats.norm.logpdf(rows, rows.mean(), rows.std()).sum()

    split = np.array([deviance(y[:i]) + deviance(y[i:]) for i in k])
    none = deviance(y) + 2 * np.log(n)
    criteria = {"mic": split + (4 + (2 * k / n - 1) ** 2) * np.log(n), "sic": split + 5 * np.log(n)}
    for name, values in criteria.items():
        result = segment(y, family="normal", criterion=name)
        assert result.no_change == pytest.approx(none)
        assert result.profile.values == pytest.approx(values)
        assert single_change(y, "normal").location(name) == k[values.argmin()]
    assert result.s_n == pytest.approx(none - criteria["mic"].min() + 2 * np.log(n))
    assert result.t_n == pytest.approx(none - criteria["sic"].min() + 2 * np.log(n))


def test_running_sums_equal_separate_least_squares_fits():
    rng, n = np.random.default_rng(4), 150
    design = np.column_stack([np.ones(n), rng.normal(size=(n, 2)), np.arange(n) > 100])
    y, order = rng.normal(size=n), rng.permutation(n)
    contrasts = Contrasts(np.vstack([scan(n, 8, 64).edges, [20, 70, 120, 120]]))
    squares = residual_squares(design, y[None], contrasts, order[None])
    for number, (a, s, e, b) in enumerate(contrasts.edges):
        for side, rows in enumerate([np.r_[s:e], np.r_[a:s, e:b], np.r_[a:b]]):
            X = design[order][rows]
            left = y[rows] - X @ np.linalg.lstsq(X, y[rows])[0]
            assert squares[side, 0, number] == pytest.approx(left @ left, abs=1e-8)


def test_a_thinned_profile_still_finds_the_exact_maximum():
    n = 20_000
    y = np.random.default_rng(5).normal(size=n) + 0.2 * (np.arange(n) >= 7777)
    k = np.arange(5, n - 4)
    sums, squares = np.cumsum(y), np.cumsum(y**2)
    left = squares[k - 1] / k - (sums[k - 1] / k) ** 2
    right = (squares[-1] - squares[k - 1]) / (n - k) - ((sums[-1] - sums[k - 1]) / (n - k)) ** 2
    found = single_change(y, "normal")
    assert len(found.profile.splits) < n / 4
    assert found.location("sic") == k[np.argmin(k * np.log(left) + (n - k) * np.log(right))]


@pytest.mark.parametrize("name", ["normal", "skew-normal", "weibull"])
def test_the_plotted_density_is_that_of_the_parameters(name):
    fit = family_of(name, 5 + np.random.default_rng(6).gamma(4, size=200)).fit()
    values = list(fit.parameters.values())
    laws = {"normal": stats.norm, "skew-normal": stats.skewnorm, "weibull": stats.weibull_min}
    law = laws[name](*values[2:], *values[:2])
    assert fit.density.values == pytest.approx(law.pdf(fit.density.points))
