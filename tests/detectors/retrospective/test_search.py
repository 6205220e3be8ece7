"""What the search finds, and what auto makes of a series."""

import pickle

import numpy as np
import pytest

from shiftwatch import segment
from shiftwatch.detectors.errors import ShiftwatchWarning
from shiftwatch.detectors.inputs import observe
from shiftwatch.detectors.retrospective.api import segment_observations
from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.detectors.retrospective.search import resampling
from support.segments import rows_of


def noise(*shape):
    return np.random.default_rng(1).normal(size=shape)


@pytest.mark.parametrize("family", ["auto", "normal", "trend", "skew-normal"])
def test_a_short_segment_between_two_long_ones(family):
    y = noise(400) + np.repeat([0, 6, 0], [190, 12, 198])
    assert rows_of(segment(y, family=family)) == [191, 203]


@pytest.mark.parametrize("length", [12, 25, 50])
def test_evenly_spaced_shifts_are_neither_dependence_nor_a_season(length):
    y = noise(10 * length) + np.repeat([0, 10] * 5, length)
    assert rows_of(segment(y)) == list(range(length + 1, 10 * length, length))


def test_a_change_in_spread_alone():
    (change,) = segment(noise(300) * np.repeat([1, 3], 150)).changes
    assert change.row == pytest.approx(151, abs=6)
    assert change.what().startswith("The standard deviation of y rose")


def test_spikes_are_not_changes():
    series = noise(10, 300)
    series[:, [0, 50, 51, 200, 299]] += 40
    assert sum(bool(segment(y).changes) for y in series) <= 2


@pytest.mark.parametrize("length", [300, 6000])
@pytest.mark.parametrize("size", [20, 1e4])
def test_a_vast_step_between_the_points_of_the_grid(length, size):
    y = noise(length) + size * (np.arange(length) >= length // 3 + 1)
    assert rows_of(segment(y)) == [length // 3 + 2]


def test_a_steady_trend_is_one_sloping_segment():
    result = segment(noise(200) + 0.1 * np.arange(200))
    assert (result.family, result.changes) == ("trend", ())
    assert "Chose trend" in result.choice
    assert result.segments[0].parameters["slope"] == pytest.approx(0.1, abs=0.004)


def test_a_bend():
    (change,) = segment(noise(200) + 0.3 * np.maximum(np.arange(200) - 120, 0)).changes
    assert 121 in change.confidence_set
    assert change.what().startswith("The trend of y rose")


@pytest.mark.parametrize("dropped", [[], [20, 90, 91, 230]], ids=["whole", "with gaps"])
def test_a_step_under_a_strong_weekly_pattern(dropped):
    days = np.arange(280)
    rows = observe(None, noise(280) + 10 * (days % 7 > 4) + 2 * (days >= 150))
    result = segment_observations(rows[np.delete(days, dropped)], SegmentOptions())
    assert rows_of(result) == pytest.approx([151], abs=3)
    assert "repeats every 7 rows" in result.choice


def test_a_driver_that_changes_sign_among_more_features_than_rows():
    X = noise(160, 1001)
    y = X[:, 0] + 2 * X[:, 1] + 2 * X[:, 500] * np.repeat([1, -1], 80)
    result = segment(y, X[:, 1:])
    assert {"x1", "x500"} <= set(result.selected)
    assert rows_of(result) == pytest.approx([81], abs=3)
    assert result.changes[0].what().startswith("The effect of x500 on y fell")


def test_a_shift_in_the_drivers_is_no_change_in_the_relationship():
    X = noise(200, 3)
    X[100:, 1] += 5
    y = X[:, 0] + 2 * X[:, 1]
    assert not segment(y, X[:, 1:]).changes
    assert rows_of(segment(y)) == [101]


def test_min_effect_hides_a_small_change_and_says_so():
    y = noise(400) + np.repeat([0, 3, 100], [100, 100, 200])
    with pytest.warns(ShiftwatchWarning, match="min_effect"):
        assert rows_of(segment(y, min_effect=200)) == [201]
    assert rows_of(segment(y)) == pytest.approx([101, 201], abs=3)


@pytest.mark.filterwarnings("ignore:The family normal assumes")
def test_min_length_is_respected():
    y = noise(200) + np.repeat([0, 8, 0], [90, 10, 100])
    assert min(part.length for part in segment(y, family="normal", min_length=25).segments) >= 25


def test_the_result_does_not_depend_on_who_resamples(monkeypatch):
    monkeypatch.setattr(resampling, "CHUNK_CELLS", 2000)
    rows, calls, reports = observe(None, noise(200) + np.repeat([0, 1], 100)), [], []

    def elsewhere(function, chunks):
        calls.append(len(chunks))
        copy = pickle.loads(pickle.dumps(function))
        return [copy(chunk) for chunk in chunks[::-1]][::-1]

    here = segment_observations(rows, SegmentOptions())
    there = segment_observations(rows, SegmentOptions(), lambda *a: reports.append(a), elsewhere)
    assert calls
    assert here.changes
    assert here.to_dict() == there.to_dict()
    assert {stage for stage, _, _ in reports} == {"Testing for changes", "Confidence sets"}
    assert all(0 <= done <= total for _, done, total in reports)


def test_a_named_family_points_out_a_curve_that_auto_allows_for():
    x = np.sin(np.arange(300) / 40) + 0.1 * noise(2, 300)[1]
    y = 3 * x + 8 * x**2 + 0.3 * noise(300)
    with pytest.warns(ShiftwatchWarning) as caught:
        assert segment(y, x, "regression", alpha=0.005).changes
    assert any("'x1' may be curved" in str(warning.message) for warning in caught)
    assert not segment(y, x, alpha=0.005).changes
