"""Acknowledging, dismissing and ignoring. The truth is an `analyze` that is told of the periods."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from shiftwatch import analyze
from shiftwatch.monitors.access import exclusive
from shiftwatch.monitors.status import statuses
from shiftwatch.storage.workspace.archive import Archive
from shiftwatch.storage.workspace.catalog import open_catalog
from support.cli import cli
from support.site import HISTORY, SHUTDOWN, assert_holds, fleet, plant, with_shutdown

TABLE = with_shutdown(plant(300, changes=(241,)))


def act(*arguments):
    outcome = cli(arguments[0], "plant", *arguments[1:], "--direct")
    assert outcome.code == 0, outcome.err
    return outcome.out


def in_force(status):
    return [one for one in status["alarms"] if one["status"] != "dismissed"]


def told(status):
    return [(one["status"], one["undoes"] is not None) for one in status["alarms"]]


def assert_as_analysed(site, workspace, table, **options):
    """Its alarms, and what it expected of each row."""
    status = site.status()
    periods = [period for entry in status["log"] for period in entry["periods"]]
    truth = analyze(
        table, target="kwh", time="date", history=HISTORY, alpha=0.001, look_back=False,
        **{"ignore": periods} | options,
    )  # fmt: skip
    assert [(a["row"], a["change_row"], a["undoes"]) for a in in_force(status)] == [
        (a.row, a.change_row, a.undoes) for a in truth.alarms
    ]
    with open_catalog(workspace) as catalog:
        monitor = catalog.monitor("plant")
        [stored] = Archive(catalog, monitor).read([*catalog.series(monitor).values()]).values()
    np.testing.assert_allclose(stored.trace.expected, truth.to_frame()["expected"], 1e-8)
    assert_holds(stored.rows, table)


def test_an_alarm_is_acknowledged_with_its_notes(site, webhook):
    site.take(TABLE)
    assert told(site.status()) == [("ended", False), ("ended", True), ("open", False)]
    act("acknowledge", "--note", "Called <Ana> & co.")
    assert "already" in act("acknowledge", "--note", "Called <Ana> & co.")
    act("acknowledge", site.status()["alarms"][-1]["id"][:8], "--note", "A valve")
    status = site.run()
    assert status["alarms"][-1]["status"] == "acknowledged"
    assert [one["notes"] for one in status["alarms"]] == [[], [], ["Called <Ana> & co.", "A valve"]]
    assert [one["action"] for one in status["log"]] == ["acknowledge"] * 2
    assert abs(pd.Timestamp(status["log"][0]["time"]) - pd.Timestamp.now("UTC")).seconds < 600
    assert "Note: A valve" in cli("status", "plant").out
    assert webhook.kinds() == ["alarm", "ended", "alarm"]


def test_a_run_that_hangs_does_not_hold_up_an_acknowledgement(site, workspace):
    site.take(TABLE)
    with exclusive(workspace, "plant"):
        act("acknowledge")
    assert site.status()["alarms"][-1]["status"] == "acknowledged"


@pytest.mark.parametrize(
    "keys",
    [{}, {"after_alarm": "wait"}, {"after_alarm": "rebaseline"}, {"detector": "cusum"}],
    ids=str,
)
def test_a_dismissed_shutdown_leaves_the_later_change_to_alarm_once(site, webhook, workspace, keys):
    site.configure(**keys)
    before = site.take(TABLE[:280])["alarms"]
    act("dismiss", before[0]["row"], "--note", "Planned")
    status = site.take(TABLE[280:])

    [entry] = status["log"]
    first, last = map(pd.Timestamp, entry["periods"][0].split(".."))
    assert first <= pd.Timestamp(SHUTDOWN[0]) and pd.Timestamp(SHUTDOWN[1]) <= last
    assert (last - first).days < 25
    assert (status["alarms"][0]["status"], status["alarms"][0]["notes"]) == (
        "dismissed",
        ["Planned"],
    )
    [real] = in_force(status)
    assert (real["status"], abs(real["change_row"] - 241) <= 3) == ("open", True)
    assert_as_analysed(site, workspace, TABLE, **keys)
    ids = [one["id"] for one in status["alarms"]]
    assert set(ids) >= {one["id"] for one in before}
    assert sorted(message["id"] for message in webhook.received) == sorted(ids)
    assert sum(one["undoes"] is None and one["row"] > 241 for one in status["alarms"]) == 1


def test_a_dismissed_change_that_goes_on_alarms_again_on_new_rows_only(site, webhook):
    table = plant(170)
    site.take(table[:140])
    assert "will alarm again" in act("dismiss")
    assert (told(site.run()), webhook.kinds()) == ([("dismissed", False)], ["alarm"])
    assert told(site.take(table[140:])) == [("dismissed", False), ("open", False)]
    assert len(set(webhook.alarm_ids())) == 2


def test_dismissing_twice_does_no_more_and_undoing_restores_all(site, webhook, workspace):
    before = site.take(TABLE[:200])
    act("dismiss", "--note", "Planned")
    once = site.status()
    assert "already" in act("dismiss", "--note", "Planned")
    assert site.status() == once
    act("dismiss", "--note", "See the diary")
    assert site.status()["alarms"][0]["notes"] == ["Planned", "See the diary"]
    act("dismiss", "--undo")
    after = site.run()
    assert [a | {"notes": []} for a in after["alarms"]] == before["alarms"]
    assert webhook.kinds() == ["alarm", "ended"]
    assert_as_analysed(site, workspace, TABLE[:200], ignore=())


@pytest.mark.parametrize(
    "period", ["..".join(SHUTDOWN), "121..134", "05-01..05-14", "2022-01-10..2022-01-20"]
)
@pytest.mark.parametrize("taken", [10, 100, 128, 260], ids="after {} rows".format)
def test_an_ignored_period_is_as_if_the_job_had_it(site, webhook, workspace, period, taken):
    site.take(TABLE[:taken])
    act("ignore", period)
    status = site.take(TABLE[taken:])
    assert_as_analysed(site, workspace, TABLE)
    assert sorted(m["id"] for m in webhook.received) == sorted(a["id"] for a in status["alarms"])
    assert sum(one["row"] > 241 for one in status["alarms"]) == 1


def test_an_alarm_that_moves_keeps_its_id_and_its_acknowledgement(site, webhook):
    [before] = site.take(plant(150))["alarms"]
    act("acknowledge", "--note", "Seen")
    act("ignore", "121..122")
    [after] = site.run()["alarms"]
    assert after["row"] > before["row"]
    assert (after["id"], after["status"], after["notes"]) == (
        before["id"],
        "acknowledged",
        ["Seen"],
    )
    assert webhook.kinds() == ["alarm"]


def test_an_alarm_that_falls_away_and_comes_back_in_a_run_is_not_sent_again(site, webhook):
    table = plant(150)
    row = (
        analyze(table, target="kwh", time="date", history=HISTORY, alpha=0.001, look_back=False)
        .alarms[0]
        .row
    )
    [before] = site.take(table[:row])["alarms"]
    assert "1 alarm fell away" in act("ignore", "121")
    [after] = site.take(table[row:])["alarms"]
    assert (after["id"], after["status"], webhook.kinds()) == (before["id"], "open", ["alarm"])


def test_a_change_that_outlasts_an_ignored_period_is_news(site, webhook):
    site.take(plant(170))
    assert "1 alarm came up" in act("ignore", "121..135")
    assert told(site.run()) == [("dismissed", False), ("open", False)]
    assert webhook.kinds() == ["alarm", "alarm"]


@pytest.mark.parametrize("period", ["70..75", "150..155", "225..230"])
def test_a_new_normal_stays_accepted_whatever_is_ignored(site, webhook, period):
    table = plant(300)
    site.take(table[:200])
    act("rebaseline", "--note", "A new line")
    before = site.take(table[200:])["alarms"]
    act("ignore", period)
    status = site.run()
    assert told(status) == [("ended", False), ("open", False)]
    assert [one["id"] for one in status["alarms"]] == [one["id"] for one in before]
    assert status["alarms"][1]["size"] == pytest.approx(20, abs=2)
    assert status["alarms"][1]["follows"] is None
    assert len(webhook.received) == 2


def test_dismissing_an_accepted_change_goes_back_to_the_baseline_before_it(site, workspace):
    site.configure(after_alarm="wait")
    site.take(TABLE[:130])
    act("rebaseline")
    site.take(TABLE[130:230])
    act("dismiss", site.status()["alarms"][0]["row"])
    site.take(TABLE[230:])
    assert_as_analysed(site, workspace, TABLE, after_alarm="wait")


def test_periods_and_notes_outlast_a_restart(site, webhook):
    site.take(TABLE)
    act("ignore", "..".join(SHUTDOWN))
    act("acknowledge", "--note", "Seen")
    [alarm] = site.run("--restart", "plant")["alarms"]
    assert (alarm["status"], alarm["notes"], len(webhook.received)) == ("acknowledged", ["Seen"], 3)


def test_in_a_fleet_only_the_series_that_is_meant_changes(site, webhook):
    table = fleet({"a": (121,), "b": (141,), "c": ()})
    site.configure(by="site")
    for part in (table[:400], table[400:500]):
        site.take(part)
    act("ignore", "2022-05-01..2022-12-31", "--group", "a")
    status = site.take(table[500:])
    assert [(a["group"], a["status"]) for a in status["alarms"]] == [
        ("a", "dismissed"),
        ("b", "open"),
    ]
    assert "for b" in act("acknowledge", "all")
    act("ignore", "2022-05-10..2022-12-31")
    assert in_force(site.run()) == []
    for name, own in table.groupby("site"):
        assert_holds(site.stored(name), own)
    assert len(webhook.received) == 2


def test_a_machines_incident_is_dismissed_and_a_later_one_stands(site, webhook):
    rng = np.random.default_rng(3)
    table = pd.DataFrame(
        rng.normal(0, 3, (520, 1)) + rng.normal(0, 1, (520, 5)), columns=[*"abcde"]
    )
    table.loc[300:330, "a"] += 10
    table.loc[450:, "d"] += 10
    site.configure(target=None, time=None, targets="all", history=200)
    first, *_, last = site.take(table)["alarms"]
    sent = len(webhook.received)
    act("dismiss", first["id"])
    [alarm] = in_force(site.run())
    assert (first["target"], alarm["target"], alarm["id"]) == ("a", "d", last["id"])
    assert len(webhook.received) == sent
    np.testing.assert_allclose(site.stored().X, table)


@pytest.mark.slow
@pytest.mark.parametrize("version", ["0.1.0", "0.2.0"])
def test_the_monitors_of_each_release_can_be_acted_on(workspace, version):
    kept = Path(__file__).parents[1] / "storage/workspace/kept" / version / "workspace"
    shutil.copytree(kept, workspace.root)
    for before in statuses(workspace):
        name = before.monitor.name
        assert cli("ignore", name, "70..72", "--direct").code == 0
        if before.records:
            assert cli("dismiss", name, before.records[0].id, "--direct").code == 0
        [after] = statuses(workspace, [name])
        assert {one.id for one in after.records} >= {one.id for one in before.records}
        assert (after.rows_stored, after.unsent) == (before.rows_stored, before.unsent)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("acknowledge", "plant", "77"), "no alarm '77'"),
        (("dismiss", "plnt"), "Did you mean"),
        (("dismiss", "plant", "--group", "a"), "no groups"),
        (("ignore", "plant", "last week"), "Write 2024-08-05..2024-08-18"),
        (("ignore", "plant", "2022-05-09..2022-05-01"), "ends before it begins"),
        (("ignore", "plant", "1..55"), "Nothing has changed"),
        (("ignore", "plant", "1..5", "--undo"), "no period to take back"),
        (("acknowledge", "plant", "--note", "x" * 3000), "Cut it"),
    ],
)
def test_a_request_that_cannot_be_met_changes_nothing(site, arguments, words):
    site.take(TABLE[:150])
    before, outcome = site.status(), cli(*arguments, "--direct")
    assert (outcome.code, site.status()) == (2, before)
    assert words in outcome.err


def test_dates_need_a_time_column(site):
    site.configure(time=None, features="temp")
    site.take(TABLE[:150])
    assert "Give row numbers" in cli("ignore", "plant", "2022-05-01", "--direct").err
    act("dismiss")
    assert in_force(site.status()) == []
