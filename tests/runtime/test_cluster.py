"""Sweeps on a Dask cluster that was started apart, with processes killed on the way."""

import json
import os
import socket
import sqlite3
import subprocess
import sys
from contextlib import ExitStack, closing, contextmanager
from types import SimpleNamespace
from unittest import mock

import pytest
from distributed import Client

from support.cli import COMMAND, cli, cli_process
from support.prefect_api import eventually, latest_run, of_run
from support.sweeps import QUICK, write_spec

RUNS = 500
DASK = [sys.executable, "-P", "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def started(command, **options):
    with subprocess.Popen(list(map(str, command)), **options) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    """A spec of some seconds, and its cells as one process finds them."""
    folder = tmp_path_factory.mktemp("alone")
    scenarios = {"history": [50, 80], "features": 3}
    spec = write_spec(folder, runs=RUNS, scenarios=scenarios, methods=QUICK | {"gamma": [0, 0.25]})
    with mock.patch.dict(os.environ, SHIFTWATCH_HOME=str(folder / "workspace")):
        alone = cli("sweep", spec, "--direct", "--json").json
    return SimpleNamespace(spec=spec, cells=alone["cells"], total=alone["effort"]["computed"])


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers, which know nothing of the driver's workspace."""
    home = tmp_path / "elsewhere"
    home.mkdir()
    environment = os.environ | {
        "SHIFTWATCH_HOME": str(home / "workspace"),
        "PREFECT_HOME": str(home / "prefect"),
        "DASK_TEMPORARY_DIRECTORY": str(home),
    }
    apart = {"cwd": home, "env": environment, "stderr": subprocess.DEVNULL}
    contact = ["--scheduler-file", home / "scheduler.json"]
    with ExitStack() as stack:
        stack.enter_context(
            started([*DASK, "scheduler", *LOOPBACK, "--port", 0, *contact], **apart)
        )
        worker = [*DASK, "worker", *LOOPBACK, *contact, "--no-nanny", "--nthreads", 1]
        workers = [stack.enter_context(started(worker, **apart)) for _ in range(2)]
        client = stack.enter_context(
            Client(scheduler_file=str(contact[1]), timeout=120, set_as_default=False)
        )
        client.wait_for_workers(2, timeout=120)
        by_id = {process.pid: process for process in workers}
        processes = {address: by_id[pid] for address, pid in client.run(os.getpid).items()}
        yield SimpleNamespace(client=client, address=client.scheduler.address, workers=processes)
    assert not (home / "workspace").exists()


def kept(workspace):
    for path in (workspace.root / "replicates").glob("*.sqlite"):
        with closing(sqlite3.connect(path, timeout=60)) as database:
            if database.execute("SELECT 1 FROM sqlite_master").fetchone():
                return database.execute("SELECT total(stop - start) FROM blocks").fetchone()[0]
    return 0


@pytest.mark.thorough
def test_a_killed_worker_changes_nothing(sweep, cluster, workspace, prefect_url):
    command = [*COMMAND, "sweep", sweep.spec, "--json", "--scheduler", cluster.address]
    environment = os.environ | {"PREFECT_API_URL": prefect_url}
    with started(command, env=environment, stdout=subprocess.PIPE) as driver:
        eventually(lambda: kept(workspace))
        busy = eventually(lambda: [at for at, keys in cluster.client.processing().items() if keys])
        cluster.workers[busy[0]].kill()
        assert kept(workspace) < sweep.total
        output, _ = driver.communicate(timeout=300)
    assert json.loads(output)["cells"] == sweep.cells
    assert len(cluster.client.nthreads()) == 1

    run = latest_run(prefect_url, "sweep")
    assert run["state_type"] == "COMPLETED"
    assert {"spec-verdict", "spec-cells"} <= {
        a["key"] for a in of_run(prefect_url, "artifacts", run)
    }
    eventually(lambda: any("simulate" in t["name"] for t in of_run(prefect_url, "task_runs", run)))


@pytest.mark.thorough
def test_a_killed_driver_resumes(sweep, cluster, workspace):
    arguments = ["sweep", sweep.spec, "--json", "--direct", "--scheduler", cluster.address]
    with started([*COMMAND, *arguments]) as driver:
        eventually(lambda: kept(workspace))
        driver.kill()
    before = kept(workspace)
    assert 0 < before < sweep.total
    resumed = cli_process(*arguments).json
    assert (resumed["effort"]["reused"], resumed["effort"]["computed"]) == (
        before,
        sweep.total - before,
    )
    assert resumed["cells"] == sweep.cells


@pytest.mark.slow
def test_the_deployments_flow_runs_on_a_local_cluster(sweep, in_prefect, workspace):
    from shiftwatch.flows.deployments import sweep_flow

    report = sweep_flow(spec=str(sweep.spec), runs=30, workers=2)
    assert report.startswith(str(workspace.root))
    finished = cli("sweep", sweep.spec, "--direct", "--json").json
    assert finished["effort"]["reused"] == sweep.total * 30 / RUNS
    assert finished["cells"] == sweep.cells


def test_an_absent_scheduler_is_bad_input(tmp_path, monkeypatch):
    monkeypatch.setattr("shiftwatch.runtime.cluster._CONNECT_SECONDS", 0.5)
    with socket.socket() as held:  # bound, so that nobody else listens there
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        outcome = cli("sweep", write_spec(tmp_path), "--direct", "--scheduler", address)
    assert (outcome.code, address in outcome.err) == (2, True)
