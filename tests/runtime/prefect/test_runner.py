"""The analyses as Prefect flows."""

import signal
import subprocess

import cloudpickle
import psutil
import pytest
from prefect.context import serialize_context

from shiftwatch import InputError
from shiftwatch.runtime.prefect.runner import run_as_flow
from shiftwatch.runtime.step import step
from support.cli import COMMAND, cli
from support.plant import COLUMNS, OPTIONS
from support.prefect_api import eventually, latest_run, of_run

STEPS = ("ingest", "fit", "select", "monitor", "segment", "report")


def final_tasks(url, flow_name, count):
    run = latest_run(url, flow_name)

    def settled():
        tasks = of_run(url, "task_runs", run)
        done = [task for task in tasks if task["state_type"] in ("COMPLETED", "FAILED")]
        return len(done) == count and done

    return {task["name"].rpartition("-")[0]: task for task in eventually(settled)}


def states(url):
    return {name: task["state_name"] for name, task in final_tasks(url, "analyze", 6).items()}


def artifacts(url, flow_name):
    found = of_run(url, "artifacts", latest_run(url, flow_name))
    return {artifact["key"].rpartition("-")[2]: artifact["data"] for artifact in found}


def test_a_running_server_shows_each_step_the_verdict_and_then_cache_hits(plant, in_prefect):
    done = cli("analyze", plant, *OPTIONS, "--json")
    assert "temporary" not in done.err
    assert states(in_prefect) == dict.fromkeys(STEPS, "Completed")
    run = latest_run(in_prefect, "analyze")
    assert (run["state_name"], run["parameters"]["target"]) == ("Completed", "kwh")
    shown = artifacts(in_prefect, "analyze")
    assert shown["verdict"].startswith(f"# {done.json['verdict']}")
    assert "](data:image/png;base64," in shown["verdict"]
    assert done.json["alarms"][0]["time"] in str(shown["alarms"])
    assert "load" in str(shown["drivers"])
    assert "2024-07-19" in str(shown["changes"])

    again = cli("analyze", plant, *OPTIONS, "--json").json
    assert states(in_prefect) == dict.fromkeys(STEPS, "Cached")
    assert again["alarms"] == done.json["alarms"]
    assert cli("analyze", plant, *OPTIONS, "--json", "--direct").json == again


def test_segment_shows_its_tasks_tables_and_plots(plant, in_prefect):
    assert cli("segment", plant, *COLUMNS).code == 0
    assert set(final_tasks(in_prefect, "segment", 3)) == {"ingest", "segment", "report"}
    shown = artifacts(in_prefect, "segment")
    assert set(shown) == {"verdict", "changes", "segments"}
    assert shown["verdict"].count("data:image/png") == 2


def test_prefect_tries_an_io_error_again_and_bad_input_once(workspace, in_prefect):
    faults = [ConnectionResetError()]

    @step("flaky", cached=False)
    def flaky():
        if faults:
            raise faults.pop()

    @step("refusing", cached=False)
    def refusing():
        raise InputError("no such column")

    with pytest.raises(InputError, match="no such column"):
        run_as_flow("faults", lambda runner: [*map(runner.run, (flaky, refusing))], workspace, {})
    tasks = final_tasks(in_prefect, "faults", 2)
    assert (tasks["flaky"]["state_name"], tasks["flaky"]["run_count"]) == ("Completed", 2)
    assert (tasks["refusing"]["state_name"], tasks["refusing"]["run_count"]) == ("Failed", 1)
    assert latest_run(in_prefect, "faults")["state_name"] == "Failed"


@pytest.mark.thorough
def test_a_terminated_run_takes_its_temporary_server_along(plant):
    command = [*COMMAND, "analyze", str(plant), *map(str, OPTIONS)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        (server,) = eventually(psutil.Process(process.pid).children)
        eventually(lambda: server.net_connections())
        process.send_signal(signal.SIGTERM)
        errors = process.communicate(timeout=120)[1]
    assert process.returncode == 130
    assert "Starting a temporary Prefect server" in errors
    assert "Interrupted" in errors
    assert "Traceback" not in errors
    assert not server.is_running()


def test_the_table_is_not_sent_to_dask_with_each_task(workspace, in_prefect):
    table = bytes(1_000_000)

    def work(runner):
        return len(table), len(cloudpickle.dumps(serialize_context()))

    held, sent = run_as_flow("context", work, workspace, {})
    assert sent < held / 10
