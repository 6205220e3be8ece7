"""Prefect workers with no lasting disk, which share a real PostgreSQL and an S3 server."""

import os
import subprocess
import sys
from collections import Counter
from contextlib import ExitStack, contextmanager, suppress

import psutil
import pytest
import sqlalchemy as sql
import yaml
from prefect.types.entrypoint import EntrypointType

from shiftwatch.flows.deployments import run_job
from shiftwatch.monitors.stored_rows import Window, stored_dataset
from shiftwatch.storage.workspace.folder import Workspace
from support.cli import cli
from support.prefect_api import ask, eventually, post
from support.site import assert_holds, plant

pytestmark = pytest.mark.slow
PATIENCE = 600


class Pool:
    def __init__(self, api, site, names):
        self.api, self.site, self.name = api, site, site.folder.name
        post(f"{api}/work_pools/", name=self.name, type="process")
        self.deployments = {
            name: run_job.to_deployment(
                f"{self.name}-{name}",
                work_pool_name=self.name,
                parameters={"jobs": str(site.jobs), "monitor": name},
                entrypoint_type=EntrypointType.MODULE_PATH,
            ).apply()
            for name in names
        }

    def start(self, names):
        for name in names:
            address = f"{self.api}/deployments/{self.deployments[name]}/create_flow_run"
            post(address, state={"type": "SCHEDULED"})

    def runs(self, *states):
        ours = {"id": {"any_": list(map(str, self.deployments.values()))}}
        return ask(
            self.api, "flow_runs", deployments=ours, flow_runs={"state": {"type": {"any_": states}}}
        )

    @contextmanager
    def worker(self, name):
        (home := self.site.folder / name).mkdir()
        places = {"HOME": home, "PREFECT_HOME": home / "prefect", "SHIFTWATCH_HOME": home / "own"}
        settings = {"PREFECT_API_URL": self.api, "PREFECT_WORKER_QUERY_SECONDS": "1"}
        command = ["-m", "prefect", "worker", "start", "-p", self.name, "-n", name, "--limit", "1"]
        with (self.site.folder / f"{name}.log").open("w") as log:
            process = subprocess.Popen(
                [sys.executable, *command],
                env=os.environ | settings | {key: str(path) for key, path in places.items()},
                cwd=home,
                stdout=log,
                stderr=log,
            )
        try:
            yield process
        finally:
            kill_family(process)


def kill_family(process):
    with suppress(psutil.Error):
        parent = psutil.Process(process.pid)
        for one in (parent, *parent.children(recursive=True)):
            with suppress(psutil.Error):
                one.kill()
    process.wait()


@pytest.mark.thorough
def test_two_workers_share_twenty_monitors_and_one_is_killed(shared, site, webhook, in_prefect):
    tables = {f"m{seed}": plant(150, seed) for seed in range(20)}
    entries = [site.keys | {"name": name, "source": f"{name}.csv"} for name in tables]
    site.jobs.write_text(yaml.safe_dump({"monitors": entries}))
    for name, table in tables.items():
        table[: 100 if name < "m2" else 0].to_csv(site.folder / f"{name}.csv", index=False)
    site.attempt()
    for name, table in tables.items():
        table.to_csv(site.folder / f"{name}.csv", index=False)

    pool = Pool(in_prefect, site, tables)
    engine = sql.create_engine(shared.catalog, poolclass=sql.NullPool, isolation_level="AUTOCOMMIT")
    committing = "SELECT count(*) FROM pg_locks WHERE NOT granted"
    with ExitStack() as stack:
        holder = stack.enter_context(engine.connect())
        # The first worker's run has uploaded its rows and is within its commit when it is killed.
        holder.exec_driver_sql("BEGIN")
        holder.exec_driver_sql("LOCK TABLE shiftwatch.alarms IN EXCLUSIVE MODE")
        doomed = stack.enter_context(pool.worker("doomed"))
        pool.start(["m0"])
        eventually(lambda: holder.exec_driver_sql(committing).scalar(), PATIENCE)
        stack.enter_context(pool.worker("steady"))
        pool.start(tables)
        kill_family(doomed)
        holder.exec_driver_sql("COMMIT")
        stack.enter_context(pool.worker("replacement"))
        eventually(lambda: len(pool.runs("COMPLETED", "FAILED", "CRASHED")) == 20, PATIENCE)
    assert (len(pool.runs("COMPLETED")), len(pool.runs("RUNNING"))) == (20, 1)
    homes = {path.parent.name for path in site.folder.glob("*/own")}
    assert homes == {"doomed", "steady", "replacement"}  # so each has had a run
    assert not [*site.folder.rglob("*.parquet"), *site.folder.rglob("catalog.sqlite")]

    monitors = cli("status", "--json").json["monitors"]
    assert [len(monitor["alarms"]) > 0 for monitor in monitors] == [True] * 20
    raised = Counter(alarm["id"] for monitor in monitors for alarm in monitor["alarms"])
    assert Counter(message["id"] for message in webhook.received) == raised
    for name, table in tables.items():
        [series] = stored_dataset(Workspace.locate(), name, None, Window(), None).series
        assert_holds(series.rows, table)


def test_a_worker_with_another_workspace_does_not_start_over(site, webhook, in_prefect):
    site.write(plant(150))
    pool = Pool(in_prefect, site, ["plant"])
    for worker, state in (("first", "COMPLETED"), ("second", "FAILED")):
        with pool.worker(worker):
            pool.start(["plant"])
            eventually(lambda state=state: pool.runs(state), PATIENCE)
    assert webhook.kinds() == ["alarm", "failing"]
    assert "SHIFTWATCH_CATALOG" in webhook.received[1]["message"]
