"""`analyze --by` and `segment --by`: many series in one run."""

from pathlib import Path

import pytest
from distributed import Client, LocalCluster

from shiftwatch.runtime.cluster import gathered
from shiftwatch.tasks import fitting
from support.cli import cli
from support.clusters import LOOPBACK
from support.plant import COLUMNS, OPTIONS, readings, saved, sites
from support.prefect_api import eventually, latest_run, of_run

FLEET = (*OPTIONS, "--by", "site", "--pages", 1)


@pytest.fixture
def fleet(tmp_path):
    table = sites(
        calm=readings(changes=(), seed=1),
        risen=readings(seed=2),
        short=readings(30, seed=3),
        stuck=readings(seed=4).assign(kwh=5.0),
    )
    return saved(table.sort_values("date", kind="stable"), tmp_path / "sites.csv")


def test_bad_groups_are_reported_and_the_others_analysed_alone(fleet, tmp_path):
    found = cli("analyze", fleet, *FLEET, "--json", "--direct").json
    assert [group["group"] for group in found["groups"]] == ["risen", "calm"]
    assert "constant" in found["failed"]["stuck"]
    assert "30 usable rows" in found["failed"]["short"]
    assert sum("was not analysed" in warning for warning in found["warnings"]) == 2
    path = saved(readings(seed=2), tmp_path / "risen.csv")
    (alone,) = cli("analyze", path, *OPTIONS, "--json", "--direct").json["alarms"]
    (alarm,) = found["alarms"]
    assert (alarm["group"], alarm["time"], alarm["size"]) == ("risen", alone["time"], alone["size"])
    assert fleet.read_text().splitlines()[alarm["row"]].startswith(alarm["time"])

    overview = Path(found["report"]).read_text().partition('class="fleet"')[2]
    assert overview.index("risen") < overview.index("stuck") < overview.index("calm")
    risen, calm = (group["report"] for group in found["groups"])
    assert calm is None
    assert f'href="{Path(risen).name}"' in overview
    Path(risen).unlink()
    again = cli("analyze", fleet, *FLEET, "--json", "--direct").json
    assert [step["name"] for step in again["steps"] if not step["cached"]] == ["report"]
    assert Path(risen).is_file()


def test_a_fleet_alpha_is_shared_equally_among_the_groups(fleet):
    def closeness(*flags):
        done = cli(
            "analyze", fleet, *OPTIONS, "--by=site", "--pages=0", *flags, "--json", "--direct"
        )
        return done.json["groups"][-1]["closeness"]

    assert closeness("--fleet-alpha", 0.04) == closeness("--alpha", 0.01) != closeness()


def test_a_group_that_breaks_a_method_does_not_stop_the_others(fleet, monkeypatch):
    fit_baseline = fitting.fit_baseline
    doomed = readings(changes=(), seed=1)["kwh"][0]
    monkeypatch.setattr(
        fitting,
        "fit_baseline",
        lambda rows, how: 1 / 0 if rows.y[0] == doomed else fit_baseline(rows, how),
    )
    found = cli("analyze", fleet, *OPTIONS, "--by=site", "--pages=0", "--json", "--direct").json
    assert "ZeroDivisionError" in found["failed"]["calm"]
    assert [alarm["group"] for alarm in found["alarms"]] == ["risen"]


def test_a_method_that_breaks_on_every_group_is_not_blamed_on_the_input(fleet, monkeypatch):
    monkeypatch.setattr(fitting, "fit_baseline", lambda rows, how: 1 / 0)
    assert cli("analyze", fleet, *FLEET, "--direct").code == 1


def test_a_fleet_with_no_usable_group_is_bad_input(fleet):
    done = cli("analyze", fleet, "--target=kwh", "--by=site", "--history=400", "--direct")
    assert done.code == 2
    assert "400" in done.err


@pytest.fixture(scope="module")
def scheduler():
    with LocalCluster(processes=False, n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster:
        yield cluster


def test_on_a_scheduler_batches_are_prefect_tasks_and_results_are_the_same(
    fleet, scheduler, in_prefect, tmp_path, monkeypatch
):
    on_dask = ("--scheduler", scheduler.scheduler_address)
    found = cli("analyze", fleet, *FLEET, *on_dask, "--json").json
    assert sum(worker.state.executed_count for worker in scheduler.workers.values()) >= 7
    run = latest_run(in_prefect, "analyze")

    def completed():
        tasks = of_run(in_prefect, "task_runs", run)
        return [task for task in tasks if task["state_name"] == "Completed"]

    eventually(lambda: len(completed()) == len(found["steps"]))
    (overview,) = of_run(in_prefect, "artifacts", run)
    assert overview["data"].startswith("# 1 of 4 series changed")
    monkeypatch.setenv("SHIFTWATCH_HOME", str(tmp_path / "other"))
    direct = cli("analyze", fleet, *FLEET, "--json", "--direct").json
    assert (found["alarms"], found["changes"]) == (direct["alarms"], direct["changes"])


def test_segment_by_gives_each_groups_own_changes_and_an_overview(scheduler, tmp_path):
    passing = readings(changes=(), seed=5)
    passing.loc[150:164, "kwh"] += 30
    table = sites(
        calm=readings(changes=(), seed=1), passing=passing, risen=readings(seed=2), one=readings(1)
    )
    path = saved(table.sort_values("date", kind="stable"), tmp_path / "sites.csv")
    flags = (
        "--by=site",
        "--pages=1",
        "--fleet-alpha=0.04",
        "--scheduler",
        scheduler.scheduler_address,
    )
    before = sum(worker.state.executed_count for worker in scheduler.workers.values())
    found = cli("segment", path, *COLUMNS, *flags, "--json", "--direct").json
    assert sum(worker.state.executed_count for worker in scheduler.workers.values()) > before
    assert found["verdict"] == "1 of 4 series changed"
    assert [group["group"] for group in found["groups"]] == ["risen", "passing", "calm"]
    assert [(one["group"], one["length"]) for one in found["episodes"]] == [("passing", 15)]
    assert list(found["failed"]) == ["one"]
    alone = saved(readings(seed=2), tmp_path / "risen.csv")
    (change,) = cli("segment", alone, *COLUMNS, "--alpha=0.01", "--json", "--direct").json[
        "changes"
    ]
    keys = ("time", "p_value", "description")
    assert [found["changes"][0][key] for key in keys] == [change[key] for key in keys]
    page = Path(found["groups"][0]["report"])
    assert f'href="{page.name}"' in Path(found["report"]).read_text()
    assert "Segments of kwh of risen" in page.read_text()


def test_resampling_on_a_scheduler_gives_the_same_segments(scheduler, tmp_path, monkeypatch):
    path = saved(readings(8000, changes=(7900,)), tmp_path / "long.csv")
    command = ("segment", path, "--target=kwh", "--features=none", "--json", "--direct")
    done = cli(*command, "--scheduler", scheduler.scheduler_address)
    assert "Connecting to the Dask scheduler" in done.err
    monkeypatch.setenv("SHIFTWATCH_HOME", str(tmp_path / "other"))
    assert done.json["changes"] == cli(*command).json["changes"] != []


def test_a_local_cluster_that_loses_every_worker_fails_and_does_not_hang(monkeypatch):
    monkeypatch.setattr("shiftwatch.runtime.cluster._ROLL_CALL_SECONDS", 0.05)
    with (
        LocalCluster(n_workers=0, **LOOPBACK) as empty,
        Client(empty) as client,
        pytest.raises(OSError, match="workers died"),
    ):
        gathered(client, [client.submit(abs, -1)])
