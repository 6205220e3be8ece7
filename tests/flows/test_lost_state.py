"""A state that is lost, damaged or failing is rebuilt from the stored rows."""

import pytest

from shiftwatch.detectors.sequential.series_watch import SeriesWatch
from shiftwatch.storage.reading.series.preparer import Preparer
from shiftwatch.storage.workspace import schema
from shiftwatch.storage.workspace.catalog import open_catalog
from shiftwatch.storage.workspace.folder import Workspace
from shiftwatch.tasks import intake
from support.cli import cli
from support.machines import pump
from support.site import assert_holds, assert_same_alarms, fleet, plant

TABLE = plant()
FLEET = fleet({"ash": (121,), "birch": (), "oak": (121,)})
LOSSES = {
    "deleted": [schema.states.delete()],
    "emptied": [schema.states.update().values(watch=None)],
    "garbled": [schema.states.update().values(watch=b"PK\3\4 and so on")],
    "with its record": [schema.states.delete(), schema.series.delete()],
}


def lose(how="deleted"):
    with open_catalog(Workspace.locate()) as catalog:
        for statement in LOSSES[how]:
            catalog.database.execute(statement)


def analysed(site, *flags):
    flags = flags or ("--target=kwh", "--time=date", "--history=60", "--alpha=0.001")
    found = cli("analyze", site.data, *flags, "--direct", "--json").json
    return found.get("incidents") or found["alarms"]


@pytest.mark.parametrize("how", LOSSES)
def test_the_step_after_a_loss_is_found_and_no_alarm_is_sent_twice(site, webhook, how):
    [first] = site.take(TABLE[:250])["alarms"]
    cli("acknowledge", "plant", "--note", "Seen", "--direct")
    lose(how)
    assert "saved state is lost" in cli("check").err
    monitor = site.take(TABLE[250:])
    assert any("rebuilt from the stored rows" in text for text in monitor["warnings"])
    assert_same_alarms(monitor["alarms"], analysed(site))
    assert [(one["status"], one["notes"]) for one in monitor["alarms"]] == [
        ("acknowledged", ["Seen"]),
        ("open", []),
    ]
    assert [one["id"] for one in webhook.received] == [first["id"], monitor["alarms"][1]["id"]]
    assert (monitor["new_alarms"], monitor["rows_seen"], cli("check").code) == (1, 360, 0)
    assert_holds(site.stored(), TABLE)


def test_it_needs_no_new_rows_and_keeps_what_people_accepted(back_end, site):
    table = TABLE.assign(one=1, shift=["day", "night", "late"] * 120)
    site.take(table[:200])
    cli("rebaseline", "plant", "--direct")
    before, names = site.take(table[200:250]), site.stored().names
    lose()
    after = site.run()
    assert_same_alarms(after["alarms"], before["alarms"])
    assert after["closeness"] == pytest.approx(before["closeness"])
    assert site.stored().names == names and len(names) == 4


def test_a_machine_is_rebuilt_too(site):
    del site.keys["target"]
    site.configure(targets="all", time="time", history=200, alpha=0.05)
    site.take(pump()[:250])
    lose()
    found = site.take(pump()[250:])["alarms"]
    assert_same_alarms(found, analysed(site, "--targets=all", "--time=time", "--history=200"))
    assert len(found) == 2


def test_with_the_rows_lost_too_people_are_told_and_nothing_starts_over(site, webhook, workspace):
    site.configure(heartbeat=f"http://127.0.0.1:{webhook.server_port}/beat")
    site.take(TABLE[:100])
    lose()
    [file] = workspace.root.rglob("*.parquet")
    content = file.read_bytes()
    file.unlink()
    assert site.take(TABLE[100:200])["alarms"] == []
    assert (set(webhook.kinds()), webhook.gets) == ({"failing"}, ["/beat"])
    file.write_bytes(content)
    assert_same_alarms(site.run()["alarms"], analysed(site))


def failing_for(table, real):
    """Only for rows of this table."""

    def method(self, rows, *others):
        if {*rows.y} & {*table.kwh} == {*rows.y}:
            raise ZeroDivisionError("of one series")
        return real(self, rows, *others)

    return method


@pytest.mark.parametrize("rows_before", [0, 300])
def test_one_series_internal_error_stops_no_other_and_loses_no_row(
    site, webhook, monkeypatch, rows_before
):
    site.configure(by="site")
    site.take(FLEET[:rows_before])
    with monkeypatch.context() as patch:
        oak = FLEET[FLEET.site == "oak"]
        patch.setattr(SeriesWatch, "feed", failing_for(oak, SeriesWatch.feed))
        site.take(FLEET[rows_before:450])
        monitor = site.take(FLEET[450:])
    errors = {one["group"]: one["error"] for one in monitor["groups"]}
    assert "ZeroDivisionError" in errors.pop("oak") and set(errors.values()) == {None}
    assert [alarm["group"] for alarm in monitor["alarms"]] == ["ash"]
    assert sorted(webhook.kinds()) == ["alarm", "failing"]
    assert sorted(alarm["group"] for alarm in site.run()["alarms"]) == ["ash", "oak"]
    assert webhook.kinds()[2:] == ["alarm", "recovered"]
    assert_holds(site.stored("oak"), oak)


@pytest.mark.parametrize("stage", ["fit_history", "select_variables"])
def test_an_internal_error_in_an_earlier_stage(site, monkeypatch, stage):
    site.configure(by="site")
    monkeypatch.setattr(intake, stage, lambda *_, **__: 1 / 0)
    assert sorted(alarm["group"] for alarm in site.take(FLEET)["alarms"]) == ["ash", "oak"]


def test_an_internal_error_in_reading_one_series(site, webhook, monkeypatch):
    def begin(self, cells, remarks, real=Preparer.begin):
        return 1 / 0 if cells.rows[0] == 3 else real(self, cells, remarks)

    site.configure(by="site")
    monkeypatch.setattr(Preparer, "begin", begin)
    assert [alarm["group"] for alarm in site.take(FLEET)["alarms"]] == ["ash"]
    assert webhook.of_kind("failing")[0]["details"] == {"groups": ["oak"]}
