"""status, report and rebaseline."""

from pathlib import Path

import pytest

from support.cli import cli
from support.site import CHANGES, assert_holds, plant

TABLE = plant()


def rebaseline():
    return cli("rebaseline", "plant", "--direct")


def test_a_waiting_monitor_stores_rows_and_stays_alarmed_until_rebaseline(site, webhook):
    site.configure(after_alarm="wait")
    site.take(TABLE[:150])
    assert site.take(TABLE[150:220])["state"] == "alarmed"
    assert site.attempt("--fail-on-alarm").code == 3
    assert "shiftwatch rebaseline plant" in cli("status").out
    assert "(row 161) to 2022-08-08 (row 220)" in rebaseline().out
    assert site.attempt("--fail-on-alarm").code == 0
    alarms = site.take(TABLE[220:])["alarms"]
    assert [alarm["change_row"] for alarm in alarms] == pytest.approx(CHANGES, abs=2)
    assert webhook.kinds() == ["alarm", "alarm"]
    assert_holds(site.stored(), TABLE)


def test_an_early_rebaseline_collects_the_rest_of_its_history(site):
    site.configure(after_alarm="wait")
    [alarm] = site.take(TABLE[:150])["alarms"]
    to_go = 60 - (151 - alarm["change_row"])
    for _ in range(2):
        assert f"Rows to go: {to_go}." in rebaseline().out
    assert site.take(TABLE[150 : 150 + to_go])["state"] == "monitoring"


def test_rebaseline_without_an_alarm_takes_the_latest_rows(site):
    site.take(TABLE[:100])
    assert "(row 41) to 2022-04-10 (row 100)" in rebaseline().out


@pytest.mark.parametrize("command", ["rebaseline", "report"])
def test_a_monitor_that_still_collects_its_history_says_so(site, command):
    before = site.take(TABLE[:20])
    outcome = cli(command, "plant")  # at once, with no wait for a Prefect server
    assert outcome.code == 2
    assert "still collecting its first history (rows so far: 20; history: 60)" in outcome.err
    assert "Prefect" not in outcome.err
    assert site.status().items() <= before.items()


@pytest.mark.parametrize("command", ["status", "rebaseline", "report"])
def test_an_unknown_monitor(site, workspace, command):
    assert "Run its job file" in cli(command, "plant").err
    assert not workspace.root.exists()
    site.take(TABLE[:20])
    outcome = cli(command, "plnt")
    assert outcome.code == 2
    assert "Did you mean 'plant'?" in outcome.err


def test_status_before_any_run(workspace):
    assert "No monitor has run" in cli("status").out
    assert cli("status", "--json").json == {"monitors": []}
    assert not workspace.root.exists()


def test_the_report_is_rebuilt_from_the_workspace_alone(drawn_site):
    site = drawn_site
    site.configure(target="<b>kwh")
    monitor = site.take(TABLE[:150].rename(columns={"kwh": "<b>kwh"}))
    page = Path(monitor["report"])
    assert monitor["alarms"][0]["change_time"] in page.read_text()
    page.unlink()
    site.data.unlink()
    assert cli("report", "plant", "--direct", "--json").json == {"report": str(page)}
    assert monitor["alarms"][0]["change_time"] in page.read_text()
    assert "&lt;b&gt;kwh" in page.read_text()
    assert "<b>kwh" not in page.read_text()
