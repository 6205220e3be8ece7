"""False alarms and delays of the default monitor, on a sample of benchmarks/monitor_rates.py."""

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from shiftwatch import Monitor
from shiftwatch.detectors.models.dependence import choose_terms
from shiftwatch.detectors.sequential.auto import bets, rivals
from support.plants import PLANTS
from support.shared import shared_table
from support.streams import (
    CHANGED,
    HARDEST,
    STABLE,
    Stream,
    breaks_its_promise,
    finished,
    first_alarm,
)

pytestmark = pytest.mark.filterwarnings("ignore::shiftwatch.detectors.errors.ShiftwatchWarning")


def most(runs, rate):
    """A count that a true `rate` exceeds once in a thousand."""
    return stats.binom.ppf(0.999, runs, rate)


RUNS, MOST_OF_RUNS = 300, 22  # a rate of 5% stays within that, and one of 10% does not


def test_the_rate_tests_tell_five_percent_from_ten():
    assert stats.binom.sf(MOST_OF_RUNS, RUNS, 0.05) < 0.03
    assert stats.binom.cdf(MOST_OF_RUNS, RUNS, 0.10) < 0.08


@pytest.mark.slow
@pytest.mark.parametrize("name", HARDEST)
def test_the_hardest_streams_keep_the_rate_or_are_told_that_they_do_not(name):
    rng = np.random.default_rng(1)
    monitors = (finished(STABLE[name], rng) for _ in range(RUNS))
    assert sum(map(breaks_its_promise, monitors)) <= MOST_OF_RUNS


@pytest.mark.slow
def test_heavy_tails_and_slow_features_keep_the_rate():
    rng, names = np.random.default_rng(1), ["Cauchy errors", "AR(0.7), persistent features"]
    assert sum(bool(first_alarm(STABLE[names[k % 2]], rng)) for k in range(RUNS)) <= MOST_OF_RUNS


@pytest.mark.slow
def test_awkward_streams_keep_the_rate():
    rng, names = np.random.default_rng(1), [name for name in STABLE if name not in HARDEST]
    alarms = [first_alarm(STABLE[names[k % len(names)]], rng) for k in range(RUNS)]
    assert sum(map(bool, alarms)) <= MOST_OF_RUNS


@pytest.mark.slow
def test_curved_plants_keep_the_rate():
    rng, plants = np.random.default_rng(1), list(PLANTS.values())
    alarms = [plants[k % len(plants)].first_alarm(rng) for k in range(RUNS)]
    assert sum(map(bool, alarms)) <= MOST_OF_RUNS


def test_a_sound_history_is_mostly_promised_the_rate():
    rng = np.random.default_rng(1)
    draws = (Stream().draw(rng) for _ in range(40))
    refused = sum("at most 5%" not in Monitor().fit(x[:100], y[:100]).how_sure_ for x, y in draws)
    assert refused <= most(40, 0.05)


def test_a_spike_in_the_first_rows_does_not_spoil_the_replay():
    rng, spoilt = np.random.default_rng(1), 0
    for _ in range(20):
        x = rng.standard_normal((400, 3))
        y = 10 * x.sum(axis=1) + rng.standard_normal(400) + 200 * (np.arange(400) == 2)
        spoilt += not Monitor().fit(x, y).how_sure_.endswith("bears that out.")
    assert spoilt <= most(20, 0.03)


def test_a_wary_choice_of_lags_takes_a_negative_one_only_after_another():
    shocks, lags = np.random.default_rng(1).standard_normal(2000), np.eye(21)
    far = lfilter([1], lags[0] - 0.5 * lags[1] + 0.3 * lags[20], shocks)
    near = lfilter([1], lags[0] - 0.9 * lags[1] + 0.3 * lags[2], shocks)
    assert [20, 20] in choose_terms(far).tolist()
    assert [20, 20] not in choose_terms(far, wary=True).tolist()
    assert [2, 2] in choose_terms(near, wary=True).tolist()


@pytest.mark.parametrize("shape", ["auto", "linear"])
def test_a_curve_that_was_asked_for_keeps_the_rate_on_a_shuffled_turbine(shape):
    table, rng = shared_table("field/turbine.csv.gz").dropna(), np.random.default_rng(3)
    alarms = 0
    for _ in range(12):
        rows = table.sample(5000, random_state=rng)
        X, y, monitor = rows[["wind", "temp"]], rows.power, Monitor(shape=shape, curve="wind")
        alarms += monitor.fit(X[:1000], y[:1000]).update(X[1000:], y[1000:]) is not None
    assert alarms <= most(12, 0.05)


@pytest.mark.slow
def test_an_open_ended_monitor_stays_within_alpha():
    rng, stream = np.random.default_rng(2), Stream(width=2, watched=5000)
    alarms = sum(first_alarm(stream, rng, horizon=np.inf) is not None for _ in range(60))
    assert alarms <= most(60, 0.05)


def test_a_shuffled_real_table_has_no_change():
    table, rng = shared_table("bike_daily.csv").drop(columns="date"), np.random.default_rng(3)
    alarms = 0
    for _ in range(60):
        X = table.sample(500, random_state=rng)
        y = X.pop("cnt")
        alarms += Monitor().fit(X[:100], y[:100]).update(X[100:], y[100:]) is not None
    assert alarms <= most(60, 0.05)


@pytest.mark.parametrize("name", ["level +1", "slope +1", "noise doubles"])
def test_changes_are_found_named_and_dated(name):
    rng, stream = np.random.default_rng(4), CHANGED[name]
    alarms = [first_alarm(stream, rng) for _ in range(50)]
    hits = [alarm for alarm in alarms if alarm and alarm.row >= stream.change_row]
    assert 50 - len(hits) <= most(50, 0.06)
    assert sum(alarm.row - stream.change_row > 35 for alarm in hits) <= most(len(hits), 0.5)
    assert sum(not stream.is_named_by(alarm) for alarm in hits) <= most(len(hits), 0.1)
    assert sum(stream.change_row not in a.confidence_set for a in hits) <= most(len(hits), 0.05)


def test_each_rival_makes_its_own_kind_of_scores_standard():
    rng, (kept, gain) = np.random.default_rng(0), rivals.RIVALS[1, :2]
    wander = lfilter([1, kept * (gain - 1)], [1, -kept], rng.standard_normal(20_000))
    seen, beliefs = rivals.Rivals.start().follow(wander / wander.std(), np.ones(len(wander)))
    assert beliefs[-1].argmax() == 1
    assert seen[:, 1].std() == pytest.approx(1, abs=0.02)
    assert np.corrcoef(seen[1:, 1], seen[:-1, 1])[0, 1] == pytest.approx(0, abs=0.03)


def test_a_bet_on_a_shift_is_fair():
    """Ville's inequality needs the capital to keep its mean under a standard normal score."""
    scores, weights = np.polynomial.hermite_e.hermegauss(40)
    signs, cost = np.array([0.5, 0.5]), bets._cost(1.3**2)
    capital = [
        bets._bet_on_shift(np.zeros((1, 2, 4)), 0, 1.0, signs, 1.3 * z, cost) for z in scores
    ]
    assert np.average(capital, weights=weights) == pytest.approx(1.0)
    assert pytest.approx(1.0) == bets.ANCHOR + bets.LEVEL + bets.SCALE + bets.FEATURES


def test_a_bet_on_the_noise_is_fair():
    scores, weights = np.polynomial.hermite_e.hermegauss(150)
    capital = [bets._bet_on_noise(np.zeros(4), 1.0, np.array([0.5, 0.5]), z, 1) for z in scores]
    assert np.average(capital, weights=weights) == pytest.approx(1.0)
