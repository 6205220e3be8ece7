"""Steps against long memory: which wins, and what is said when neither does."""

import numpy as np
import pytest

from shiftwatch import segment
from shiftwatch.reports.look_back_verdicts import segmentation_verdict
from support.segments import rows_of
from support.streams import lagged


def wander(rng, n, carry=0.9):
    return lagged(rng.normal(size=n + 200), lag1=carry)[200:]


def test_many_sharp_steps_in_smooth_noise():
    levels = np.repeat([0, 7, 0, 8, 1, 7], [50, 30, 70, 40, 60, 50])
    y = levels + wander(np.random.default_rng(1), 300)
    assert rows_of(segment(y)) == [51, 81, 151, 191, 251]


def test_steps_that_each_would_pass_for_a_wander_are_found_together():
    y = np.random.default_rng(2).normal(size=400) + np.repeat([0, 2.5] * 5, 40)
    assert rows_of(segment(y)) == pytest.approx(range(41, 400, 40), abs=4)


def test_jumps_that_always_fade_are_noise():
    rng = np.random.default_rng(3)
    shocks = rng.normal(size=600) + 25 * (rng.random(600) < 0.04)
    assert not segment(lagged(shocks, lag1=0.85)).changes


def test_a_vast_step_does_not_hide_a_clear_one():
    y = np.random.default_rng(4).normal(size=300) + np.repeat([0, 20, 23], 100)
    result = segment(y)
    assert (rows_of(result), result.warnings) == (pytest.approx([101, 201], abs=1), ())


def test_a_step_that_slow_features_could_soak_up():
    rng = np.random.default_rng(5)
    X = np.column_stack([wander(rng, 200, 0.98) for _ in range(4)])
    y = X @ [2, -1, 1, 1] + wander(rng, 200, 0.7) + 10 * (np.arange(200) >= 120)
    assert rows_of(segment(y, X)) == [121]


def test_when_it_cannot_tell_it_shows_candidates_and_never_says_nothing():
    rng = np.random.default_rng(6)
    results = [segment(rng.normal(size=80) + 1.5 * (np.arange(80) >= 40)) for _ in range(20)]
    missed = [result for result in results if not result.changes]
    open_ = [result for result in missed if result.candidates]
    assert len(open_) >= max(len(missed) - 1, 1)
    for result in open_:
        verdict = segmentation_verdict(result)
        assert (verdict.tone, verdict.headline) == ("unsure", "Cannot tell whether y changed")
        assert "Nothing" not in dict(verdict.facts)["What to do"]
        assert min(abs(one["row"] - 41) for one in result.to_dict()["candidates"]) <= 12
        assert str(result).startswith("Cannot tell")


def test_plain_noise_seldom_leaves_it_in_doubt():
    rng = np.random.default_rng(7)
    assert sum(bool(segment(rng.normal(size=150)).candidates) for _ in range(30)) <= 5


@pytest.mark.parametrize("family", ["auto", "normal"])
def test_an_excursion_that_returns_is_one_episode(family):
    y = np.random.default_rng(8).normal(size=300) + np.repeat([0, 8, 0, 8], [100, 15, 105, 80])
    result = segment(y, family=family)
    episode, lasting = result.events
    assert (episode.row, episode.length, lasting.row) == (101, 15, 221)
    assert [(c.row, c.undoes) for c in result.changes] == [(101, None), (116, 101), (221, None)]
    assert result.verdict() == "1 change and 1 episode in 300 rows of y."
    assert result.to_dict()["episodes"][0]["end_row"] == 116
    assert segmentation_verdict(result).headline == "y changed around row 221, and had an episode"


@pytest.mark.parametrize(
    ("levels", "lengths"), [([0, 6, 3], [100, 15, 100]), ([0, 6, 0], [70, 70, 70])], ids=str
)
def test_one_that_does_not_return_or_is_long_is_two_changes(levels, lengths):
    result = segment(
        np.random.default_rng(9).normal(size=sum(lengths)) + np.repeat(levels, lengths)
    )
    assert (len(result.changes), result.episodes) == (2, ())
