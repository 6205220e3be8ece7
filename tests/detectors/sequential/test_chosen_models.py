"""The default detector under a model that the user chose, and so also under a quantile."""

import copy
import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from shiftwatch import Alarm, Monitor, analyze
from shiftwatch.detectors.inputs import observe
from shiftwatch.detectors.sequential.auto import band, bets
from shiftwatch.detectors.sequential.auto.blocks import Blocks
from shiftwatch.detectors.sequential.auto.scorer import Scored
from shiftwatch.detectors.sequential.options import WatchOptions
from shiftwatch.detectors.sequential.series_watch import SeriesWatch
from support.regressions import regression, signal
from support.streams import STABLE, first_alarm

pytestmark = pytest.mark.filterwarnings("ignore::shiftwatch.detectors.errors.ShiftwatchWarning")
HISTORY, CHANGE = 200, 250


def with_a_longer_tail(seed, rows=600, end=None):
    """Errors above the median are three times as large. The 90% quantile rises by 2.56."""
    X, y = regression(rows, 5, seed)
    y[CHANGE:end] += 2 * np.maximum(y - signal(X), 0)[CHANGE:end]
    return X, y


def watched(X, y, **options):
    monitor = Monitor(**options).fit(X[:HISTORY], y[:HISTORY])
    monitor.update(X[HISTORY:], y[HISTORY:])
    return monitor


def normal_mean(function, edges):
    pieces = zip((-9, *edges), (*edges, 9), strict=True)
    return sum(integrate.quad(lambda z: function(z) * stats.norm.pdf(z), *p)[0] for p in pieces)


@pytest.mark.parametrize("tau", [0.1, 0.5, 0.95])
def test_a_bet_on_a_quantile_is_fair(tau):
    edges = band.band_of(tau)
    assert np.mean(edges) == pytest.approx(stats.norm.ppf(tau))
    assert normal_mean(lambda z: band.within(np.array(z), edges), edges) == pytest.approx(0)
    for shift in (-2.0, 0.25, 1.0):
        paid = normal_mean(lambda z, s=shift: math.exp(bets._odds_in_band(z, s, edges)), edges)
        assert paid == pytest.approx(1)


@pytest.mark.parametrize(("tau", "pace"), [(0.99, 4), (0.99, 24), (0.05, 4)])
def test_blocks_with_no_row_near_the_quantile_are_ranked_by_chance(tau, pace):
    """Most blocks tie. Their scores must still be standard normal, however they are batched."""
    rng, count = np.random.default_rng(0), 400
    ones = np.ones(count * pace)
    replay, own, new = (
        Scored(scores, ones, ones, ones, np.ones((len(ones), 3)), np.empty((len(ones), 0)), scores)
        for scores in rng.standard_normal((3, len(ones)))
    )
    blocks, past = Blocks.of(replay, own, pace, SimpleNamespace(band=band.band_of(tau), seed=0))
    batched = copy.deepcopy(blocks)
    scores = blocks.follow(new)[1]
    assert abs(stats.pearsonr(past[:, 0], np.arange(count))[0]) < 3 / count**0.5
    assert scores[:, 0].mean() == pytest.approx(0, abs=3 * (2 / count) ** 0.5)
    assert scores[:, 0].std() == pytest.approx(1, abs=3 / count**0.5)
    parts = [batched.follow(part)[1] for part in (new[:37], new[37:])]
    np.testing.assert_array_equal(np.concatenate(parts), scores)


def test_a_longer_upper_tail_is_seen_by_the_high_quantile_alone():
    found = {
        tau: [watched(*with_a_longer_tail(seed), model="quantile", tau=tau) for seed in range(10)]
        for tau in (0.1, 0.9)
    }
    low, high = ([one.alarm_ for one in monitors if one.alarm_] for monitors in found.values())
    assert len(low) <= 3  # a rate of 5% passes that once in a thousand
    assert len(high) >= 7
    assert str(high[0]).count("The 90% quantile of y rose from") == 1
    assert Alarm.from_dict(high[0].to_dict()) == high[0]


@pytest.mark.parametrize("tau", [0.1, 0.9])
def test_a_shift_of_level_moves_every_quantile(tau):
    X, y = regression(400, 5)
    y[CHANGE:] -= 2.5
    alarm = watched(X, y, model="quantile", tau=tau).alarm_
    assert CHANGE < alarm.row < CHANGE + 80
    assert alarm.quantile.after - alarm.quantile.before == pytest.approx(
        -2.5, abs=3 * alarm.quantile.error
    )


def test_the_rise_is_measured_and_the_all_clear_waits_for_the_tail():
    stories = []
    for seed in range(5):
        watch = SeriesWatch(WatchOptions(model="quantile", tau=0.9), HISTORY)
        stories += [watch.feed(observe(*with_a_longer_tail(seed, rows=750, end=550))).alarms]
    ended = [one for one in stories if len(one) == 2 and one[1].undoes == one[0].row]
    assert len(ended) >= 3
    for first, all_clear in ended:
        assert CHANGE < first.row < 550 < all_clear.row
        rise = first.quantile.after - first.quantile.before
        assert rise == pytest.approx(2 * stats.norm.ppf(0.9), abs=1)  # three standard errors


@pytest.mark.parametrize(("tau", "needed"), [(0.01, "500"), (0.999, "5,000"), (0.975, None)])
def test_a_quantile_that_the_history_hardly_reaches_is_warned_of(tau, needed):
    monitor = Monitor("quantile", tau=tau).fit(*regression(HISTORY, 5))
    said = [warning for warning in monitor.warnings_ if "rows beyond" in warning]
    assert [f"Use {needed} rows" in warning for warning in said] == [True] * bool(needed)


def test_a_calm_report_says_which_quantile_is_expected(tmp_path):
    X, y = regression(300, 5)
    table, pages = pd.DataFrame(X).add_prefix("x").assign(y=y), []
    for model in ({"model": "quantile", "tau": 0.9}, {"model": "ols"}):
        result = analyze(table, target="y", history=HISTORY, look_back=False, **model)
        result.report(tmp_path / "page.html")
        pages.append((tmp_path / "page.html").read_text())
    said = "follows the 90% quantile, so about 10% of the rows should lie above"
    assert said in pages[0]
    assert "quantile" not in pages[1]


def test_what_the_model_leaves_out_is_noise_to_the_detector():
    delays = {}
    for lam in ("cv", 100):
        X, y = regression(600, 5)
        y[CHANGE:] += 2
        alarm = watched(X, y, model="lasso", lam=lam).alarm_
        delays[lam] = alarm.row - CHANGE if alarm else math.inf
    assert 0 < 3 * delays["cv"] < delays[100]  # the step is 2 deviations, or else 0.5


@pytest.mark.parametrize("options", [{"model": "lasso"}, {"model": "quantile", "tau": 0.9}])
def test_saving_between_batches_changes_nothing(options):
    X, y = with_a_longer_tail(1)
    monitor = Monitor(**options).fit(X[:100], y[:100])
    whole = Monitor.from_bytes(monitor.to_bytes())
    whole.update(X[100:], y[100:])
    for batch in np.split(np.arange(100, len(y)), [1, 70, 160]):
        monitor.update(X[batch], y[batch])
        monitor = Monitor.from_bytes(monitor.to_bytes())
    assert monitor.alarm_ == whole.alarm_ is not None
    np.testing.assert_array_equal(monitor.to_frame().closeness, whole.to_frame().closeness)


def test_a_quantile_is_as_safe_from_dependence_as_the_mean():
    """The published detector for a quantile shows what dependence does without protection."""
    runs, alarms = 40, {}
    for detector in ({}, {"detector": "score-cusum", "calibration": "asymptotic"}):
        rng, options = np.random.default_rng(15), {"model": "quantile", "tau": 0.9, **detector}
        found = (first_alarm(STABLE["AR(0.6)"], rng, **options) for _ in range(runs))
        alarms[bool(detector)] = sum(alarm is not None for alarm in found)
    assert alarms[False] <= stats.binom.ppf(0.999, runs, 0.05) < alarms[True]
