"""What a run does with a source or a job that misbehaves: it says so, and stays sound."""

import json
import threading
import time
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pandas as pd
import pytest
import yaml

from shiftwatch.detectors.machine import either
from support.cli import cli
from support.site import assert_holds, plant

TABLE = plant(110)
DAY = 86_400


@pytest.fixture
def running(site):
    site.take(TABLE[:100])
    return site


def warned(site, words):
    """Runs, and expects the warning in the terminal and afterwards in the status."""
    outcome = site.attempt()
    assert outcome.code == 0
    assert words in outcome.err
    assert any(words in warning for warning in site.status()["warnings"])


def later(monkeypatch, seconds):
    moment = time.time() + seconds
    monkeypatch.setattr(time, "time", lambda: moment)


@pytest.mark.parametrize("old", [99, 40], ids=["duplicate", "late"])
def test_a_row_with_an_old_time_is_dropped(running, old):
    running.append(pd.concat([TABLE[old : old + 1].assign(kwh=9999), TABLE[100:]]))
    warned(running, "row 101")
    assert list(running.stored().y) == list(TABLE["kwh"])
    assert running.status()["alarms"] == []


@pytest.mark.parametrize(
    "edited",
    [TABLE.assign(kwh=TABLE["kwh"].mask(TABLE.index == 70, 9999)), TABLE.drop(range(20))],
    ids=["edited", "removed"],
)
def test_old_rows_stay_as_first_read(running, edited):
    running.write(edited)
    warned(running, "Old rows of plant.csv")
    assert_holds(running.stored(), TABLE)


def test_a_mistyped_year_notifies_and_its_correction_heals(running, webhook):
    typo = TABLE.assign(date=TABLE["date"].mask(TABLE.index == 100, "2042-04-11"))
    running.write(typo[:101])
    for _ in range(3):
        running.run()
    assert [message["title"] for message in webhook.received] == ["plant is losing rows"]
    assert "2042" in webhook.received[0]["message"]
    assert "losing rows (monitoring)" in cli("status").out
    running.write(TABLE)
    running.run()
    assert_holds(running.stored(), TABLE)
    assert (webhook.kinds(), "losing" in cli("status").out) == (["failing", "recovered"], False)


def test_rows_that_are_dropped_run_after_run_notify_once(running, webhook):
    for start in (100, 102, 104):
        running.take(TABLE[start : start + 2].assign(temp=None))
    assert webhook.kinds() == ["failing"]
    assert "temp" in webhook.received[0]["message"]
    assert running.take(TABLE[106:])["warnings"] == []
    assert webhook.kinds() == ["failing", "recovered"]


def test_a_half_written_line_waits_for_its_end(running):
    text = TABLE.to_csv(index=False)
    running.data.write_text(text[:-3])
    warned(running, "half-written")
    assert_holds(running.stored(), TABLE[:-1])
    running.data.write_text(text)
    assert running.run()["new_rows"] == 1
    assert_holds(running.stored(), TABLE)


def test_a_vanished_column_fails_the_monitor_until_it_returns(running, webhook):
    running.write(TABLE.drop(columns="temp"))
    for _ in range(2):
        outcome = running.attempt()
        assert outcome.code == 2
        assert "'temp' has disappeared" in outcome.err
    assert "'temp'" in running.status()["error"]
    assert "failing" in cli("status").out
    running.write(TABLE)
    assert running.run()["error"] is None
    assert_holds(running.stored(), TABLE)
    assert webhook.kinds() == ["failing", "recovered"]
    assert "'temp'" in webhook.received[0]["message"]


def test_a_monitor_recovers_without_new_rows_and_may_fail_again(running, webhook):
    for _ in range(2):
        running.data.unlink()
        assert running.attempt().code == 2
        running.write(TABLE[:100])
        assert running.run()["new_rows"] == 0
    assert webhook.kinds() == ["failing", "recovered"] * 2


def test_a_quiet_source_is_warned_of_after_a_week(running, webhook, monkeypatch):
    later(monkeypatch, 6 * DAY)
    assert running.run()["warnings"] == []
    later(monkeypatch, 2 * DAY)
    warned(running, "no new row has come in 8 days")
    assert webhook.received == []
    assert running.take(TABLE[100:])["warnings"] == []


def test_quiet_after_notifies_once_for_each_silence(running, webhook, monkeypatch):
    running.configure(quiet_after="2h")
    for silences in (1, 2):
        for _ in range(2):
            later(monkeypatch, 3 * 3600)
            warned(running, "gone quiet")
        assert webhook.kinds() == ["quiet"] * silences
        running.take(TABLE[99 + silences : 100 + silences])


@pytest.mark.parametrize("rows", [0, 100])
def test_a_clock_that_was_once_ahead_hides_no_silence(site, webhook, monkeypatch, rows):
    site.configure(quiet_after="2h")
    later(monkeypatch, 365 * DAY)
    site.take(TABLE[:rows])
    later(monkeypatch, -365 * DAY)
    assert site.run()["warnings"] == []
    later(monkeypatch, 3 * 3600)
    warned(site, "no new row has come in 3 hours")
    assert webhook.kinds() == ["quiet"]


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("alpha", 0.01, "alpha (0.001 to 0.01)"),
        ("features", ["temp"], "features (unset to ['temp'])"),
        ("history", 80, "history (60 to 80)"),
        ("after_alarm", "wait", "after_alarm (unset to 'wait')"),
        ("holidays", "DE", "holidays (unset to 'DE')"),
        ("source", "other.csv", "the source's url"),
    ],
)
def test_settings_that_the_state_rests_on_are_refused(running, key, value, words):
    before = running.keys.get(key)
    running.append(TABLE[100:])
    running.configure(**{key: value})
    for outcome in (running.attempt(), cli("validate", running.jobs)):
        assert outcome.code == 2
        assert words in outcome.err
        assert "--restart plant" in outcome.err
    assert running.status()["rows_seen"] == 100
    running.configure(**{key: before})
    running.run()
    assert_holds(running.stored(), TABLE)


@pytest.fixture
def portal(site):
    """A web server that gives the same table whatever is asked of it."""
    site.write(TABLE)

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=site.folder)) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/plant.csv"
        server.shutdown()


def test_another_parameter_is_another_source_but_another_token_is_not(site, portal, workspace):
    site.configure(source=f"{portal}?site=north&token=first")
    site.run()
    site.configure(source=f"{portal}?site=north&token=second")
    assert site.run()["warnings"] == []
    site.configure(source=f"{portal}?site=south&token=second")
    for outcome in (site.attempt(), cli("validate", site.jobs)):
        assert (outcome.code, "url, in 'site'" in outcome.err) == (2, True)
    assert site.run("--restart", "plant")["new_rows"] == len(TABLE)
    assert b"south" not in workspace.catalog.read_bytes()


def test_a_variable_that_leads_to_other_data_is_warned_of(site, portal, monkeypatch):
    site.configure(source=f"{portal}?site=north")
    site.run()
    site.configure(source=f"{portal}?site=${{SITE}}")
    monkeypatch.setenv("SITE", "north")
    assert site.run()["warnings"] == []
    monkeypatch.setenv("SITE", "south")
    warned(site, "A variable in the source has changed")


def test_a_run_that_is_overdue_shows_in_the_status(running, monkeypatch):
    running.configure(schedule="15m", timeout="5m")
    running.run()
    later(monkeypatch, 19 * 60)
    assert "overdue" not in cli("status").out
    later(monkeypatch, 17 * 60)
    assert "overdue (monitoring)" in cli("status").out
    assert "should have finished by" in running.status()["warnings"][0]
    assert running.run()["warnings"] == []


@pytest.mark.parametrize("key", ["alpah", "nmae", "notfy"])
def test_a_misspelt_key_fails_its_own_monitor_alone(running, webhook, key):
    other, keys = running.keys | {"name": "other"}, dict(running.keys)
    keys[key] = keys.pop({"alpah": "alpha", "nmae": "name", "notfy": "notify"}[key])
    running.jobs.write_text(yaml.safe_dump({"monitors": [keys, other]}))
    for outcome in (running.attempt("--json"), cli("validate", running.jobs, "--json")):
        broken, sound = json.loads(outcome.out)["monitors"]
        assert (outcome.code, key in broken["error"], sound["error"]) == (2, True, None)
    assert [(one["monitor"], one["kind"]) for one in webhook.received] == [("plant", "failing")]
    running.configure()
    assert running.take(TABLE[100:])["rows_seen"] == len(TABLE)


def test_a_restart_reads_all_rows_again_and_repeats_no_notification(site, webhook):
    table = plant(150)
    first = site.take(table)
    again = site.run("--restart", "plant")
    assert (again["new_rows"], again["alarms"]) == (150, first["alarms"])
    assert len(webhook.alarm_ids()) == 1
    site.configure(features=["temp"])
    site.run("--restart", "plant")
    assert site.stored().names == ("temp",)
    assert_holds(site.stored(), table)


def test_a_restart_that_fails_leaves_the_monitor_as_it_was(running):
    running.configure(target="absent")
    assert running.attempt("--restart", "plant").code == 2
    running.configure(target="kwh")
    assert running.take(TABLE[100:])["new_rows"] == 10
    assert_holds(running.stored(), TABLE)


def test_reading_settings_apply_to_new_rows(running):
    running.configure(missing=["-999"])
    running.append(pd.concat([TABLE[100:101].assign(kwh=-999), TABLE[101:]]))
    warned(running, "reading settings have changed: missing")
    assert_holds(running.stored(), TABLE.drop(100))


def test_the_schedule_and_destinations_may_change_freely(running):
    running.configure(schedule="15m", notify=[])
    assert running.take(TABLE[100:])["warnings"] == []


def test_a_job_may_be_corrected_until_it_has_taken_in_rows(site):
    site.write(TABLE)
    site.configure(target="kw")
    assert "Did you mean 'kwh'" in site.attempt().err
    site.configure(target="kwh")
    assert site.run()["rows_seen"] == len(TABLE)


def test_a_job_may_be_corrected_after_a_run_that_found_no_rows(site):
    (site.folder / "wrong").mkdir()
    site.configure(source="wrong")
    assert site.run()["rows_seen"] == 0
    site.configure(source="plant.csv")
    assert site.take(TABLE)["rows_seen"] == len(TABLE)


def test_a_damaged_file_of_rows_is_named_and_monitoring_goes_on(running, workspace):
    [file] = workspace.root.rglob("*.parquet")
    file.write_bytes(b"scrambled")
    monitor = running.take(TABLE[100:])
    assert monitor["rows_seen"] == len(TABLE)
    assert any(file.name in warning for warning in monitor["warnings"])
    assert cli("report", "plant", "--direct").code == 2


def test_settings_that_conflict_stop_only_a_monitor_that_has_yet_to_begin(site, monkeypatch):
    site.configure(model="ols", detector="parallel-sum", calibration="published", arl=5000)
    site.write(TABLE[:100])
    assert "arl and alpha" in site.attempt().err
    with monkeypatch.context() as as_before:
        as_before.setattr(either, "refuse_conflicts", lambda options: None)
        site.run()
    assert site.take(TABLE[100:])["rows_seen"] == 110
    assert cli("validate", site.jobs).code == 0
