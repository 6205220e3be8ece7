"""`shiftwatch serve` when its runs, its server or its people do the unexpected."""

import asyncio
import os
import signal
import subprocess
import sys
import time
from contextlib import nullcontext
from datetime import UTC, datetime, timedelta

import psutil
import pytest
import yaml
from prefect.client.orchestration import get_client
from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate
from prefect.runner import Runner

from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.prefect.server import using_api
from shiftwatch.service import server_watch, supervision
from shiftwatch.service.chores import Chores
from shiftwatch.service.registration import Registry, is_active
from shiftwatch.service.server_watch import ServerLost, ServerWatch
from shiftwatch.service.supervision import SLOTS, Processes, Supervisor
from shiftwatch.storage.jobs.job_file import read_jobs
from support.cli import cli
from support.postgres import free_port
from support.prefect_api import ask, eventually, of_run, post
from support.serving import serving
from support.site import assert_holds, plant

TABLE = plant(150)
YEARLY = "0 6 1 1 *"


def write_jobs(site, *entries):
    site.jobs.write_text(yaml.safe_dump({"monitors": [site.keys | entry for entry in entries]}))


def register(site, then=None):
    """As one `serve` does, from its start. Gives the deployments of the runs."""

    async def session():
        async with get_client() as client:
            registry, job_file = Registry(client, Runner(), ClusterOptions()), read_jobs(site.jobs)
            await registry.apply(job_file)
            if then:
                await then(client, registry, await registry.scheduled(job_file))
            return await registry.scheduled(job_file)

    return asyncio.run(session())


@pytest.mark.thorough
def test_blocked_runs_starve_no_other_and_a_dead_server_comes_back(site, webhook):
    blocked = [{"name": f"b{k}", "source": f"b{k}.csv", "schedule": "5s"} for k in range(SLOTS)]
    for entry in blocked:
        os.mkfifo(site.folder / entry["source"])
    site.write(TABLE[:100])
    write_jobs(site, *blocked, {})
    with serving(site.jobs) as served:
        running = {"state": {"type": {"any_": ["RUNNING"]}}}
        served.until(lambda: len(ask(served.api, "flow_runs", flow_runs=running)) == SLOTS)
        write_jobs(site, *blocked, {"schedule": "5s"})
        served.until(lambda: served.finished_runs("run-monitor"))

        children = psutil.Process(served.process.pid).children()
        [server] = [one for one in children if "server_process" in " ".join(one.cmdline())]
        server.kill()
        served.until(lambda: "server is back" in served.output())
        site.append(TABLE[100:])
        served.until(lambda: webhook.received)
        family = psutil.Process(served.process.pid).children(recursive=True)
        assert served.stop(signal.SIGTERM) == 0
    assert not psutil.wait_procs(family, 30)[1]
    assert (webhook.kinds(), "Traceback" in served.output()) == (["alarm"], False)
    assert_holds(site.stored(), TABLE)


@pytest.mark.thorough
def test_a_hundred_monitors_register_run_and_leave(site, webhook):
    site.write(TABLE[:70])
    entries = [{"name": f"m{k}", "schedule": YEARLY} for k in range(100)]
    write_jobs(site, *entries)

    def active():
        pages = (ask(served.api, "deployments", offset=k) for k in range(0, 750, 30))
        found = [one for page in pages for one in page]
        assert len(found) == 702
        return {one["name"] for one in found if one["schedules"] and not one["paused"]}

    with serving(site.jobs, PREFECT_SERVER_API_DEFAULT_LIMIT="30") as served:
        assert active() == {entry["name"] for entry in entries}
        post(
            f"{served.api}/deployments/{served.deployment('run-monitor/m99')['id']}/create_flow_run"
        )
        served.until(lambda: served.finished_runs("run-monitor"))
        monitors = site.attempt("--json").json["monitors"]
        assert [(one["rows_seen"], one["new_rows"]) for one in monitors] == [(70, 70)] * 99 + [
            (70, 0)
        ]
        write_jobs(site, entries[50])
        served.until(lambda: "has changed" in served.output())
        assert active() == {"m50"}
        assert served.stop(signal.SIGTERM) == 0
    assert webhook.received == []


def test_a_persons_pause_outlasts_edits_and_restarts_and_ours_does_not(site, in_prefect):
    names = ("paused", "switched off", "running", "leaving")
    write_jobs(site, *({"name": name, "schedule": YEARLY} for name in names))

    async def pause_two_and_stop(client, registry, present):
        await client.pause_deployment(present["paused"].id)
        off = present["switched off"]
        await client.update_deployment_schedule(off.id, off.schedules[0].id, active=False)
        write_jobs(site, *({"name": name, "schedule": "0 7 1 1 *"} for name in names[:3]))
        job_file = read_jobs(site.jobs)
        assert await registry.apply(job_file) == ["leaving"]
        present = await registry.scheduled(job_file)
        assert [name for name, one in present.items() if is_active(one)] == ["running"]
        await registry.pause(present.values())

    assert not any(map(is_active, register(site, pause_two_and_stop).values()))
    write_jobs(site, *({"name": name, "schedule": YEARLY} for name in names))
    assert {name for name, one in register(site).items() if is_active(one)} == {*names[2:]}


def pile_up(api, deployment):
    """Three scheduled runs that are an hour late."""
    then = datetime.now(UTC) - timedelta(hours=1)
    post(f"{api}/deployments/{deployment.id}/schedules", {"schedule": {"interval": 60}})
    period = {"start_time": then.isoformat(), "end_time": (then + timedelta(minutes=3)).isoformat()}
    post(f"{api}/deployments/{deployment.id}/schedule", **period)


def states_of(api, deployment):
    own = {"id": {"any_": [str(deployment.id)]}}
    runs = ask(api, "flow_runs", deployments=own, sort="EXPECTED_START_TIME_ASC")
    return [run["state_type"] for run in runs]


def test_a_monitor_that_leaves_takes_its_waiting_runs_along(site, in_prefect):
    site.configure(name="gone")
    pile_up(in_prefect, gone := register(site)["gone"])
    assert states_of(in_prefect, gone) == ["SCHEDULED"] * 3
    site.configure(name="instead")
    register(site)
    assert states_of(in_prefect, gone) == []


def test_runs_that_are_frozen_lost_or_piled_up_are_cleared(site, in_prefect, monkeypatch):
    write_jobs(site, *({"name": name, "timeout": "1s"} for name in ("frozen", "lost", "late")))
    present, jobs = register(site), {job.name: job for job in read_jobs(site.jobs).jobs}
    monkeypatch.setattr(supervision, "GRACE_SECONDS", -1)

    def new_run(name, state):
        return post(
            f"{in_prefect}/deployments/{present[name].id}/create_flow_run", state={"type": state}
        )

    runs = [new_run("frozen", "RUNNING"), new_run("lost", "RUNNING")]
    pile_up(in_prefect, present["late"])
    environment = os.environ | {"PREFECT__FLOW_RUN_ID": runs[0]["id"]}
    frozen = subprocess.Popen(
        [sys.executable, "-c", "input()"], env=environment, stdin=subprocess.PIPE
    )

    async def supervise(client, registry, _):
        slot = present["late"].global_concurrency_limit.name
        await client.update_global_concurrency_limit(
            slot, GlobalConcurrencyLimitUpdate(active_slots=1)
        )
        supervisor, killed = Supervisor(client, processes, is_alone=False), []
        for _ in range(2):
            killed += await supervisor.check(await registry.scheduled(read_jobs(site.jobs)), jobs)
        assert killed == [jobs["frozen"]]

    with frozen:
        processes = Processes()
        eventually(lambda: processes.look() or processes.by_run)
        after = register(site, supervise)
        assert frozen.wait(60) == -signal.SIGKILL
    assert [of_run(in_prefect, "flow_runs", run)[0]["state_type"] for run in runs] == [
        "CRASHED"
    ] * 2
    assert after["late"].global_concurrency_limit.active_slots == 0
    assert states_of(in_prefect, present["late"]) == ["SCHEDULED", "CANCELLED", "CANCELLED"]


def test_a_monitor_that_is_overdue_notifies_unless_it_is_paused(
    site, webhook, workspace, monkeypatch
):
    keys = {"schedule": "15m", "timeout": "5m"}
    write_jobs(
        site, keys, keys | {"name": "paused"}, keys | {"name": "never run", "source": "no.csv"}
    )
    site.write(TABLE[:100])
    site.attempt("--only", "plant", "--only", "paused")
    chores, now, told = Chores(workspace, read_jobs(site.jobs)), time.time(), []
    for minutes in (0, 19, 36, 99):
        monkeypatch.setattr(time, "time", lambda moment=now + 60 * minutes: moment)
        chores.expect({"plant", "never run"})
        chores.fail_overdue()
        told.append([message["monitor"] for message in webhook.of_kind("failing")])
    assert told == [[], [], ["plant", "never run"], ["plant", "never run"]]
    assert "should have finished by" in site.status()["error"]
    site.run("--only", "plant")
    assert webhook.kinds()[-1] == "recovered"


def test_a_faster_schedule_is_expected_from_its_edit_on(site, webhook, workspace, monkeypatch):
    site.configure(schedule="5000w", timeout="5m")
    site.take(TABLE[:10])
    site.configure(schedule="15m")
    chores, later = Chores(workspace, read_jobs(site.jobs)), time.time() + 36 * 60
    chores.expect({"plant"})
    chores.fail_overdue()
    monkeypatch.setattr(time, "time", lambda: later)
    chores.fail_overdue()
    assert webhook.kinds() == ["failing"]


def test_an_edit_with_a_mistake_fails_only_its_monitor(site, webhook, workspace):
    write_jobs(site, {}, {"name": "other"})
    chores = Chores(workspace, read_jobs(site.jobs))
    write_jobs(site, {"alpah": 0.1}, {"name": "other"})
    chores.reread()
    assert webhook.received == []  # the editor may still be at work
    for _ in range(2):
        chores.reread()
    assert [one["name"] for one in cli("status", "--json").json["monitors"]] == ["plant"]
    assert webhook.kinds() == ["failing"]


class Unstartable:
    is_alive, log = False, "server.log"

    def stop(self, seconds):
        pass

    def start(self):
        raise OSError("Its port is taken.")


@pytest.mark.parametrize("server", [None, Unstartable()], ids=["the user's", "our own"])
def test_a_server_that_stays_away_notifies(site, webhook, workspace, monkeypatch, server):
    monkeypatch.setattr(server_watch, "SILENT_SECONDS", 0)
    site.configure(schedule=YEARLY)
    with using_api(f"http://127.0.0.1:{free_port()}/api"):
        watch = ServerWatch(server, Chores(workspace, read_jobs(site.jobs)))
        with pytest.raises(ServerLost) if server else nullcontext():
            watch.check()
    [message] = webhook.of_kind("failing")
    assert "No scheduled run can start" in message["message"]
