"""False alarms and delays of the default monitor, on a sample of benchmarks/monitor_rates.py."""

import numpy as np
import pytest
from scipy import stats

from shiftwatch import Monitor
from shiftwatch.detectors.sequential.auto import bets
from support.shared import shared_table
from support.streams import CHANGED, STABLE, Stream, first_alarm

pytestmark = pytest.mark.filterwarnings("ignore::shiftwatch.detectors.errors.ShiftwatchWarning")


def most(runs, rate):
    """A count that a true `rate` exceeds once in a thousand."""
    return stats.binom.ppf(0.999, runs, rate)


@pytest.mark.parametrize(
    "name",
    [
        "normal errors",
        "Cauchy errors",
        "AR(0.6)",
        "lag 7 at 0.6",
        "counts near 0.5",
        "spread grows with a bystander",
        "curve in skewed features",
        "seasonal features",
    ],
)
def test_false_alarms_stay_within_alpha(name):
    rng = np.random.default_rng(1)
    alarms = sum(first_alarm(STABLE[name], rng) is not None for _ in range(80))
    assert alarms <= most(80, 0.05)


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


def test_a_bet_on_a_shift_is_fair():
    """Ville's inequality needs the capital to keep its mean under a standard normal score."""
    scores, weights = np.polynomial.hermite_e.hermegauss(40)
    capital = [
        bets._bet_on_shift(np.zeros((1, 2, 4)), 0, 1.0, np.array([0.5, 0.5]), 1.3 * z, 1.3**2)
        for z in scores
    ]
    assert np.average(capital, weights=weights) == pytest.approx(1.0)
    assert pytest.approx(1.0) == bets.ANCHOR + bets.LEVEL + bets.SCALE + bets.FEATURES


def test_a_bet_on_the_noise_is_fair():
    scores, weights = np.polynomial.hermite_e.hermegauss(150)
    capital = [bets._bet_on_noise(np.zeros(4), 1.0, np.array([0.5, 0.5]), z, 1, 1) for z in scores]
    assert np.average(capital, weights=weights) == pytest.approx(1.0)
