"""A group that begins too late for the history's date gets a history as long as the others'."""

import numpy as np
import pytest

from support.following import Feed
from support.site import fleet
from support.tables import csv, notes_of, read

DATE = "2022-02-09"  # the 40th day
SETTINGS = {"by": "site", "features": "temp"}
WHOLE = fleet({"a": (), "b": (), "new": ()}, 110)


def joining(day):
    return WHOLE[(WHOLE.site != "new") | (WHOLE.index >= 3 * day)].reset_index(drop=True)


@pytest.mark.parametrize("day", [35, 50], ids=["shortly before the date", "after it"])
@pytest.mark.parametrize("kind", ["file", "sql by time"])
def test_runs_and_one_analysis_agree_on_it(kind, day, tmp_path):
    table, feed = joining(day), Feed(kind, tmp_path, history=DATE, **SETTINGS)
    batches = [feed.see(table[:end]) for end in (30, 81, 110, 180, len(table))]
    assert not any(batch.failed for batch in batches) and batches[3].waiting["new"] > 0
    dataset = read(csv(table), DATE, time="date", **SETTINGS)
    assert all("its first 40 rows" in notes_of(result) for result in (dataset, batches[-1]))
    assert [one.history for one in (*dataset.series, *batches[-1].series)] == [40] * 6
    assert feed.rows("new").fingerprint() == dataset.series[2].rows.fingerprint()


def test_a_year_is_such_a_date_too():
    table = joining(50)
    table["date"] = 1900 + np.unique(table.date, return_inverse=True)[1]
    assert [one.history for one in read(csv(table), 1939, time="date", **SETTINGS).series] == [
        40
    ] * 3


@pytest.mark.parametrize("day", [70, 80])
def test_an_analysis_says_what_a_short_one_lacks_and_the_remedy_works(day):
    text = csv(joining(day))
    reason = read(text, DATE, time="date", **SETTINGS).failed["new"]
    assert "its first 40 rows" in reason and "smaller number of rows" in reason
    assert not read(text, 25, time="date", **SETTINGS).failed


def test_a_group_that_version_0_1_gave_up_on_comes_alive(tmp_path):
    table, feed = joining(50), Feed("file", tmp_path, history=DATE, **SETTINGS)
    feed.see(table[:115])
    feed.forget_what_version_0_1_did_not_keep()
    feed.cursor |= {"held": None, "failed": {"new": f"--history {DATE} is too short: it takes"}}
    batch = feed.run()
    assert (batch.failed, batch.waiting) == ({}, {"new": 0}) and "after all" in notes_of(batch)
    assert [one.history for one in feed.see(table).series] == [40] * 3


def test_a_date_before_every_group_is_still_refused(tmp_path):
    failed = Feed("file", tmp_path, history="2021-01-01", **SETTINGS).see(WHOLE).failed
    assert "Give a longer history: 100 rows or more work well. Then start afresh" in failed["a"]
