"""What an alarm says, and which changes raise one."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from shiftwatch import InputError, Monitor
from shiftwatch.detectors.models.glitches import without_glitches
from shiftwatch.detectors.sequential.results import Alarm
from support.shared import shared_table
from support.streams import Stream, dependent, first_alarm

pytestmark = pytest.mark.filterwarnings("ignore::shiftwatch.detectors.errors.ShiftwatchWarning")


def plant(rows=600, seed=0):
    rng = np.random.default_rng(seed)
    days = pd.date_range("2024-01-01", periods=rows)
    X = pd.DataFrame({"heat": rng.normal(60, 10, rows), "wind": rng.normal(5, 2, rows)}, days)
    noise = rng.normal(0, 20, rows)
    return X, (1000 + 8 * X.heat + noise).rename("kwh"), noise


def after(row, rows=600):
    return np.arange(1, rows + 1) >= row


def alarm_of(X, y, history=200, **options):
    return Monitor(**options).fit(X[:history], y[:history]).update(X[history:], y[history:])


def test_a_level_change_is_sized_in_the_users_units_and_dated():
    X, y, _ = plant()
    alarm = alarm_of(X, y - 100 * after(301))
    assert (alarm.kind, alarm.variables, alarm.change_row) == ("level", (), 301)
    assert alarm.change_time == X.index[300]
    assert alarm.time == X.index[alarm.row - 1]
    assert alarm.size == pytest.approx(-100, abs=3 * 20 / np.sqrt(alarm.row - 300))
    assert "kwh runs about" in str(alarm)
    assert Alarm.from_dict(json.loads(json.dumps(alarm.to_dict()))) == alarm


def test_a_feature_that_was_not_selected_is_watched_too():
    X, y, _ = plant()
    monitor = Monitor().fit(X[:200], y[:200])
    assert monitor.selected_ == ["heat"]
    assert monitor.coef_ == pytest.approx([8, 0], abs=0.5)
    alarm = monitor.update(X[200:], (y + 25 * (X.wind - 5) * after(301))[200:])
    assert (alarm.kind, alarm.variables[0]) == ("coefficient", "wind")
    assert alarm.size == pytest.approx(25, rel=0.4)


@pytest.mark.parametrize("factor", [4, 0.2])
def test_the_noise_may_grow_or_shrink(factor):
    X, y, noise = plant()
    alarm = alarm_of(X, y + (factor - 1) * noise * after(301))
    assert alarm.kind == "scale"
    assert np.log(alarm.after / alarm.before) == pytest.approx(np.log(factor), abs=0.6)


def test_a_plain_series_needs_no_features():
    y = np.random.default_rng(0).standard_normal(300) + 4 * after(151, 300)
    assert Monitor().fit(y[:100]).update(y[100:]).change_row == 151


def test_a_jump_is_found_in_a_persistent_series():
    rng = np.random.default_rng(0)
    stream = Stream(width=0, errors=dependent(lag1=0.8), change="level", size=20)
    assert all(first_alarm(stream, rng) for _ in range(10))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("column", ["kwh", "heat"])
@pytest.mark.parametrize("glitch", [-999, 3.4e38])
@pytest.mark.parametrize("position", [100, 250, 2300])  # the last comes after every lesson
def test_one_wild_reading_is_no_change_and_hides_none(column, glitch, position):
    X, y, _ = plant(2600)
    table = X.assign(kwh=y + 4 * (X.heat - 60) * after(2501, 2600))
    table.loc[table.index[position], column] = glitch
    alarm = alarm_of(table[["heat", "wind"]], table.kwh, alpha=0.01, horizon=2400)
    assert 2501 <= alarm.row < 2550
    assert alarm.variables[0] == "heat"
    assert alarm.before == pytest.approx(8, abs=0.2)


def test_a_far_out_feature_that_the_target_follows_is_believed():
    X, y, _ = plant()
    X.iloc[100, 0] += 1000
    y.iloc[100] += 8000
    assert np.array_equal(without_glitches(X.to_numpy(), y.to_numpy()), X)


def test_a_change_just_before_a_horizon_ends_is_found_in_the_next():
    X, y, _ = plant()
    alarm = alarm_of(X, y + 40 * after(298), horizon=100)
    assert 300 < alarm.row < 330
    assert 298 in alarm.confidence_set


def test_direction_keeps_the_other_side_quiet():
    X, y, _ = plant()
    fallen = y - 60 * after(301)
    assert alarm_of(X, fallen, direction="up") is None
    assert alarm_of(X, fallen, direction="down").size < 0


def test_min_size_keeps_small_changes_quiet_but_not_large_ones():
    X, y, _ = plant()
    small = y + 30 * after(251)
    assert alarm_of(X, small).row < 300
    assert alarm_of(X, small, min_size=70) is None
    assert 451 <= alarm_of(X, small + 150 * after(451), min_size=70).row < 480


def test_closeness_rises_before_the_alarm():
    X, y, _ = plant()
    monitor = Monitor().fit(X[:200], y[:200])
    monitor.update(X[200:], (y + 20 * after(301))[200:])
    closeness = monitor.to_frame().set_index("row").closeness
    assert closeness.loc[201:300].median() < 0.2 < closeness.iloc[-2] < 1


def test_state_is_bounded_and_holds_no_pickle():
    X, y, _ = plant(30_000)
    monitor, sizes = Monitor(horizon=1e7).fit(X[:200], y[:200]), []
    for batch in (slice(200, 6000), slice(6000, None)):
        assert monitor.update(X[batch], y[batch]) is None
        sizes.append(len(monitor.to_bytes()))
    assert sizes[1] == pytest.approx(sizes[0], rel=0.001)
    with np.load(io.BytesIO(monitor.to_bytes()), allow_pickle=False) as archive:
        assert all(archive[name].dtype != object for name in archive)


def test_misuse_names_the_remedy():
    X, y, _ = plant()
    with pytest.raises(InputError, match="Call fit"):
        Monitor().update(X, y)
    with pytest.raises(InputError, match="lacks the columns 'wind'"):
        Monitor().fit(X, y).update(X[["heat"]], y)
    with pytest.raises(InputError, match="damaged"):
        Monitor.from_bytes(Monitor().fit(X, y).to_bytes()[:-100])


@pytest.mark.parametrize(
    ("name", "target", "skip", "history", "earliest", "latest"),
    [
        ("building_energy", "kwh", 0, 365, "2013-03-01", "2014-02-28"),  # the retrofit
        ("seatbelt", "y", 72, 72, "1983-02-01", "1984-02-01"),  # the seat belt law
    ],
)
def test_known_events_in_real_data_are_found(name, target, skip, history, earliest, latest):
    X = shared_table(f"{name}.csv")[skip:]
    X.index = pd.to_datetime(X.pop("date"))
    y = X.pop(target)
    assert pd.Timestamp(earliest) <= alarm_of(X, y, history).time <= pd.Timestamp(latest)


def test_the_single_outlier_in_the_eye_data_is_no_change():
    X = shared_table("eye_500.csv")
    y = X.pop("y")
    assert alarm_of(X, y, 50) is None
