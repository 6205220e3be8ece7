"""A time that leaps ahead costs at most its own row."""

import time

import pandas as pd
import pytest

from shiftwatch.storage.sources import groups, queries
from shiftwatch.storage.sources.api import is_of_version_0_1, with_stored_times
from shiftwatch.storage.sources.leaps import Screened
from shiftwatch.storage.sources.track import Track
from support.following import KINDS, Feed
from support.site import fleet, plant
from support.tables import warnings_of

TABLE = plant(90)
VALUES = TABLE.kwh.tolist()


def mistyped(table, rows, year="2042"):
    return table.assign(date=table.date.mask(table.index.isin(rows), year + table.date.str[4:]))


@pytest.fixture(params=KINDS)
def feed(request, tmp_path):
    return Feed(request.param, tmp_path)


@pytest.mark.parametrize(("row", "year"), [(0, "2042"), (9, "2023"), (44, "2032"), (49, "2023")])
def test_a_typo_that_stays_costs_only_its_row(feed, row, year):
    for end in (1, 10, 40, 50, 51, 70):
        batch = feed.see(mistyped(TABLE, [row], year)[:end])
    assert feed.values() == TABLE.kwh[:70].drop(row).tolist() and not batch.losing
    feed.assert_quiet()


@pytest.mark.parametrize("by", [None, "site"])
def test_a_held_row_is_told_of_and_its_correction_takes_its_place(feed, by):
    table = fleet({"a": (), "b": ()}, 60) if by else TABLE
    feed.settings["by"], group = by, by and "a"
    feed.see(table[:70])
    wrong = mistyped(table, [78 if by else 79])[:80]
    batch = feed.see(wrong)
    assert "held back" in warnings_of(batch) and not batch.losing
    cursor, [(found, message)] = feed.cursor, feed.run().losing.items()
    assert found == group and "2042" in message and feed.cursor == cursor
    assert not feed.see(table[:80]).losing
    feed.see(table)
    own = table[table.site == "a"] if by else table
    assert feed.values(group) == own.kwh.tolist()
    assert feed.rows(group).rows[-1] == own.index[-1] + 1


def test_a_corrected_row_is_told_from_the_others_of_its_day(tmp_path):
    feed = Feed("file", tmp_path, duplicates="keep")
    table = TABLE.assign(date=TABLE.date[TABLE.index // 3].to_numpy())
    for shown in (table[:45], mistyped(table, [48])[:51], table):
        feed.see(shown)
    assert sorted(feed.values()) == sorted(VALUES)


def test_a_typo_does_not_end_a_history_before_its_date(feed):
    feed.history = "2022-02-19"
    feed.see(mistyped(TABLE, [29])[:30])
    assert feed.see(TABLE).series[0].history == 50 and feed.values() == VALUES


@pytest.mark.parametrize("rows", [range(50, 52), range(50, 75)], ids=["two", "a whole window"])
def test_the_series_goes_back_after_wrong_times_that_confirmed_each_other(feed, rows, monkeypatch):
    monkeypatch.setattr(queries, "WINDOW_ROWS", 10)
    table = mistyped(TABLE, rows)
    for end in (45, rows.stop):
        feed.see(table[:end])
    assert "must have been wrong" in warnings_of(feed.see(table[: rows.stop + 1]))
    feed.see(table)
    assert feed.values() == VALUES


def test_a_wrong_month_loses_no_row(feed):
    table = TABLE.replace({"2022-02-19": "2022-08-19"})
    for end in (50, 51, 60, 90):
        feed.see(table[:end])
    assert feed.values() == VALUES


@pytest.mark.parametrize("days", [200, 800, 9000])
def test_a_true_pause_loses_nothing_and_holds_no_row_for_ever(feed, days, monkeypatch):
    later = pd.to_datetime(TABLE.date) + pd.to_timedelta(days * (TABLE.index // 40), "D")
    table = TABLE.assign(date=later.dt.strftime("%Y-%m-%d"))
    for end in (40, 41, 42, 81):
        feed.see(table[:end])
    assert len(feed.values()) == (81 if days == 200 else 80)
    monkeypatch.setattr(time, "time", lambda now=time.time: now() + 8 * 86_400)
    assert not feed.run().losing and feed.values() == VALUES[:81]
    feed.see(table)
    assert feed.rows().rows.tolist() == list(range(1, 91))


@pytest.mark.parametrize("times", ["2042" + TABLE.date.str[4:], TABLE.index * 0.5])
def test_future_dates_and_plain_numbers_are_taken_at_once_but_not_their_typos(times, tmp_path):
    feed, table = Feed("file", tmp_path), TABLE.assign(date=times)
    feed.see(table[:50])
    assert feed.values() == VALUES[:50]
    table.loc[50, "date"] = "2052-01-01" if isinstance(times[0], str) else 250
    for end in (51, 90):
        feed.see(table[:end])
    assert feed.values() == VALUES[:50] + VALUES[51:]


def test_the_true_row_of_a_mistyped_date_counts_when_its_day_comes(feed):
    table = plant(430)
    for end in (60, 400, 414, 415, 430):
        feed.see(mistyped(table, [49], "2023")[:end])
    assert feed.values() == table.kwh.drop(49).tolist()


@pytest.fixture(params=["still wrong", "corrected"])
def poisoned(request, feed, monkeypatch):
    """Leaves `feed` as version 0.1 did after a typo and five dropped rows. Gives the table."""
    table = mistyped(TABLE, [49], "2032")
    with monkeypatch.context() as old:
        old.setattr(groups, "screen", lambda rows, *_: Screened(rows, rows[:0], Track(), None))
        old.setattr(groups.Groups, "_committed_late", lambda *_: [])
        for end in (50, 55):
            feed.see(table[:end])
    feed.forget_what_version_0_1_did_not_keep()
    return TABLE if request.param == "corrected" else table


def test_a_cursor_that_version_0_1_poisoned_heals(feed, poisoned):
    assert "must have been wrong" in warnings_of(feed.see(poisoned[:56]))
    assert not feed.see(poisoned).losing
    assert feed.values()[:50] == VALUES[:50] and feed.values()[-35:] == VALUES[55:]
    assert feed.rows().times.is_unique


def test_the_stored_times_bring_back_the_rows_that_it_dropped(feed, poisoned):
    assert is_of_version_0_1(feed.cursor)
    feed.cursor = with_stored_times(feed.cursor, {None: feed.rows().times[-20:]})
    feed.see(poisoned[:55])
    feed.assert_quiet()
    feed.see(poisoned)
    times = feed.rows().times.strftime("%Y-%m-%d").tolist()
    assert times[50:] == [day for day in poisoned.date[49:] if day < "2032"]
