"""Tables with one row for each sensor and time."""

import numpy as np
import pandas as pd
import pytest

from support.following import Feed
from support.tables import assert_reads_as, csv, hourly, read, refusal, remedy, rows_of, warnings_of

TABLE = hourly()
LONG = {"long": "sensor,value"}


def readings(name, table=TABLE, seconds=0):
    times = table.date + pd.to_timedelta(seconds, "s")
    return pd.DataFrame({"date": times, "sensor": name, "value": table[name], "unit": name[0]})


def stacked(*parts, by_time=True):
    table = pd.concat(parts, ignore_index=True)
    return table.sort_values("date", kind="stable", ignore_index=True) if by_time else table


@pytest.mark.parametrize("seconds", [0, 7, -7, np.arange(120) * 371 % 1200 - 600])
@pytest.mark.parametrize("by_time", [True, False])
def test_a_mixture_draws_remedies_that_work(seconds, by_time):
    text = csv(stacked(readings("kwh"), readings("temp", seconds=seconds), by_time=by_time))
    dataset = read(text, target="value")
    assert "mix the series of sensor" in dataset.series[0].caveats[0].clause
    assert_reads_as(rows_of(text, **remedy(warnings_of(dataset), "long")), TABLE)
    assert_reads_as(rows_of(text, **remedy(refusal(text), "long")), TABLE)
    apart = read(text, target="value", **remedy(warnings_of(dataset), "by"))
    assert [one.rows.y.tolist() for one in apart.series] == [list(TABLE.kwh), list(TABLE.temp)]


def test_shifts_that_take_turns_are_no_mixture():
    assert not warnings_of(read(csv(TABLE.assign(shift=["day", "late", "night"] * 40))))


def test_a_slower_sensor_and_a_state_hold_but_a_missed_reading_does_not():
    table = TABLE.assign(wind=np.arange(120) * 7 % 11 + 0.5, door=["on"] * 50 + ["off"] * 70)
    parts = [readings("kwh"), readings("temp").drop(index=30), readings("wind", table[::3])]
    rows = rows_of(csv(stacked(*parts, readings("door", table.iloc[[0, 50]]))), **LONG)
    kept = np.delete(np.arange(120), 30)
    assert rows.names == ("door", "temp", "wind") and rows.rows.tolist() == list(kept + 1)
    assert rows.X[:, 0].tolist() == list(kept < 50)
    assert rows.X[:, 2].tolist() == list(table.wind[kept - kept % 3])


def test_each_group_is_widened_by_itself():
    tables = {"a": TABLE, "b": TABLE.assign(temp=TABLE.temp + 1, kwh=TABLE.kwh - 2)}
    parts = [
        readings(name, one, 5 * (name == "temp")).assign(site=site)
        for site, one in tables.items()
        for name in ("kwh", "temp")
    ]
    for series in read(csv(stacked(*parts)), by="site", **LONG).series:
        assert_reads_as(series.rows, tables[series.group])


def test_a_machine_keeps_its_rows_when_the_first_sensor_falls_silent():
    text = csv(stacked(readings("kwh", TABLE[:80]), readings("temp", seconds=7)))
    rows = rows_of(text, target="", targets="all", **LONG)
    np.testing.assert_array_equal(rows.X.T, [TABLE.kwh.where(TABLE.index < 80), TABLE.temp])


def test_a_wrong_sensor_is_told_the_right_ones():
    text = csv(stacked(readings("kwh"), readings("temp")))
    assert "--target is one of 'kwh', 'temp'" in refusal(text, target="value", **LONG)


@pytest.mark.parametrize("kind", ["file", "newest first", "drops", "sql by time"])
@pytest.mark.parametrize("seconds", [7, -7])
def test_a_monitor_waits_for_the_sensor_that_reports_last(kind, seconds, tmp_path):
    table = stacked(readings("kwh"), readings("temp", seconds=seconds))
    feed = Feed(kind, tmp_path, **LONG)
    heard = [warnings_of(feed.see(table[:end])) for end in (5, 81, 82, 83, 84, 85, 239, 240)]
    assert_reads_as(feed.rows(), TABLE)
    assert not any(heard)
    feed.assert_quiet()
