from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from shiftwatch.detectors.baseline.fitting import fit_baseline
from shiftwatch.detectors.inputs import observe
from shiftwatch.detectors.models.options import FitOptions
from shiftwatch.detectors.observations import Observations
from shiftwatch.studies.resampled import resampled
from shiftwatch.studies.trial import Replicate
from support.cli import cli
from support.plants import PLANTS
from support.sweeps import cell, swept

QUICK = ["--model", "ols", "--detector", "cusum", "--calibration", "asymptotic"]


def history(rows=400, autocorrelation=0.0):
    """y = 50 + 3 a + errors, whose shocks have a deviation of 2."""
    rng = np.random.default_rng(0)
    a, b, shocks = rng.standard_normal((3, rows))
    errors = lfilter([2], [1, -autocorrelation], shocks)
    return pd.DataFrame({"y": 50 + 3 * a + errors, "a": a, "b": b})


def plan(folder, frame, *flags, runs=200, rows="all"):
    frame.to_csv(folder / "data.csv", index=False)
    usual = ["--target", "y", "--history", rows, "--runs", runs, "--direct", "--json"]
    return cli("plan", folder / "data.csv", *usual, *flags)


def quick_plan(folder, frame, *flags, **options):
    return plan(folder, frame, *QUICK, "--compare", "none", *flags, **options)


def future_of(frame, rows):
    X, y = frame.drop(columns="y").to_numpy(), frame.y.to_numpy()
    past = Observations(y, X, tuple(frame.columns.drop("y")), np.arange(1, len(y) + 1))
    source = resampled(past, fit_baseline(past, FitOptions(), check=False))
    return Replicate(source, rows, "seed").draw


def test_futures_keep_the_dependence_and_size_of_the_errors():
    noise = future_of(history(2000, 0.7), 40_000).noise
    assert np.corrcoef(noise[1:], noise[:-1])[0, 1] == pytest.approx(0.7, abs=0.05)
    assert noise.std() == pytest.approx(2 / np.sqrt(1 - 0.7**2), rel=0.1)


def test_futures_keep_noise_that_grows_with_the_level():
    frame = history(2000)
    frame["y"] += (frame.y - 50 - 3 * frame.a) * 2 * (frame.a > 0)
    future = future_of(frame, 40_000)
    a = future.rows.X[:, 0]
    assert future.noise[a > 0.6].std() / future.noise[a < -0.6].std() == pytest.approx(3, rel=0.2)


@pytest.mark.parametrize("features", [2, 80])
def test_a_longer_future_only_adds_rows(features):
    frame = pd.DataFrame(np.random.default_rng(1).normal(size=(60, features))).add_prefix("x")
    frame["y"] = history(60).y + 5 * frame.x0
    short, long = future_of(frame, 130).rows, future_of(frame, 333).rows
    np.testing.assert_array_equal(short.y, long.y[:130])
    np.testing.assert_array_equal(short.X, long.X[:130])


@pytest.mark.parametrize("autocorrelation", [0, 0.6])
def test_it_predicts_what_the_true_process_gives(tmp_path, autocorrelation):
    noise = 2 / np.sqrt(1 - autocorrelation**2)
    frame = history(1000, autocorrelation)
    planned = quick_plan(tmp_path, frame, "--shift", noise, "--after", 20, runs=300).json
    scenario = {"history": 1000, "features": 2, "active": 1, "autocorrelation": autocorrelation}
    measures = ["false_alarm_rate", "median_delay"]
    truth = swept(tmp_path, runs=300, scenarios=scenario | {"after": 20}, measures=measures)
    for measure, change in zip(measures, ("none", "level"), strict=True):
        ours, true = (cell(document, measure, change=change) for document in (planned, truth))
        # Beside the Monte Carlo errors, the history is only a sample of the process.
        allowed = 3 * np.hypot(ours["se"], true["se"]) + 0.1 * true["estimate"]
        assert ours["estimate"] == pytest.approx(true["estimate"], abs=allowed)
    assert ("more than you asked for" in planned["verdict"]) == bool(autocorrelation)


@pytest.mark.parametrize("kind", ["level", "coefficient"])
def test_the_smallest_shift_is_caught_as_often_as_promised(tmp_path, kind):
    frame = history(200).assign(a=lambda frame: frame.a + 2)
    question = ["--kind", kind, "--within", 25, "--after", 15, "--horizon", 40, "--power", 0.7]
    smallest = cell(quick_plan(tmp_path, frame, *question).json, "smallest_shift")["estimate"]
    checked = quick_plan(tmp_path, frame, *question, "--shift", smallest, "--seed", 1).json
    assert cell(checked, "power")["estimate"] == pytest.approx(0.7, abs=0.14)  # three errors


def test_answers_are_in_the_targets_units(tmp_path):
    frame = history(100)
    plain, scaled = (
        quick_plan(tmp_path, frame.assign(y=frame.y * factor), "--shift", 3 * factor, runs=100).json
        for factor in (1, 1000)
    )
    for measure, factor in (("false_alarm_rate", 1), ("median_delay", 1), ("smallest_shift", 1000)):
        expected = factor * cell(plain, measure)["estimate"]
        assert cell(scaled, measure)["estimate"] == pytest.approx(expected)


def test_by_default_it_compares_every_detector_and_reads_only_the_history(tmp_path):
    frame = history(120).rename(columns={"a": "<a>"})
    first = plan(tmp_path, frame, "--kind", "coefficient", runs=2, rows=60).json
    assert [*dict.fromkeys(one["method"] for one in first["cells"])] == [
        *("auto", "cusum", "score-cusum", "parallel-sum")
    ]
    assert {one["failed"] for one in first["cells"]} == {0}
    assert "the effect of &lt;a&gt;" in Path(first["report"]).read_text()
    frame.loc[60:, "y"] += 100
    second = plan(tmp_path, frame, "--kind", "coefficient", runs=2, rows=60).json
    assert (second["effort"]["computed"], second["cells"]) == (0, first["cells"])


@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        (["--compare", "cusm"], "score-cusum"),
        (["--shift", "0"], "Leave out 0"),
        (["--kind", "scale", "--shift=-2"], "above -1"),
        (["--feature", "a"], "--kind coefficient"),
        (["--kind", "coefficient", "--feature", "c"], "Choose from"),
        (["--power", "80"], "power"),
        (["--horizon", "1e9"], "Lower --horizon"),
    ],
)
def test_faulty_questions_are_refused(tmp_path, flags, remedy):
    outcome = plan(tmp_path, history(100), *flags)
    assert (outcome.code, remedy in outcome.err) == (2, True)


def test_the_lassos_power_has_another_flag_than_the_plans(tmp_path):
    refused = quick_plan(tmp_path, history(100), "--power", 0.9, "--weight-power", 0.2)
    assert "The model ols has no use for power=0.2" in refused.out + refused.err


def test_a_history_longer_than_the_file_is_refused(tmp_path):
    outcome = plan(tmp_path, history(100), rows=101)
    assert (outcome.code, "100" in outcome.err) == (2, True)


def test_futures_keep_the_curves_and_the_calendar():
    X, mean, noise = PLANTS["supermarket"].generate(np.random.default_rng(0), 2000)
    past = observe(X, pd.Series(mean + noise, X.index))
    source = resampled(past, fit_baseline(past, FitOptions(), check=False))
    future = Replicate(source, 6000, "seed").draw
    times, temp = future.rows.times, future.rows.X[:, 0]
    hour = times.hour + times.minute / 60
    truth = (
        50 + 35 * ((hour >= 7.5) & (hour < 21) & (times.day_of_week < 6)) + 0.06 * temp.clip(0) ** 2
    )
    assert times.is_monotonic_increasing
    assert np.abs(future.rows.y - future.noise - truth).mean() < 0.3 * noise.std()
    assert np.array_equal(Replicate(source, 3000, "seed").draw.rows.y, future.rows.y[:3000])
