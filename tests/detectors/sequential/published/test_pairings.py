"""Each pairing of model and detector either works or is refused with one that does."""

import math

import numpy as np
import pandas as pd
import pytest

from shiftwatch import InputError, Monitor
from shiftwatch.detectors.models import QUANTILE_MODELS
from shiftwatch.detectors.registry import MODELS
from support.cli import cli
from support.regressions import regression

DETECTORS = ("cusum", "score-cusum", "parallel-sum")
PAIRINGS = [(m, d) for m in MODELS for d in DETECTORS if d != "cusum" or m not in QUANTILE_MODELS]


@pytest.mark.parametrize(("model", "detector"), PAIRINGS)
def test_a_pairing_finds_a_jump(model, detector):
    X, y = regression(180, 5)
    y[110:] += 5
    monitor = Monitor(model, detector, alpha=0.01, horizon=80).fit(X[:100], y[:100])
    assert 110 < monitor.update(X[100:], y[100:]).row < 170


@pytest.mark.parametrize(("model", "detector"), [(m, "score-cusum") for m in MODELS] + PAIRINGS[:3])
def test_a_plain_series_of_counts_can_be_watched(model, detector):
    y = np.random.default_rng(0).poisson(np.repeat([2, 12], [110, 70]))
    monitor = Monitor(model, detector, alpha=0.01, horizon=80).fit(y[:100])
    assert 110 < monitor.update(y[100:]).row < 170


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"model": "quantile", "detector": "cusum"}, "detector score-cusum"),
        ({"model": "quantile-scad", "detector": "cusum"}, "detector score-cusum"),
        ({"model": "scad", "tau": 0.9}, "model quantile or quantile-scad"),
        ({"model": "ols", "refit": True}, "model lasso"),
        ({"model": "rpvs", "lam": 0.1}, "model lasso"),
        ({"detector": "cusum", "arl": 500}, "detector parallel-sum"),
        ({"detector": "score-cusum", "sparsity": 2}, "detector parallel-sum"),
        ({"detector": "cusum", "direction": "up"}, "detector auto or parallel-sum"),
        ({"detector": "parallel-sum", "gamma": 0.1}, "detector cusum or score-cusum"),
        ({"detector": "parallel-sum", "min_size": 1}, "detector auto"),
        ({"detector": "parallel-sum", "horizon": math.inf}, "Give arl or a finite horizon"),
        ({"detector": "parallel-sum", "bounds": (2, 1)}, "least size"),
        ({"detector": "parallel-sum", "bounds": (math.inf, math.inf)}, "least size"),
    ],
)
def test_a_senseless_pairing_is_refused_before_any_data(options, remedy):
    with pytest.raises(InputError, match=remedy):
        Monitor(**options)


@pytest.mark.parametrize(
    "flags",
    [
        "--model adaptive-lasso --refit --lam bic --detector cusum --gamma 0.45 --horizon inf",
        "--model adaptive-lasso --power 0.2 --weights-from ols --refit --detector cusum "
        "--calibration published",
        "--model rpvs-features --delta 0.5 --eta 0.8",
        "--model quantile-scad --tau 0.25 --detector score-cusum --calibration published",
        "--model mcp --lam 0.2 --detector parallel-sum --arl 5000 --sparsity 1 --bounds 0.5,3",
    ],
)
def test_the_command_line_reaches_the_methods(flags, tmp_path):
    X, y = regression(220, 5)
    y[160:] -= 5
    pd.DataFrame(X, columns=list("abcde")).assign(y=y).to_csv(tmp_path / "rows.csv", index=False)
    common = "--target y --history 150 --direct --json" + " --alpha 0.01" * ("--arl" not in flags)
    found = cli("analyze", tmp_path / "rows.csv", *common.split(), *flags.split()).json
    assert 160 < found["alarms"][0]["row"] < 210
