"""When the next run is expected, against the calendar."""

import time
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
import yaml

from shiftwatch.runtime.prefect.schedules import next_runs, overdue_at
from shiftwatch.storage.jobs.job import Job
from shiftwatch.storage.jobs.schedule import Schedule
from support.cli import cli, cli_process
from support.site import plant

BERLIN = ZoneInfo("Europe/Berlin")


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=BERLIN).timestamp()


@pytest.mark.parametrize(
    ("schedule", "moment", "runs"),
    [
        ({"interval": "1d"}, "2026-01-10 00:01", ["2026-01-11", "2026-01-12"]),
        ({"interval": "1d"}, "2026-07-10 00:01", ["2026-07-11", "2026-07-12"]),
        ({"interval": "1d"}, "2026-03-28 00:01", ["2026-03-29", "2026-03-30"]),
        ({"interval": "6h"}, "2026-07-10 01:01", ["2026-07-10 07:00", "2026-07-10 13:00"]),
        ({"cron": "0 6 * * SAT-SUN"}, "2026-07-06", ["2026-07-11 06:00", "2026-07-12 06:00"]),
        ({"cron": "@daily"}, "2026-07-10 00:01", ["2026-07-11", "2026-07-12"]),
        # The hour from two to three comes twice on that day, and has its runs once.
        ({"cron": "30 * * * *"}, "2026-10-25 02:31", ["2026-10-25 03:30", "2026-10-25 04:30"]),
    ],
)
def test_the_next_runs(schedule, moment, runs):
    found = next_runs(Schedule.parse(**schedule, timezone="Europe/Berlin"), at(moment), 2)
    assert found == list(map(at, runs))


def test_a_daily_run_is_never_overdue_before_the_next_has_had_its_time():
    schedule = Schedule.parse(interval="1d", timezone="Europe/Berlin")
    job = Job.parse(name="p", source="p.csv", target="kwh", history=60, schedule=schedule)
    for day in (datetime(2026, 1, 1, tzinfo=BERLIN) + timedelta(k) for k in range(0, 365, 3)):
        midnight = (day + timedelta(1)).timestamp()
        assert overdue_at(job, day.timestamp() + 20) == midnight + 2 * 3600


def test_a_monitor_is_not_overdue_on_a_summer_s_day(site, monkeypatch):
    site.configure(schedule={"interval": "1d", "timezone": "Europe/Berlin"})
    monkeypatch.setattr(time, "time", lambda: at("2026-07-10 00:01"))
    site.take(plant(70))
    monkeypatch.setattr(time, "time", lambda: at("2026-07-10 23:00"))
    assert "overdue" not in cli("status").out
    monkeypatch.setattr(time, "time", lambda: at("2026-07-11 02:01"))
    assert "overdue" in cli("status").out


@pytest.mark.parametrize(
    ("cron", "remedy"),
    [
        ("0 6 * * 5L", "L5"),
        ("0 6 LW * *", "L alone"),
        ("61 6 * * *", "Give minute, hour"),
        ("0 6 31 2 *", "a time that comes"),
    ],
)
def test_cron_that_prefect_rejects_is_refused_but_stops_no_run(site, cron, remedy):
    site.configure(schedule=cron)
    assert "Prefect cannot run" in site.take(plant(70))["warnings"][0]
    for command in ("validate", "serve"):
        outcome = cli(command, site.jobs)
        assert (outcome.code, remedy in outcome.err) == (2, True)
    site.configure(schedule="0 6 * * L5")
    assert cli("validate", site.jobs).code == 0


def test_asking_prefect_leaves_nothing_behind(site, workspace, tmp_path):
    site.configure(schedule="0 6 * * SAT-SUN")
    unscheduled = site.keys | {"name": "first", "schedule": None}
    site.jobs.write_text(yaml.safe_dump({"monitors": [unscheduled, site.keys]}))
    site.write(plant(10))
    (home := tmp_path / "home").mkdir()
    (temporary := tmp_path / "temporary").mkdir()
    places = {"HOME": str(home), "TMPDIR": str(temporary)}
    assert cli_process("validate", site.jobs, env=places).code == 0
    assert list(temporary.iterdir()) == []
    assert not workspace.root.exists() and not (home / ".prefect").exists()
