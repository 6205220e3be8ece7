"""`shiftwatch serve` with a real Prefect server."""

import asyncio
import signal

import httpx
import pytest

from shiftwatch.detectors.errors import InputError
from shiftwatch.runtime.prefect.server import answers
from shiftwatch.runtime.prefect.server_process import patient
from shiftwatch.service import hosting
from support.cli import cli
from support.prefect_api import ask, of_run, post
from support.serving import serving
from support.site import assert_holds, contents, plant
from support.webhook import TOKEN

TABLE = plant(150)
NEW_YEAR = {"cron": "0 6 1 1 *", "timezone": "Europe/Berlin"}


def alarm_events(api):
    named = {"event": {"name": ["shiftwatch.monitor.alarm"]}}
    return post(f"{api}/events/filter", filter=named)["events"]


@pytest.mark.slow
def test_a_schedule_fires_and_an_alarm_reaches_the_webhook(site, webhook, workspace):
    site.configure(schedule={"interval": "5s"})
    site.write(TABLE[:50])
    with serving(site.jobs) as served:
        served.until(lambda: served.finished_runs("run-monitor"))
        assert (site.status()["rows_seen"], webhook.received) == (50, [])
        site.append(TABLE[50:])
        [message] = served.until(lambda: webhook.received)
        assert message["kind"] == "alarm", message

        site.configure(schedule=NEW_YEAR)
        served.until(lambda: "has changed. Its schedules" in served.output())
        [entry] = served.deployment("run-monitor/plant")["schedules"]
        assert NEW_YEAR.items() <= entry["schedule"].items()

        [event] = served.until(lambda: alarm_events(served.api))
        [alarm] = site.status()["alarms"]
        assert message["id"] == event["id"] == alarm["id"]
        assert event["payload"]["change_time"] == alarm["change_time"]
        verdict = {"key": {"any_": ["plant-verdict"]}}
        [artifact] = served.until(lambda: ask(served.api, "artifacts", artifacts=verdict))
        assert "data:image/png" in artifact["data"]
        assert message["url"] == event["payload"]["url"] == f"{served.board}/monitors/plant"
        assert f"({message['url']})" in artifact["data"]
        assert "Acknowledge" in httpx.get(message["url"], trust_env=False, timeout=60).text
        runs = served.finished_runs("run-monitor")
        assert {run["state_type"] for run in runs} == {"COMPLETED"}
        assert {run["name"] for run in runs if "alarm" not in run["tags"]} == {"plant"}
        [alarmed] = ask(served.api, "flow_runs", flow_runs={"tags": {"all_": ["alarm"]}})
        assert alarmed["name"].startswith("plant: ALARM")
        assert served.stop(signal.SIGTERM) == 0
    assert not answers(served.api)
    assert "Traceback" not in served.output()
    assert webhook.kinds() == ["alarm"]
    assert_holds(site.stored(), TABLE)
    assert not any(TOKEN.encode() in content for content in contents(workspace.root).values())


@pytest.mark.thorough
def test_the_users_own_server_is_used_and_a_run_left_there_is_cleared(site, in_prefect):
    from shiftwatch.runtime.options import ClusterOptions
    from shiftwatch.service.registration import deployments_of
    from shiftwatch.storage.jobs.job_file import read_jobs

    site.configure(name="left", schedule=NEW_YEAR)
    [job] = read_jobs(site.jobs).jobs
    deployment = deployments_of(job, str(site.jobs), ClusterOptions(), None)[0].apply()
    address = f"{in_prefect}/deployments/{deployment}/create_flow_run"
    abandoned = post(address, state={"type": "PENDING"})
    with serving(site.jobs, PREFECT_API_URL=in_prefect) as served:
        assert served.api == in_prefect
        assert of_run(in_prefect, "flow_runs", abandoned)[0]["state_type"] == "CRASHED"
        flows = [f"{verb}-monitor" for verb in ("reanalyze", "segment", "rebaseline")]
        for flow in (*flows, "acknowledge-alarm", "dismiss-alarm", "ignore-period"):
            assert served.deployment(f"{flow}/left")["parameters"]["monitor"] == "left"
        assert "study" in served.deployment("sweep/jobs")["parameter_openapi_schema"]["properties"]

        site.configure(name="joined")
        served.until(lambda: served.deployment("run-monitor/left")["paused"])
        assert not served.deployment("run-monitor/joined")["paused"]
        assert served.stop(signal.SIGINT) == 0
    assert answers(in_prefect)


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "127.0.0.1.example"])
@pytest.mark.parametrize("credentials", [None, "", "admin:"])
def test_binding_beyond_loopback_needs_authentication(
    site, workspace, monkeypatch, host, credentials
):
    def never(*arguments, **options):
        pytest.fail("a server was about to start")

    monkeypatch.setattr(hosting, "configure_prefect", never)
    monkeypatch.setattr(hosting, "running_server", never)
    if credentials is not None:
        monkeypatch.setenv("PREFECT_SERVER_API_AUTH_STRING", credentials)
    outcome = cli("serve", site.jobs, "--host", host)
    assert outcome.code == 2
    assert "PREFECT_SERVER_API_AUTH_STRING" in outcome.err
    assert not workspace.root.exists()


def test_loopback_or_a_password_is_protection_enough(monkeypatch):
    for host in ("127.0.0.1", "localhost", "::1"):
        hosting.require_protection(host)
    with pytest.raises(InputError):
        hosting.require_protection("0.0.0.0")
    monkeypatch.setenv("PREFECT_SERVER_API_AUTH_STRING", "admin:word")
    hosting.require_protection("0.0.0.0")


def test_a_request_that_finds_the_database_busy_is_repeated():
    bodies = []

    async def busy_twice(scope, receive, send):
        bodies.append((await receive())["body"])
        await send({"type": "http.response.start", "status": 201 if bodies[2:] else 503})
        await send({"type": "http.response.body", "body": b"%d" % len(bodies)})

    async def submit():
        async with httpx.AsyncClient(transport=httpx.ASGITransport(patient(busy_twice))) as client:
            return await client.post("http://127.0.0.1/", content=b"form")

    answer = asyncio.run(submit())
    assert (answer.status_code, answer.text, bodies) == (201, "3", [b"form"] * 3)
