"""Workspaces of earlier versions open, and their monitors go on.

What was stored must come back exactly. Of new findings only the plain ones are asked, so that the
statistics are free to improve.
"""

import json
import shutil
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from shiftwatch.monitors.stored_rows import Window, stored_dataset
from shiftwatch.storage.workspace.folder import FORMAT
from support.cli import cli
from support.forks import KILLED
from support.kept_workspace import DAYS_TAKEN, KEPT, NEXT_CHANGE, lay_out
from support.site import assert_holds, contents, plant

VERSIONS = sorted({"0.1.0", "0.2.0", *(path.name for path in KEPT.glob("*.*.*"))})
RAISED = ("id", "row", "time", "notes")
RESHAPED = {"meter", "sensors", "machine"}  # their stored rows are not those of the table


def assert_kept(alarms, kept):
    """Later versions may word a message better, and add keys."""
    for now, before in zip(alarms, kept, strict=True):
        assert (before | {"message": now["message"]}).items() <= now.items()


def assert_rows_whole(workspace, names, table):
    for name in set(names) - RESHAPED:
        alone = table[table["site"] == ("south" if name == "young" else "north")].reset_index()
        for series in stored_dataset(workspace, name, None, Window(), None).series:
            own = alone if series.group is None else table[table["site"] == series.group]
            assert_holds(series.rows, own)


@pytest.mark.parametrize("version", VERSIONS)
def test_a_kept_workspace_opens_and_goes_on(version, site, webhook, workspace, monkeypatch):
    shutil.copytree(KEPT / version / "workspace", workspace.root)
    shutil.copy(KEPT / version / "jobs.yaml", site.jobs)
    table = pd.read_csv(KEPT / version / "generated.csv")
    kept = json.loads((KEPT / version / "status.json").read_text())
    monkeypatch.setenv("OWED_WEBHOOK", webhook.url)

    shown = {one["name"]: one for one in cli("status", "--json").json["monitors"]}
    assert shown.keys() == kept.keys()
    assert len({one["state"] for one in kept.values()}) == 4
    for name, before in kept.items():
        for fact in before.keys() - {"alarms"}:
            assert shown[name][fact] == before[fact]
        assert_kept(shown[name]["alarms"], before["alarms"])
    assert_rows_whole(workspace, kept.keys() - {"young"}, table[: 2 * DAYS_TAKEN])
    assert cli("report", "plant", "--direct").code == 0

    lay_out(site.folder, table, DAYS_TAKEN)
    assert {one["new_rows"] for one in site.attempt("--json").json["monitors"]} == {0}
    assert webhook.alarm_ids() == [alarm["id"] for alarm in kept["plant"]["alarms"]]
    assert cli("rebaseline", "waiting", "--direct").code == 0

    lay_out(site.folder, table, len(table))
    for monitor in site.attempt("--json").json["monitors"]:
        old = kept[monitor["name"]]["alarms"]
        # A change that still stands is understood anew with each row.
        settled = [one if not one.get("excess") else {k: one[k] for k in RAISED} for one in old]
        assert_kept(monitor["alarms"][: len(old)], settled)
        first_new_row = NEXT_CHANGE if monitor["name"] != "sites" else 2 * NEXT_CHANGE - 1
        has_noticed = any(one["row"] >= first_new_row for one in monitor["alarms"])
        assert has_noticed or monitor["name"] == "score", monitor  # signs add up slowly
        if monitor["name"] in ("plant", "query"):  # they name no after_alarm, and now go on
            assert monitor["state"] == "monitoring"
            assert monitor["alarms"][-1]["excess"]["total"] > 0
        assert not any("Old rows" in warning for warning in monitor["warnings"])
        assert monitor["new_rows"] == (1 + (monitor["name"] == "sites")) * (320 - DAYS_TAKEN)
    assert_rows_whole(workspace, kept, table)


def test_a_workspace_of_a_newer_format_is_refused_untouched(site, workspace):
    site.take(plant(100))
    with closing(sqlite3.connect(workspace.catalog)) as catalog:
        catalog.execute(f"PRAGMA user_version = {FORMAT + 1}")
    before = contents(workspace.root)
    for outcome in (
        site.attempt(),
        cli("status"),
        cli("rebaseline", "plant"),
        cli("serve", site.jobs),
    ):
        assert outcome.code == 2
        assert "Upgrade shiftwatch" in outcome.err
    assert contents(workspace.root) == before


def dump(workspace):
    with closing(sqlite3.connect(workspace.catalog)) as catalog:
        return [*catalog.execute("PRAGMA user_version"), *catalog.iterdump()]


@pytest.mark.slow
def test_release_1_migrates_in_one_transaction_and_survives_a_kill(forks, workspace, webhook):
    shutil.copytree(KEPT / "0.1.0" / "workspace", workspace.root)
    before = dump(workspace)
    [undisturbed] = forks.run("status", "--json")
    writes = undisturbed["writes"]
    assert set(writes[writes.index("COMMIT") :]) == {"COMMIT"}  # the other ends the reading
    assert dump(workspace)[0] == (FORMAT,)
    for at in range(writes.index("COMMIT") + 1):
        shutil.copy(KEPT / "0.1.0" / "workspace" / "catalog.sqlite", workspace.catalog)
        assert forks.run("status", fault="kill", at=at) == [{"code": KILLED}]
        if at % 2:  # whether the product or SQLite alone is first to meet what the kill left
            assert dump(workspace) == before
        else:
            assert cli("status", "--json").json == json.loads(undisturbed["out"])


def test_several_commands_may_meet_release_1_at_once(forks, workspace, webhook):
    shutil.copytree(KEPT / "0.1.0" / "workspace", workspace.root)
    outcomes = forks.run("status", "--json", copies=3)
    assert [one["out"] for one in outcomes] == [cli("status", "--json").out] * 3
