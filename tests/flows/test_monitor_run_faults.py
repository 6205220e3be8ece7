"""After a kill, a full disk or a race, no row or alarm is lost or stored twice."""

import sqlite3

import pytest

from shiftwatch.storage.workspace.folder import Workspace
from shiftwatch.storage.workspace.store import Store
from support.back_ends import Local
from support.forks import KILLED
from support.site import assert_holds, plant
from support.trials import SHARED_IS_THOROUGH, Trial

TABLE = plant(140)


@pytest.fixture
def second_run(forks, back_end, site, webhook):
    site.take(TABLE[:100])
    site.append(TABLE[100:])
    trial = Trial(forks, back_end, site, webhook, "run", site.jobs, "--direct")
    assert len(trial.expected["alarms"]) == 1
    is_local = isinstance(back_end, Local)
    of_files = {"open", "os.rename", "os.remove"} if is_local else {"_pipe_file", "_rm_file"}
    assert {*of_files, "COMMIT", "notify"} <= set(trial.writes)
    return trial


def assert_recovers(trial):
    """The next run completes the work. Only a send that went unrecorded is repeated."""
    trial.site.run()
    trial.assert_whole(TABLE)
    [alarm] = trial.expected["alarms"]
    assert trial.webhook.alarm_ids() in ([alarm["id"]], [alarm["id"]] * 2)
    page = Store(Workspace.locate()).read("reports/monitors/plant/report.html")
    assert page == b"%d rows" % len(TABLE)
    return len(trial.webhook.alarm_ids()) - 1


@SHARED_IS_THOROUGH
@pytest.mark.slow
def test_a_kill_before_each_write_of_a_run(second_run):
    repeats = 0
    for at in range(len(second_run.writes)):
        assert second_run.run(fault="kill", at=at) == [{"code": KILLED}]
        status = second_run.site.status()
        assert (status["rows_seen"], len(status["alarms"])) in ((100, 0), (140, 1))
        repeats += assert_recovers(second_run)
    assert repeats == 1  # between the send and its receipt


@pytest.mark.thorough
def test_a_kill_before_each_write_of_the_very_first_run(forks, back_end, site, webhook):
    site.write(TABLE)
    trial = Trial(forks, back_end, site, webhook, "run", site.jobs, "--direct")
    for at in range(trial.writes.index("notify")):
        assert trial.run(fault="kill", at=at) == [{"code": KILLED}]
        assert assert_recovers(trial) == 0


@SHARED_IS_THOROUGH
def test_a_kill_before_each_write_of_a_rebaseline(forks, back_end, site, webhook):
    table = plant(200)
    site.configure(after_alarm="wait")
    site.take(table)
    trial = Trial(forks, back_end, site, webhook, "rebaseline", "plant", "--direct")
    assert trial.expected["state"] == "monitoring"
    for at in range(len(trial.writes)):
        assert trial.run(fault="kill", at=at) == [{"code": KILLED}]
        if site.status()["state"] == "alarmed":
            forks.run(*trial.command)
        trial.assert_whole(table)


@pytest.mark.parametrize("back_end", ["local"], indirect=True)
@pytest.mark.slow
def test_a_disk_that_fills_before_each_write(second_run, webhook):
    commit = second_run.writes.index("COMMIT")
    for at in range(len(second_run.writes)):
        [outcome] = second_run.run(fault="fill", at=at)
        assert "Internal failure" not in outcome["err"]
        if at <= commit:
            assert outcome["code"] == 1
            assert webhook.kinds() == ["failing"]
            assert second_run.site.status()["rows_seen"] == 100
        assert_recovers(second_run)


def test_a_catalog_with_no_room_to_grow(site, webhook, monkeypatch):
    site.take(TABLE[:10])
    site.append(TABLE[10:])

    def connect(*arguments, real=sqlite3.connect, **options):
        catalog = real(*arguments, **options)
        catalog.execute("PRAGMA max_page_count = 1")  # which means its present size
        return catalog

    with monkeypatch.context() as patch:
        patch.setattr(sqlite3.dbapi2, "connect", connect)
        outcome = site.attempt()
    assert (outcome.code, site.status()["rows_seen"]) == (1, 10)
    assert "disk is full" in outcome.err
    [alarm] = site.run()["alarms"]
    assert webhook.alarm_ids() == [alarm["id"]]
    assert_holds(site.stored(), TABLE)


@pytest.mark.parametrize("rows_before", [0, 100])
@pytest.mark.slow
def test_runs_of_one_monitor_at_once(forks, back_end, site, webhook, rows_before):
    if rows_before:
        site.take(TABLE[:rows_before])
    site.write(TABLE)
    trial = Trial(forks, back_end, site, webhook, "run", site.jobs, "--direct")
    for _ in range(2):
        outcomes = trial.run(copies=3)
        assert [outcome["code"] for outcome in outcomes] == [0, 0, 0], outcomes
        assert sum("no new rows" in outcome["out"] for outcome in outcomes) == 2
        trial.assert_whole(TABLE)
        assert webhook.kinds() == ["alarm"]
