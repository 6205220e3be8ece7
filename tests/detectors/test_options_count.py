"""No option is ignored: it changes the result, or it is refused, or a warning names it."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from shiftwatch import InputError, Monitor, segment
from shiftwatch.detectors.registry import DETECTORS, MODELS
from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.detectors.sequential.options import MonitorOptions

pytestmark = pytest.mark.filterwarnings("ignore::shiftwatch.detectors.errors.ShiftwatchWarning")

OF_MODELS = {
    "refit": True, "tau": 0.9, "lam": 100, "power": 0.2, "weights_from": "lasso", "delta": 1,
    "eta": 1e-6,
}  # fmt: skip
OF_DETECTORS = {
    "alpha": 0.01, "horizon": 50, "direction": "down", "min_size": 20, "gamma": 0, "arl": 500,
    "calibration": "published", "sparsity": 2, "window": 10, "bounds": (1, 2),
    "season": "weekday", "curve": "a", "ignore": "20..40", "holidays": "GB-ENG",
}  # fmt: skip
OF_THE_DEFAULT = {"shape": "linear", "seed": 1}  # others are straight, and some draw nothing
OF_THE_LOOK_BACK = {
    "family": "normal", "alpha": 1e-7, "criterion": "sic", "calibration": "published",
    "level": 0.5, "deviance": "likelihood", "min_length": 60, "min_effect": 500,
    "transform": "returns", "shape": "linear", "ignore": "20..40", "holidays": "GB-ENG",
    "seed": 1,
}  # fmt: skip


def table(step):
    """Effects of every size and a curve, so that each choice has something to decide."""
    rng, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=200)
    X = pd.DataFrame(rng.standard_normal((200, 24)), days).add_prefix("x")
    X = X.rename(columns={"x0": "a"}) + 0.7 * rng.standard_normal((200, 1))
    y = X.iloc[:, :5] @ [2, -1, 0.5, 0.4, 0.3] + 0.5 * X.a**2 + rng.standard_normal(200)
    return X, 50 + y + step * (np.arange(200) >= 150)


@cache
def trace(**options):
    X, y = table(5)
    monitor = Monitor(**options).fit(X[:100], y[:100])
    monitor.update(X[100:], y[100:])
    return tuple(monitor.to_frame().closeness.dropna().round(9))


def ignored(values, **chosen):
    found = []
    for name, value in values.items():
        try:
            if trace(**chosen | {name: value}) == trace(**chosen):
                found.append(name)
        except InputError as refusal:
            assert name in str(refusal)
    return found


def test_every_option_is_tried_here():
    tried = {"model", "detector", *OF_MODELS, *OF_DETECTORS, *OF_THE_DEFAULT}
    assert tried == set(MonitorOptions.model_fields)
    assert {*OF_THE_LOOK_BACK, "resamples"} == set(SegmentOptions.model_fields)


def test_each_model_gives_the_default_detector_another_trace():
    assert [model for model in MODELS if trace(model=model) == trace()] == ["auto"]


@pytest.mark.parametrize("model", MODELS)
def test_a_models_options_count_under_the_default_detector(model):
    assert ignored(OF_MODELS, model=model) == []


@pytest.mark.parametrize("detector", DETECTORS)
def test_a_detectors_options_count(detector):
    quick = {} if detector == "auto" else {"calibration": "asymptotic"}
    quick |= {"horizon": 120} | ({"window": 20} if detector == "parallel-sum" else {})
    assert ignored(OF_DETECTORS, model="ols", detector=detector, **quick) == []


def test_the_defaults_own_options_count():
    assert ignored(OF_THE_DEFAULT) == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "ols", "arl": 500, "alpha": 0.01}, "arl and alpha each set"),
        ({"model": "quantile", "tau": 0.9}, "watches the mean of the errors"),
    ],
)
def test_an_option_that_another_overrules_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        Monitor(detector="parallel-sum", calibration="published", **options).fit(*table(0))


def test_the_look_backs_options_count():
    X, y = table(2.2)

    def found(**options):
        result = segment(y, X.iloc[:, :3], **options)
        sets = [
            (one.row, one.confidence_set, *one.confidence_curve.values) for one in result.changes
        ]
        return result.p_value, sets

    usual = found()
    assert usual[1]
    assert [k for k, value in OF_THE_LOOK_BACK.items() if found(**{k: value}) == usual] == []


def test_resamples_count_where_the_verdict_is_not_clear_sooner():
    _, y = table(0)
    rough = segment(y, family="normal", resamples=39).p_value
    assert rough != segment(y, family="normal").p_value
    unused = segment(y, family="normal", calibration="published", resamples=39)
    assert any("resamples has no effect" in warning for warning in unused.warnings)
