"""Rows that are lost run after run are told of, in one stable message, until that ends."""

import pytest

from shiftwatch.storage.sources import queries
from support.following import Feed
from support.site import fleet, plant
from support.tables import csv

TABLE = plant(80)
FAULTS = {
    "a time before the last": ("date", "2022-01-05"),
    "a duplicate time": ("date", "2022-02-09"),
    "a missing value in 'temp'": ("temp", None),
    "text in a column of numbers": ("kwh", "offline"),
    "no 'date'": ("date", None),
    "held back, as they have no 'kwh'": ("kwh", None),
}


def spoilt(table, rows, column, value):
    table = table.astype({column: object})
    table.loc[rows, column] = value
    return table


@pytest.mark.parametrize("words", FAULTS)
def test_a_lasting_loss_is_told_until_rows_are_taken_in_again(words, tmp_path):
    feed, table = Feed("file", tmp_path), spoilt(TABLE, range(40, 45), *FAULTS[words])
    assert not feed.see(table[:40]).losing and not feed.see(table[:41]).losing
    losing = feed.see(table[:43]).losing
    assert words in losing[None] and "--" not in losing[None].replace("--restart", "")
    cursor = feed.cursor
    assert feed.run().losing == losing and feed.cursor == cursor
    assert feed.see(table[:45]).losing == losing
    assert not feed.see(table).losing


def test_a_few_gaps_in_each_run_are_normal(tmp_path):
    feed, table = Feed("file", tmp_path), spoilt(TABLE, range(5, 80, 10), "temp", None)
    assert not any(feed.see(table[:end]).losing for end in range(40, 81, 10))


def test_drops_that_overlap_lose_nothing(tmp_path):
    feed = Feed("drops", tmp_path)
    for end in range(40, 45):
        (tmp_path / f"{end}.csv").write_text(csv(TABLE[end - 40 : end]))
        assert not feed.run().losing


@pytest.mark.parametrize("start", [0, 80], ids=["in its history", "after it"])
def test_only_the_group_that_loses_rows_is_named(start, tmp_path):
    table = spoilt(fleet({"a": (), "b": ()}, 60), range(start, 120, 2), "kwh", None)
    feed = Feed("sql by time", tmp_path, by="site")
    assert [list(feed.see(table[:end]).losing) for end in (80, 90, 100)][::2] == [[], ["a"]]


def test_the_remedy_for_duplicates_works_without_a_restart(tmp_path):
    feed, table = Feed("file", tmp_path), spoilt(TABLE, range(40, 80), "date", "2022-02-09")
    assert [bool(feed.see(table[:end]).losing) for end in (40, 45, 50)] == [False, False, True]
    feed.settings["duplicates"] = "keep"
    assert not feed.see(table).losing and len(feed.values()) == 70


def test_a_file_that_stays_damaged_is_told_of(tmp_path):
    feed = Feed("file", tmp_path)
    feed.see(TABLE)
    (tmp_path / "plant.csv").write_text(f'{csv(TABLE)}"2022\n')
    assert ["never closes" in str(feed.run().losing) for _ in range(3)] == [False, False, True]
    assert "plant.csv" not in str(feed.cursor)  # a name may hold a secret
    assert not feed.see(TABLE).losing


def test_rows_that_keep_coming_below_the_window_are_told_of(tmp_path, monkeypatch):
    monkeypatch.setattr(queries, "WINDOW_ROWS", 20)
    feed = Feed("sql by time", tmp_path)
    told = [feed.see(TABLE.drop(range(start, 20))).losing for start in (10, 12, 14)]
    assert not told[1] and "serial number" in told[2][None]
