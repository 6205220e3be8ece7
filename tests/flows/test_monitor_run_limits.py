"""Every wait ends at the job's timeout, people hear of it, and the next run catches up."""

import os

import pytest
import sqlalchemy as sql
from distributed import LocalCluster

from shiftwatch.cli import running
from shiftwatch.monitors.access import exclusive
from shiftwatch.storage import deadline
from shiftwatch.storage.workspace.folder import Workspace
from support.cli import cli
from support.clusters import LOOPBACK
from support.prefect_api import eventually
from support.site import assert_holds, plant

TABLE = plant(110)


def assert_times_out(site, webhook, words, *flags):
    site.configure(timeout="1s")
    outcome = site.attempt(*flags)
    assert outcome.code == 1
    assert "Trying again" not in outcome.err
    [message] = webhook.received
    for text in (outcome.err, site.status()["error"], message["message"]):
        assert words in text
        assert "timeout of 1 second" in text
    site.configure(timeout=None)


def assert_catches_up(site, webhook):
    assert site.run()["error"] is None
    assert_holds(site.stored(), TABLE)
    assert webhook.kinds() == ["failing", "recovered"]


def test_a_lock_that_a_hung_run_holds(back_end, site, webhook):
    site.take(TABLE[:100])
    site.append(TABLE[100:])
    with exclusive(Workspace.locate(), "plant"):
        assert_times_out(site, webhook, "another run of plant")
    assert_catches_up(site, webhook)


def test_a_query_behind_a_table_lock(site, webhook, postgres_url, monkeypatch):
    monkeypatch.setenv("PLANT_DB", postgres_url)
    site.configure(source={"url": "${PLANT_DB}", "query": "SELECT * FROM locked_plant"})
    engine = sql.create_engine(postgres_url, poolclass=sql.NullPool)
    TABLE.to_sql("locked_plant", engine, index=False)
    with engine.begin() as holder:
        holder.exec_driver_sql("LOCK TABLE locked_plant")
        assert_times_out(site, webhook, "lock")
        waiting = "SELECT count(*) FROM pg_locks WHERE NOT granted"
        eventually(lambda: not holder.exec_driver_sql(waiting).scalar(), 20)
    assert_catches_up(site, webhook)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_file_whose_reading_never_ends(site, webhook, monkeypatch):
    monkeypatch.setattr(deadline, "_GRACE", 0)
    os.mkfifo(site.data)
    assert_times_out(site, webhook, "did not")
    os.close(os.open(site.data, os.O_RDWR))  # lets the abandoned reader go
    site.data.unlink()
    site.write(TABLE)
    assert_catches_up(site, webhook)


def test_a_dask_scheduler_without_workers(site, webhook):
    site.write(TABLE)
    with LocalCluster(n_workers=0, **LOOPBACK) as cluster:
        assert_times_out(
            site, webhook, "No worker joined", "--scheduler", cluster.scheduler_address
        )
    assert_catches_up(site, webhook)


def test_a_run_goes_on_when_no_prefect_server_starts(site, monkeypatch):
    real = running.session

    def session(*, direct):
        if not direct:
            raise OSError("The Prefect server did not start")
        return real(direct=True)

    monkeypatch.setattr(running, "session", session)
    site.write(TABLE)
    outcome = cli("run", site.jobs)
    assert (outcome.code, "without Prefect" in outcome.err) == (0, True)
    assert_holds(site.stored(), TABLE)
