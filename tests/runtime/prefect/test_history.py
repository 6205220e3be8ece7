"""What a monitor's runs show in Prefect, and that it does not pile up there."""

import sqlite3
from contextlib import closing

import pytest
from prefect.logging.handlers import APILogWorker

from shiftwatch.flows import deployments
from shiftwatch.runtime.prefect import history
from shiftwatch.tasks import upkeep
from support.prefect_api import ask, eventually, latest_run, of_run
from support.site import plant

TABLE = plant(160)


def steps(url, count):
    run = latest_run(url, "run-monitor")
    eventually(lambda: len(of_run(url, "task_runs", run)) >= count)
    tasks = sorted(of_run(url, "task_runs", run), key=lambda task: task["expected_start_time"])
    return [task["name"].partition("-")[0] for task in tasks]


@pytest.fixture
def run(site, in_prefect):
    site.configure(name=site.folder.name.replace("_", "-"))

    def take(rows):
        site.append(rows)
        deployments.run_job(str(site.jobs), site.keys["name"])

    return take


def test_a_run_shows_the_stages_that_it_went_through(site, run, in_prefect):
    site.configure(look_back=None)
    run(TABLE[:100])
    assert steps(in_prefect, 6) == ["ingest", "fit", "select", "monitor", "notify", "report"]
    run(TABLE[100:])
    assert steps(in_prefect, 5) == ["ingest", "monitor", "notify", "segment", "report"]


def test_old_artifacts_and_runs_go_but_an_alarms_stay(
    site, run, in_prefect, prefect_home, monkeypatch
):
    monkeypatch.setattr(upkeep, "ARTIFACTS_KEPT", 2)
    run(TABLE)
    alarmed = latest_run(in_prefect, "run-monitor")
    for _ in range(5):
        run(TABLE[:0])
    steps(in_prefect, 3)
    name = site.keys["name"]
    assert len(ask(in_prefect, "artifacts", artifacts={"key": {"any_": [f"{name}-state"]}})) == 2

    def left():
        with closing(sqlite3.connect(prefect_home.prefect / "prefect.db", 60)) as database:
            mine = "SELECT id FROM flow_run WHERE json_extract(parameters, '$.monitor') = ?"
            runs = [one for (one,) in database.execute(mine, [name])]
            orphans = (
                "SELECT 1 FROM task_run WHERE flow_run_id NOT IN (SELECT id FROM flow_run)",
                "SELECT 1 FROM log WHERE flow_run_id NOT IN (SELECT id FROM flow_run)",
                "SELECT 1 FROM event_resources WHERE resource_id LIKE 'prefect.flow-run.%' "
                "AND substr(resource_id, 18) NOT IN (SELECT id FROM flow_run)",
            )
            assert [database.execute(query).fetchall() for query in orphans] == [[], [], []]
            return runs

    # Logs come in batches, and a late one would find its run gone. Real runs go when they are old.
    APILogWorker.drain_all()
    assert len(left()) == 6
    monkeypatch.setattr(history, "RUNS_KEPT", 3)
    eventually(lambda: history.prune_runs(prefect_home) or len(left()) == 4, 60)
    assert alarmed["id"] in left()
    assert latest_run(in_prefect, "run-monitor")["id"] in left()
