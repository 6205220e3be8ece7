"""The policies for a folder or glob of drops."""

import shutil

import pytest

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading.locations import Location
from support.following import Follower
from support.tables import csv, plant, warnings_of

TABLE = plant(80)
VALUES = TABLE.kwh.tolist()


@pytest.fixture
def drop(tmp_path):
    def write(name, content):
        (tmp_path / name).write_text(content if isinstance(content, str) else csv(content))

    return write


@pytest.fixture(params=["date", None], ids=["dated", "undated"])
def folder(request, tmp_path, drop):
    follower = Follower(tmp_path, time=request.param)
    drop("day1.csv", TABLE[:25])
    drop("day2.csv", TABLE[25:50])
    follower.run()
    return follower


def test_only_new_files_are_opened_and_in_their_natural_order(folder, drop, monkeypatch):
    opened, read = [], Location.read
    monkeypatch.setattr(Location, "read", lambda at, f: opened.append(f.name) or read(at, f))
    drop("day10.csv", TABLE[60:])
    drop("day9.csv", TABLE[50:60].iloc[:, ::-1])
    for ignored in ("day11.csv.tmp", ".day11.csv", "~$day2.xlsx", "notes.md"):
        drop(ignored, "not yet")
    assert not warnings_of(folder.run())
    folder.assert_quiet()
    assert opened == ["day9.csv", "day10.csv"] and folder.values() == VALUES


def test_a_drop_may_grow_and_an_edit_is_warned_of(folder, drop):
    drop("day1.csv", TABLE[:25].assign(temp=0))
    drop("day2.csv", TABLE[25:])
    assert "Old rows of day1.csv" in warnings_of(folder.run())
    assert folder.values() == VALUES
    folder.assert_quiet()


def test_a_renamed_copied_or_returning_file_is_not_taken_in_again(folder, tmp_path):
    (tmp_path / "day1.csv").rename(tmp_path / "old day1.csv")
    assert not warnings_of(folder.run())
    shutil.copy(tmp_path / "day2.csv", tmp_path / "day2 (1).csv")
    assert "a copy of another file" in warnings_of(folder.run())
    (tmp_path / "day2.csv").rename(tmp_path / "day2.bak")
    assert "removed, with 1 file" in warnings_of(folder.run())
    folder.assert_quiet()
    (tmp_path / "day2.bak").rename(tmp_path / "day2.csv")
    assert folder.run().new_rows == 0 and folder.values() == VALUES[:50]


def test_short_undated_drops_may_be_equal(tmp_path, drop):
    follower = Follower(tmp_path, time=None)
    drop("0.csv", TABLE[:40][["kwh"]])
    drop("1.csv", "kwh\n7\n")
    follower.run()
    (tmp_path / "1.csv").unlink()
    drop("2.csv", "kwh\n7\n")
    follower.run()
    assert follower.values()[-2:] == [7, 7]


def test_drops_that_overlap_count_each_time_once(tmp_path, drop):
    follower = Follower(tmp_path)
    for name, part in (("a.csv", TABLE[:50]), ("b.csv", TABLE[40:])):
        drop(name, part)
        batch = follower.run()
    assert follower.values() == VALUES and "Dropped 9 rows" in warnings_of(batch)


def test_a_last_line_without_an_end_waits_until_a_later_file_comes(folder, drop):
    drop("day3.csv", csv(TABLE[50:60]).rstrip())
    assert "half-written" in warnings_of(folder.run()) and folder.values() == VALUES[:59]
    drop("day4.csv", TABLE[60:])
    folder.run()
    assert folder.values() == VALUES


def test_dates_entered_ahead_wait_in_the_last_file(folder, drop):
    for filled in (55, 60):
        drop("day3.csv", TABLE.assign(kwh=TABLE.kwh[:filled])[50:62])
        assert "with no 'kwh' yet" in warnings_of(folder.run())
    drop("day4.csv", TABLE[62:])
    assert "missing value in 'kwh' (rows 61, 62)" in warnings_of(folder.run())
    assert folder.values() == VALUES[:60] + VALUES[62:]


def test_a_damaged_drop_holds_back_later_ones_and_then_fails_the_run(folder, drop, tmp_path):
    whole = TABLE[50:60].to_parquet()
    (tmp_path / "day3.parquet").write_bytes(whole[:-50])
    assert "will be tried again" in warnings_of(folder.run())
    drop("day4.csv", TABLE[60:])
    with pytest.raises(InputError, match=r"day3\.parquet is incomplete"):
        folder.run()
    (tmp_path / "day3.parquet").write_bytes(whole)
    folder.run()
    assert folder.values() == VALUES


def test_an_empty_drop_is_passed_over_until_it_is_filled(folder, drop):
    drop("day3.csv", "")
    assert "day3.csv is empty" in warnings_of(folder.run())
    drop("day3.csv", TABLE[50:])
    assert folder.run().new_rows == 30


def test_a_drop_without_a_column_stops_the_intake(folder, drop):
    drop("day3.csv", TABLE[50:].drop(columns="load"))
    with pytest.raises(InputError, match=r"'load' has disappeared from day3\.csv"):
        folder.run()


def test_each_group_may_have_its_own_growing_file(tmp_path, drop):
    follower = Follower(tmp_path / "site-*.csv", by="site")
    assert "no table" in warnings_of(follower.run())
    texts = {site: csv(TABLE.assign(site=site).iloc[:, ::-1]) for site in "ab"}
    for end in (-1004, None):
        for site, text in texts.items():
            drop(f"site-{site}.csv", text[:end])
        follower.run()
    assert follower.values("a") == follower.values("b") == VALUES
