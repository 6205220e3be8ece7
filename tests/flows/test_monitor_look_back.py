"""A live monitor looks back after an alarm, and at the job's interval."""

import time
from pathlib import Path

import pytest

from shiftwatch.flows import monitor_look_back
from shiftwatch.reports import pages
from support.cli import cli
from support.site import CHANGES, fleet, plant

TABLE = plant(200)


@pytest.fixture
def looking(site, monkeypatch):
    monkeypatch.setattr(pages, "segmentation_page", lambda look: look.title)
    site.configure(look_back=None)
    return site


def changes(monitor):
    return {
        look["group"]: [one["row"] for one in look["changes"]] for look in monitor["look_backs"]
    }


def test_an_alarm_is_followed_by_a_look_back_that_the_report_shows(drawn_site, webhook):
    assert drawn_site.take(TABLE[:100])["look_backs"] == []
    monitor = drawn_site.take(TABLE[100:])
    assert changes(monitor) == {None: [CHANGES[0]]}
    [look] = monitor["look_backs"]
    page = Path(monitor["report"]).read_text()
    assert f'href="{Path(look["report"]).name}"' in page
    assert look["changes"][0]["time"] in Path(look["report"]).read_text()
    assert look["changes"][0]["message"] in cli("status").out
    assert webhook.kinds() == ["alarm"]


def test_it_looks_again_once_enough_rows_have_followed_the_change(looking):
    sizes = []
    for start, end in ((0, 128), (128, 140), (140, 170), (170, 200)):
        monitor = looking.take(TABLE[start:end])
        sizes.append(monitor["look_backs"][0]["verdict"].partition(" rows")[0].split()[-1])
    assert sizes == ["128", "128", "170", "170"]
    assert changes(monitor) == {None: [CHANGES[0]]}


def test_without_an_alarm_it_waits_for_the_interval_and_for_new_rows(looking, webhook, monkeypatch):
    table, now = plant(120, changes=()), time.time()
    looking.configure(look_back="2d")
    verdicts = []
    for days, start, end in ((0, 0, 100), (1, 100, 105), (3, 105, 110), (4, 110, 120), (9, 0, 0)):
        monkeypatch.setattr(time, "time", lambda moment=now + days * 86_400: moment)
        verdicts += [
            [look["verdict"][:27] for look in looking.take(table[start:end])["look_backs"]]
        ]
    found = [[f"No change found in {rows} rows"] for rows in (110, 110, 120)]
    assert (verdicts, webhook.received) == ([[], [], *found], [])


def test_a_look_back_that_was_cut_short_is_made_by_the_next_run(looking, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(monitor_look_back, "_show", lambda *_: 1 / 0)
        monitor = looking.take(TABLE)
    assert (monitor["error"], monitor["look_backs"]) == (None, [])
    assert any("look back was not made" in warning for warning in monitor["warnings"])
    assert changes(looking.run()) == {None: [CHANGES[0]]}


def test_only_the_series_of_a_fleet_that_alarmed_are_looked_at(looking):
    looking.configure(by="site")
    monitor = looking.take(fleet({"ash": (), "oak": (121,)}))
    assert changes(monitor) == {"oak": [2 * 121]}


def test_a_machine_looks_back_over_its_culprit(looking):
    looking.configure(target=None, targets="all")
    table = TABLE.assign(flow=2 * TABLE["temp"] + TABLE["wind"] / 5).drop(columns="wind")
    monitor = looking.take(table)
    assert monitor["look_backs"][0]["target"] == "kwh"
    assert changes(monitor) == {None: [CHANGES[0]]}
