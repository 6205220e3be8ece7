import numpy as np
import pytest
from scipy import stats

from shiftwatch.studies.laws import Law
from shiftwatch.studies.papers.catalog import STUDIES
from shiftwatch.studies.scenarios import Shift
from shiftwatch.studies.spec import Scenario
from shiftwatch.studies.trial import Replicate

LAWS = {
    "normal": stats.norm(),
    "t(5)": stats.t(5),
    "cauchy(2)": stats.cauchy(0, 2),
    "exponential": stats.expon(-1),
    "uniform(2)": stats.uniform(0, 2),
    "skew-normal(1, 2, -3)": stats.skewnorm(-3, 1, 2),
    "weibull(1, 1.5, 2)": stats.weibull_min(1.5, 1, 2),
}


@pytest.mark.parametrize("text", LAWS)
def test_laws_match_scipy(text):
    values = Law.parse(text).sample(np.random.default_rng(0), 20_000)
    assert stats.kstest(values, LAWS[text].cdf).pvalue > 1e-3


def assert_extends(source, change, rows):
    short, long = (
        Replicate(source, source.history + count, "seed").rows_with(change)
        for count in (rows, rows + 37)
    )
    np.testing.assert_array_equal(short.y, long.y[: len(short)])
    np.testing.assert_array_equal(short.X, long.X[: len(short)])


@pytest.mark.parametrize("law", [*LAWS, "spikes", "poisson"])
def test_a_longer_horizon_only_adds_rows(law):
    scenario = Scenario(
        errors=law, feature_law=law, autocorrelation=0.5, correlation=0.3, persistence=0.4
    )
    assert_extends(scenario.source(), Shift(5, "scale", 1.0), 40)


def test_so_it_does_in_every_study():
    """Otherwise a cell's replicates would depend on which cells are run with it."""
    kinds = {
        (type(trial.source), type(trial.change), getattr(trial.change, "hidden", None)): trial
        for study in STUDIES.values()
        for trial in study.design().trials
    }
    assert len(kinds) >= 10
    for trial in kinds.values():
        assert_extends(trial.source, trial.change, trial.rows)


def test_dependence_is_as_asked_and_leaves_the_variance_alone():
    scenario = Scenario(features=3, autocorrelation=0.6, correlation=0.4, persistence=-0.3)
    draw = Replicate(scenario.source(), 40_000, "seed").draw
    X, noise = draw.rows.X, draw.noise
    pairs = (noise[1:], noise[:-1]), (X[:, 1], X[:, 2]), (X[1:, 2], X[:-1, 2])
    assert [np.corrcoef(*pair)[0, 1] for pair in pairs] == pytest.approx([0.6, 0.4, -0.3], abs=0.02)
    assert [noise.std(), *X.std(axis=0)] == pytest.approx([1] * 4, abs=0.02)
    np.testing.assert_allclose(draw.rows.y, X.sum(axis=1) + noise, atol=1e-12)


@pytest.mark.parametrize("kind", ["level", "coefficient", "scale"])
def test_a_change_begins_at_its_row_and_has_its_size(kind):
    scenario = Scenario(history=30, change=kind, size=0.7, after=5, feature=2)
    replicate = Replicate(scenario.source(), 60, "seed")
    draw = replicate.draw
    effect = {"level": 1, "coefficient": draw.rows.X[35:, 1], "scale": draw.noise[35:]}[kind]
    added = replicate.rows_with(scenario.shift()).y - draw.rows.y
    assert not added[:35].any()
    np.testing.assert_allclose(added[35:], 0.7 * effect, atol=1e-12)


def test_a_scenario_adds_its_effect_and_schedule_to_the_straight_rows():
    straight = Scenario(history=400).source()
    shaped = Scenario(history=400, effect="bend", schedule="office-hours", strength=2).source()
    plain, rows = (
        one.draw(400, lambda name: np.random.default_rng(len(name))).rows
        for one in (straight, shaped)
    )
    is_open = np.isin(np.arange(400) % 24, range(8, 18)) & (np.arange(400) % 168 < 120)
    assert rows.y - plain.y == pytest.approx(2 * np.maximum(rows.X[:, 0] - 0.5, 0) + 2 * is_open)
    assert_extends(shaped, None, 50)
