"""Monitoring goes on after an alarm, on a sample of benchmarks/after_alarm.py."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from shiftwatch import InputError, analyze
from shiftwatch.detectors.inputs import observe
from shiftwatch.detectors.sequential.baseline_watch import BaselineWatch
from shiftwatch.studies.demo import HISTORY, PLANTED, bakery
from support.batches import assert_batches_change_nothing
from support.shared import shared_path
from support.stories import LASTING, SEQUELS, Story, factor, line, step

pytestmark = pytest.mark.filterwarnings("ignore::shiftwatch.ShiftwatchWarning")


def eventful(seed=0):
    """A step, another, the end of the second and then of the first, and a dead spell."""
    X, mean, noise = line()(np.random.default_rng(seed), 700)
    y = (mean + noise).to_numpy().copy()
    y[200:500] += 8
    y[300:400] += 8
    y[580:620] = 0
    return X.assign(y=y)


def told(table, history=150, **options):
    return analyze(table, "y", history, look_back=False, alpha=0.01, **options)


def test_each_change_and_each_return_is_told_once():
    result = told(eventful())
    first, second, *_, dead, _ = alarms = result.alarms
    assert [alarm.change_row for alarm in alarms] == [201, 301, 401, 501, 581, 621]
    assert [alarm.undoes for alarm in alarms] == [None, None, second.row, first.row, None, dead.row]
    assert (first.follows, second.follows, dead.follows) == (None, first.row, None)
    assert (first.course, second.course, dead.course) == ("step", "step", "stuck")
    assert all(alarm.row - alarm.change_row < 10 for alarm in alarms)
    assert result.monitored == 550


def test_each_alarm_sums_its_own_part_of_the_excess():
    table = eventful()
    result, lost = told(table), (100 + 3 * table.x0 - 2 * table.x1)[580:620].sum()
    first, second, *_, dead, _ = result.alarms
    for alarm, truth in ((first, 8 * 300), (second, 8 * 100), (dead, -lost)):
        assert alarm.excess.low < truth < alarm.excess.high
        assert alarm.excess.high - alarm.excess.low < 0.15 * abs(truth)
    total = result.to_frame().excess.dropna().iloc[-1]
    assert total == pytest.approx(sum(float(alarm.excess) for alarm in (first, second, dead)))


def test_one_return_ends_all_the_changes_since_that_normal():
    table = eventful()[:500]
    table.loc[400:, "y"] -= 8
    first, _, back = told(table).alarms
    assert back.undoes == first.row


def test_a_meter_that_comes_back_at_another_level_is_not_called_normal():
    table = eventful()[500:].reset_index(drop=True)
    table.loc[120:, "y"] += 15
    dead, later = told(table, 70).alarms
    assert (dead.course, later.undoes) == ("stuck", None)
    assert later.size == pytest.approx(15, abs=1)


def test_a_return_is_told_even_if_only_rises_are_wanted():
    story = Story(step(8), then="ends")
    result = story.told(np.random.default_rng(0), direction="up", min_size=3, alpha=0.01)[2]
    assert story.is_told_right(result.alarms)


def test_an_unwanted_drift_may_outlast_the_rows_that_are_kept(monkeypatch):
    """Then none of them is calm."""
    monkeypatch.setattr(BaselineWatch, "room", 120)
    row = np.arange(360)
    y = np.random.default_rng(0).standard_normal(len(row)) + 1000 * (row >= 110)
    result = told(pd.DataFrame({"y": y - 0.2 * np.maximum(row - 150, 0)}), 100, direction="up")
    assert [alarm.change_row for alarm in result.alarms] == [111]
    assert result.monitored == 260


@pytest.mark.parametrize("cuts", [range(199, 216), range(578, 630), range(7, 700, 31)], ids=str)
def test_batches_and_saving_change_nothing(cuts):
    table = eventful()
    rows = observe(table.drop(columns="y"), table.y)
    assert len(assert_batches_change_nothing(rows, 150, cuts, alpha=0.01)) == 6


def test_the_diagnosis_is_refined_as_rows_come_and_the_alarm_keeps_its_row():
    table = bakery()
    (last,) = analyze(table, "kwh", HISTORY, time="date", look_back=False).alarms
    (first,) = analyze(table[: last.row], "kwh", HISTORY, time="date", look_back=False).alarms
    assert (first.row, first.is_clear, last.is_clear) == (last.row, False, True)
    assert last.variables[0] == PLANTED["variable"]
    assert last.after == pytest.approx(PLANTED["after"], abs=2)


def test_a_total_loss_is_told_as_what_is_seen():
    """It also removes every slope, and all the noise."""
    rng = np.random.default_rng(0)
    feed = rng.uniform(2, 10, 400)
    y = np.where(np.arange(400) < 300, 30 * feed + rng.normal(0, 5, 400), rng.normal(0, 0.5, 400))
    for rows in (306, 400):
        (alarm,) = told(pd.DataFrame({"feed": feed, "y": y})[:rows]).alarms
        assert alarm.kind != "scale"
        assert alarm.after == pytest.approx(0, abs=0.1 * alarm.before)


def test_a_drift_is_told_from_a_step():
    rng = np.random.default_rng(0)
    stories = LASTING["drift to +12, never ending"], LASTING["level +5"]
    drifts, steps = ([one.told(rng)[2].alarms[0] for _ in range(5)] for one in stories)
    assert sum(alarm.course == "drift" for alarm in drifts) >= 4
    assert max(alarm.size for alarm in drifts) == pytest.approx(12, abs=1)
    assert {alarm.course for alarm in steps} == {"step"}


def test_going_on_needs_the_default_detector():
    with pytest.raises(InputError, match="rebaseline"):
        told(eventful(), model="ols", detector="cusum", after_alarm="continue")


@pytest.mark.parametrize("after_alarm", ["rebaseline", "wait"])
def test_the_excess_grows_while_no_row_is_watched(after_alarm):
    story = Story(factor(0.5))
    table, usual = story.draw(np.random.default_rng(0))
    (alarm,) = told(table[:400], 200, after_alarm=after_alarm).alarms
    assert alarm.excess.rows == 100
    assert float(alarm.excess) == pytest.approx((table.y - usual)[:400].sum(), rel=0.02)


def test_real_rows_are_watched_through_a_lockdown():
    path = shared_path("data/field/cambridge_daily.csv.gz")
    buildings = pd.read_csv(path, index_col=0, parse_dates=True).groupby("building")
    for _, rows in list(buildings)[::5]:
        rows = rows[["kwh", "temp"]].dropna()
        result = analyze(rows, "kwh", "2018-12-31", look_back=False)
        assert result.alarms
        assert result.monitored >= 0.95 * len(rows["2019":])


def least(runs, rate):
    """A count that a true `rate` falls short of once in a hundred."""
    return stats.binom.ppf(0.01, runs, rate)


def test_a_restored_watch_goes_on_alike_after_blaming_a_feature_that_the_model_left_out():
    rng = np.random.default_rng(1)
    X = rng.standard_normal((260, 4))
    y = 2 * X[:, 0] + rng.standard_normal(260) + 3 * X[:, 3] * (np.arange(260) >= 200)
    [alarm] = assert_batches_change_nothing(observe(X, y), 160, [190], model="scad")
    assert alarm.variables == ("x4",)


@pytest.mark.slow
def test_after_an_alarm_alpha_holds_and_the_excess_is_covered():
    rng, runs = np.random.default_rng(1), 120
    stories = [LASTING[name] for name in ("level +2", "level +50", "level +5, AR(0.6)", "slope +2")]
    alone = covered = found = 0
    for k in range(runs):
        story = stories[k % len(stories)]
        table, usual, result = story.told(rng)
        if result.alarms[0].row >= story.starts[0]:
            excess, found = result.alarms[0].excess, found + 1
            alone += len(result.alarms) == 1
            covered += excess.low <= (table.y - usual).sum() <= excess.high
    assert found >= least(runs, 0.95)
    assert alone >= least(found, 0.95)
    assert covered >= least(found, 0.93)


@pytest.mark.slow
def test_second_changes_and_returns_are_told_right():
    rng, stories = np.random.default_rng(1), 4 * list(SEQUELS.values())
    right = sum(story.is_told_right(story.told(rng)[2].alarms) for story in stories)
    assert right >= least(len(stories), 0.9)


@pytest.mark.slow
def test_the_demo_names_its_change_whatever_its_seed():
    results = (analyze(bakery(k), "kwh", HISTORY, time="date", look_back=False) for k in range(30))
    named = sum(any(a.variables[:1] == ("tonnes",) for a in result.alarms) for result in results)
    assert named >= least(30, 0.95)
