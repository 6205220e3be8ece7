"""Schedules, against Prefect's own reading of them."""

import random
from datetime import UTC, datetime

import pytest
from prefect.server.schemas.schedules import CronSchedule, IntervalSchedule

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.jobs.schedule import Schedule
from support.cli import cli
from support.site import plant

FIELDS = (
    "* 0 */5 5/10 1-5 5,10",
    "* 6 */2 8-17",
    "* * * 1 31 L LW 1,L L/2 15W */2",
    "* * 2 JAN jan-mar */3",
    "* * 0 7 5L L5 FRI 5#2 1#1,5#2 1,5#2 *,5#2 MON-FRI 6-7 5/2 fril",
)
START = datetime(2026, 3, 20, 12, 0, 30, tzinfo=UTC)


def first_run(schedule):
    return next(iter(schedule._get_dates_generator(n=1, start=START))).timestamp()


def test_prefect_runs_each_cron_that_passes_and_no_later_than_it_is_expected():
    rng, passed = random.Random(0), 0
    for _ in range(600):
        cron = " ".join(rng.choice(field.split()) for field in FIELDS)
        try:
            ours = Schedule.parse(cron=cron)
            ours.require_servable()
        except InputError:
            continue
        passed += 1
        assert first_run(CronSchedule(cron=cron)) <= ours.next_after(START.timestamp()), cron
    assert 100 < passed < 500


def test_an_interval_is_expected_when_prefect_runs_it():
    ours = Schedule.parse(interval="7h", timezone="Asia/Tokyo")
    theirs = IntervalSchedule(interval=ours.interval, anchor_date=ours.anchor)
    assert ours.next_after(START.timestamp()) == pytest.approx(first_run(theirs), abs=1e-3)


@pytest.mark.parametrize(("cron", "remedy"), [("0 6 * * 5L", "L5"), ("0 6 LW * *", "L alone")])
def test_cron_that_prefect_rejects_is_refused_but_stops_no_run(site, cron, remedy):
    site.configure(schedule=cron)
    site.take(plant(70))
    for command in ("validate", "serve"):
        outcome = cli(command, site.jobs)
        assert (outcome.code, remedy in outcome.err) == (2, True)
    site.configure(schedule=cron.replace("5L", "L5").replace("LW", "L"))
    assert cli("validate", site.jobs).code == 0
