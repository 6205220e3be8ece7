"""A stated Monte Carlo error must be the spread that repeating the simulation shows."""

import math

import numpy as np
import pytest

from shiftwatch.studies.estimates import mean, quantile, rate, rows_per_event
from shiftwatch.studies.measures import MEASURES, Sample
from shiftwatch.studies.scenarios import Regression, Shift
from shiftwatch.studies.trial import Trial, TrialOutcome

REPEATS, RUNS = 600, 300


def censored_run_length(rng):
    stops = rng.geometric(1 / 200, RUNS)
    return rows_per_event(np.minimum(stops, 100).astype(float), stops <= 100)


@pytest.mark.parametrize(
    ("estimate", "truth"),
    [
        (lambda rng: rate(rng.random(RUNS) < 0.2), 0.2),
        (lambda rng: mean(rng.exponential(3, RUNS)), 3),
        (lambda rng: quantile(rng.exponential(1, RUNS), 0.5), math.log(2)),
        (lambda rng: quantile(rng.exponential(1, RUNS), 0.9), math.log(10)),
        (censored_run_length, 200),
    ],
    ids=["rate", "mean", "median", "upper quantile", "run length"],
)
def test_estimates_centre_on_the_truth_and_scatter_by_their_error(estimate, truth):
    rng = np.random.default_rng(0)
    values, errors = np.array([(e.value, e.se) for e in (estimate(rng) for _ in range(REPEATS))]).T
    assert values.mean() == pytest.approx(truth, abs=0.3 * values.std())
    assert errors.mean() == pytest.approx(values.std(), rel=4 / math.sqrt(2 * REPEATS))


def test_a_rate_of_zero_still_has_an_error():
    assert rate(np.zeros(100, bool)).se == pytest.approx(0.01, rel=0.05)


def test_a_median_among_runs_without_an_alarm_is_infinite():
    assert quantile(np.array([1, 2, math.inf, math.inf, math.inf]), 0.5).value == math.inf


def test_measures_tell_early_alarms_misses_and_failures_apart():
    trial = Trial(Regression(20), Shift(10, "level", 1.0), 50, None)
    outcomes = [
        TrialOutcome.of_alarm(10, 50),  # at the last stable row
        TrialOutcome.of_alarm(11, 50).located(31, [31, 32], trial.change_row),
        TrialOutcome.of_alarm(15, 50).located(35, [33, 34, 35, 36], trial.change_row),
        TrialOutcome.of_alarm(51, 50),
        TrialOutcome(),
    ]
    sample = Sample(trial, np.array(outcomes, float))
    expected = {
        "false_alarm_rate": 1 / 4,
        "alarm_rate": 3 / 4,
        "power": 2 / 3,
        "median_delay": 5,
        "mean_delay": 3,
        "stop_median": 11,
        "run_length": 40,
        "location_error": 2,
        "located_within_3": 1 / 2,
        "coverage": 1 / 2,
        "set_size": 3,
    }
    assert {name: MEASURES[name](sample).value for name in expected} == pytest.approx(expected)
    assert sample.failed == 1
