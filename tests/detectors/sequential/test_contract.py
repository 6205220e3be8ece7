"""What every registered detector must do."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shiftwatch import InputError, Monitor
from shiftwatch.detectors.registry import DETECTORS

pytestmark = [
    pytest.mark.parametrize("detector", DETECTORS),
    pytest.mark.filterwarnings("ignore::shiftwatch.detectors.errors.ShiftwatchWarning"),
]
HISTORY, CHANGE, ROWS = 80, 231, 330
seeded = settings(max_examples=6, derandomize=True, deadline=None, database=None)


def table(seed=0):
    """The change comes in the second horizon, after the default detector has learnt again."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.standard_normal((ROWS, 4)), columns=list("abcd"))
    changed = np.arange(1, ROWS + 1) >= CHANGE
    return X, 2 * X.a - X.b + rng.standard_normal(ROWS) + changed * (2 + 3 * X.b)


def fitted(detector, X, y):
    model = "auto" if detector == "auto" else "ols"
    return Monitor(model, detector, alpha=0.01, horizon=120).fit(X[:HISTORY], y[:HISTORY])


def finished(detector, X, y):
    monitor = fitted(detector, X, y)
    monitor.update(X[HISTORY:], y[HISTORY:])
    return monitor


def assert_same_course(one, other, tolerance=0.0):
    np.testing.assert_allclose(
        one.to_frame().closeness, other.to_frame().closeness, rtol=tolerance, atol=tolerance
    )
    for field in ("row", "kind", "variables", "change_row", "confidence_set"):
        assert getattr(one.alarm_, field) == getattr(other.alarm_, field)


def test_a_clear_change_is_found_and_dated(detector):
    alarm = finished(detector, *table()).alarm_
    assert CHANGE <= alarm.row < CHANGE + 60
    assert alarm.change_row in alarm.confidence_set
    assert abs(alarm.change_row - CHANGE) <= 10


def test_row_by_row_equals_one_batch(detector):
    X, y = table()
    monitor = fitted(detector, X, y)
    for features, target in zip(X.to_numpy()[HISTORY:], y[HISTORY:], strict=True):
        monitor.update(features, target)
    assert_same_course(monitor, finished(detector, X, y))


@seeded
@given(cuts=st.lists(st.integers(HISTORY, ROWS), max_size=5), seed=st.integers(0, 99))
def test_a_state_saved_between_any_batches_continues_identically(detector, cuts, seed):
    X, y = table(seed)
    monitor, edges = fitted(detector, X, y), [HISTORY, *sorted(cuts), ROWS]
    for batch in map(slice, edges, edges[1:]):
        monitor.update(X[batch], y[batch])
        monitor = Monitor.from_bytes(monitor.to_bytes())
    whole = finished(detector, X, y)
    assert_same_course(monitor, whole)
    assert monitor.alarm_ == whole.alarm_


@seeded
@given(
    powers=st.lists(st.integers(-8, 8), min_size=5, max_size=5),
    offset=st.floats(-1e4, 1e4),
    order=st.permutations("abcd"),
)
def test_units_offsets_and_column_order_change_nothing(detector, powers, offset, order):
    X, y = table()
    units = 10.0 ** np.array(powers)
    rescaled = finished(detector, ((X + offset) * units[1:])[order], (y - offset) * units[0])
    assert_same_course(rescaled, finished(detector, X, y), tolerance=1e-5)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1e300])
@pytest.mark.parametrize("column", ["c", "y"])
def test_a_refused_batch_leaves_the_state_as_it_was(detector, bad, column):
    X, y = table()
    monitor, spoilt = fitted(detector, X, y), X.assign(y=y)
    spoilt.loc[99, column] = bad
    with pytest.raises(InputError, match=f"'{column}' holds .* in row 100"):
        monitor.update(spoilt[list("abcd")][HISTORY:], spoilt.y[HISTORY:])
    monitor.update(X[HISTORY:], y[HISTORY:])
    assert_same_course(monitor, finished(detector, X, y))


def test_the_first_alarm_stands(detector):
    X, y = table()
    monitor = finished(detector, X, y)
    first = monitor.alarm_
    assert monitor.update(X[:5], y[:5]) == first
    assert monitor.closeness_ >= 1
    assert monitor.to_frame().closeness[HISTORY:-1].between(0, 1, inclusive="left").all()
