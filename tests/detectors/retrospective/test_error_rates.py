"""The stated rates against simulation. Bounds lie three standard errors from the nominal rate."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, stats

from shiftwatch import segment
from shiftwatch.detectors.retrospective.search.significance import p_value
from shiftwatch.detectors.retrospective.search.single_change import single_change

pytestmark = pytest.mark.filterwarnings("ignore::shiftwatch.detectors.errors.ShiftwatchWarning")

ALPHA = 0.2  # a large rate is measured well by few runs


def slack(rate, runs):
    return 3 * np.sqrt(rate * (1 - rate) / runs)


def autoregressive(rng, n, carry):
    return signal.lfilter([1], [1, -carry], rng.normal(size=n + 50))[50:]


def with_drivers(rng, noise, carry=0):
    X = np.column_stack([autoregressive(rng, len(noise), carry) for _ in range(3)])
    return X @ [2, -1, 1] + noise, X


STABLE = {
    "normal": ("normal", lambda rng: (rng.normal(size=60),)),
    "normal on heavy tails": ("normal", lambda rng: (rng.standard_t(2, 60),)),
    "trend": ("trend", lambda rng: (rng.normal(size=60) + np.arange(60),)),
    "regression": ("regression", lambda rng: with_drivers(rng, rng.standard_t(4, 60))),
    "skew-normal": ("skew-normal", lambda rng: (stats.skewnorm.rvs(3, size=30, random_state=rng),)),
    "weibull": ("weibull", lambda rng: (rng.weibull(1.5, 30),)),
    "auto on counts": ("auto", lambda rng: (rng.poisson(2, 100),)),
    "auto on dependence": ("auto", lambda rng: (autoregressive(rng, 100, 0.6),)),
    "auto on noise on a wander": (
        "auto",
        lambda rng: (rng.normal(size=150) + 0.3 * autoregressive(rng, 150, 0.9),),
    ),
    "auto on a season": (
        "auto",
        lambda rng: (rng.normal(size=100) + 4 * (np.arange(100) % 7 > 4),),
    ),
    "auto with drivers": ("auto", lambda rng: with_drivers(rng, autoregressive(rng, 100, 0.5))),
    "auto with slow drivers": (
        "auto",
        lambda rng: with_drivers(rng, autoregressive(rng, 100, 0.5), 0.95),
    ),
}


@pytest.mark.parametrize("name", STABLE)
@pytest.mark.slow
def test_false_changes_come_at_the_stated_rate(name):
    (family, draw), rng = STABLE[name], np.random.default_rng(1)
    runs = 100 if family == "auto" else 150
    options = {"family": family, "alpha": ALPHA, "min_effect": 0, "resamples": 99}
    rate = np.mean([bool(segment(*draw(rng), **options).changes) for _ in range(runs)])
    least = ALPHA / 2 if family == "auto" else ALPHA  # shuffles are exact; auto may be cautious
    assert least - slack(least, runs) <= rate <= ALPHA + slack(ALPHA, runs)


def test_alpha_holds_over_all_the_segments_together():
    rng, runs, steps = np.random.default_rng(2), 100, np.repeat([0, 9, 0, 9, 0], 30)
    counts = np.array(
        [
            len(segment(steps + rng.normal(size=150), None, "normal", ALPHA, resamples=199).changes)
            for _ in range(runs)
        ]
    )
    assert counts.min() == 4
    assert np.mean(counts > 4) <= ALPHA + slack(ALPHA, runs)


def test_the_published_rule_is_far_too_eager():
    rng, options = np.random.default_rng(3), {"family": "normal", "calibration": "published"}
    assert (
        np.mean([bool(segment(rng.normal(size=100), **options).changes) for _ in range(200)]) > 0.2
    )


@pytest.mark.parametrize(("alpha", "printed"), [(0.1, 4.289), (0.05, 7.486), (0.01, 15.977)])
def test_published_sic_has_the_extreme_value_limit(alpha, printed):
    """Chen and Gupta's critical values of SIC(n) - min SIC(k), for 100 normal rows."""
    y = np.random.default_rng(0).normal(size=100) + np.repeat([0, 1], 50)
    profile = single_change(y, "normal", 5).profile
    found = segment(y, family="normal", criterion="sic", calibration="published")
    assert found.p_value == pytest.approx(profile.limit_p_value("sic"))
    at_the_limit = profile.gains - profile.gains.max() + printed + 2 * np.log(100)
    assert replace(profile, gains=at_the_limit).limit_p_value("sic") == pytest.approx(
        alpha, rel=0.01
    )


@pytest.mark.parametrize(
    "options", [{}, {"family": "normal"}, {"family": "normal", "deviance": "likelihood"}], ids=str
)
@pytest.mark.slow
def test_confidence_sets_cover_at_their_level(options):
    rows, runs = (100, 150) if options else (160, 90)  # auto must also tell it from a wander
    rng, step = np.random.default_rng(4), 1.4 * (np.arange(rows) >= 40)
    found = [segment(step + rng.normal(size=rows), **options).changes for _ in range(runs)]
    changes = [each[0] for each in found if len(each) == 1]
    assert len(changes) > 5 / 6 * runs
    for level in (0.7, 0.95):
        covered = np.mean([41 in change.confidence_set_at(level) for change in changes])
        assert covered == pytest.approx(level, abs=slack(level, len(changes)))


@pytest.mark.parametrize("law", [stats.gumbel_r(scale=2), stats.chi2(6)], ids=["Gumbel", "chi2"])
def test_p_values_beyond_every_resample_are_not_too_small(law):
    """A score that chance reaches once in 10,000 must seldom get a p-value far below that."""
    nulls = law.rvs((500, 80), random_state=5)
    p_values = np.array([p_value(law.isf(1e-4), null) for null in nulls])
    assert 1e-4 < np.median(p_values) < 1 / 81
    assert np.mean(p_values < 1e-5) < 0.02
