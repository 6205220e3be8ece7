"""What every family promises, whatever the series."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shiftwatch import segment
from shiftwatch.detectors.registry import FAMILIES

pytestmark = [
    pytest.mark.parametrize("family", ["auto", *FAMILIES]),
    pytest.mark.filterwarnings("ignore::shiftwatch.detectors.errors.ShiftwatchWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]

AWKWARD = {
    "constant": np.full(40, 0.1),
    "zeros": np.zeros(40),
    "two rows": np.array([1.0, 2.0]),
    "nine rows": np.arange(9.0) ** 2,
    "one odd row": np.r_[np.zeros(20), 1, np.zeros(20)],
    "alternating": np.tile([-1.0, 1.0], 30),
    "exact season": np.tile([0.1, 0.7, -0.8], 20),
    "straight line": 0.1 * np.arange(50),
    "two-valued": 1.0 * (np.random.default_rng(1).random(60) < 0.3),
    "flat, then noisy": np.r_[np.ones(30), np.random.default_rng(1).normal(size=30)],
    "vast range": 10.0 ** np.random.default_rng(1).uniform(-100, 100, 40),
}


def run(y, family, **options):
    X = np.random.default_rng(2).normal(size=(len(y), 1)) if family == "regression" else None
    return segment(y, X, family, **options)


def check_sound(result, length):
    json.dumps(result.to_dict(), allow_nan=False)
    assert np.isfinite(result.fitted).all()
    assert np.isfinite(result.profile.values).all()
    assert sum(part.length for part in result.segments) == length
    assert all(np.isfinite(part.density.values).all() for part in result.segments)
    for change in result.changes:
        assert change.row in change.confidence_set
        assert 0 < change.p_value <= result.options.alpha


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_series_get_a_finite_answer(family, name):
    check_sound(run(AWKWARD[name], family), len(AWKWARD[name]))


@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(
    runs=st.lists(st.tuples(st.integers(-3, 3), st.integers(1, 9)), min_size=2, max_size=8),
    min_length=st.sampled_from([None, 2]),
    calibration=st.sampled_from(["bootstrap", "published"]),
)
def test_any_runs_of_ties_get_a_finite_answer(family, runs, min_length, calibration):
    y = np.repeat(*np.transpose(runs))
    options = {"min_length": min_length, "calibration": calibration, "resamples": 39}
    check_sound(run(y, family, **options), len(y))


def test_a_step_without_noise_is_found_exactly(family):
    (change,) = run(np.repeat([0.1, 0.3], 30), family).changes
    assert change.confidence_set == (31,)


@pytest.mark.parametrize(("factor", "offset"), [(1e-9, 0), (1e12, 0), (3, -1e7)])
def test_units_and_offset_do_not_matter(family, factor, offset):
    y = np.random.default_rng(3).gamma(4, size=70) + np.repeat([0, 6], 35)
    (plain,), (scaled,) = run(y, family).changes, run(factor * y + offset, family).changes
    assert (scaled.row, scaled.confidence_set) == (plain.row, plain.confidence_set)
    assert (scaled.p_value, scaled.s_n) == pytest.approx((plain.p_value, plain.s_n), rel=1e-3)
