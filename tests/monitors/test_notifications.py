"""Each alarm reaches each destination, and no secret reaches anything."""

import pytest

from shiftwatch.runtime import retries
from support.cli import cli
from support.site import contents, plant
from support.webhook import TOKEN, running_webhook

TABLE = plant()
PASSWORD = "s3cret/p@ss:word"


def test_an_alarm_says_what_changed_and_when(site, webhook):
    [alarm] = site.take(TABLE[:150])["alarms"]
    [message] = webhook.received
    assert message["title"] == "plant: kwh has changed"
    assert "above its baseline" in message["message"]
    assert alarm["change_time"] in message["message"]
    assert alarm["id"] in message["message"]
    assert (message["id"], message["monitor"], message["kind"]) == (alarm["id"], "plant", "alarm")
    assert message["details"] | {"id": alarm["id"], "status": "open", "notes": []} == alarm


@pytest.mark.parametrize("answer", [None, 500, 404])
def test_alarms_wait_while_the_webhook_is_down(site, webhook, answer):
    webhook.answer = answer
    assert site.take(TABLE[:150])["unsent"] == 1
    monitor = site.take(TABLE[150:])
    assert monitor["unsent"] == len(monitor["alarms"]) == 2
    assert any("will be sent again" in warning for warning in monitor["warnings"])
    assert "not yet delivered: 2" in cli("status").out
    webhook.answer = 200
    for _ in range(2):
        assert site.run()["unsent"] == 0
        assert webhook.alarm_ids() == [alarm["id"] for alarm in monitor["alarms"]]


def test_one_destination_that_is_down_neither_delays_nor_repeats_another(site, webhook):
    with running_webhook() as other:
        site.configure(notify=["${PLANT_WEBHOOK}", other.url.replace("http", "json", 1)])
        webhook.answer = 503
        site.take(TABLE[:150])
        assert (webhook.kinds(), other.kinds()) == ([], ["alarm"])
        webhook.answer = 200
        site.run()
        assert (webhook.kinds(), other.kinds()) == (["alarm"], ["alarm"])


@pytest.mark.parametrize("status", [301, 307, 308])
def test_a_webhook_that_has_moved_gets_the_whole_message(site, webhook, status):
    webhook.answer = lambda path, message: 200 if path == "/new" else status
    assert site.take(TABLE[:150])["unsent"] == 0
    assert (webhook.kinds(), webhook.paths, webhook.gets) == (["alarm"], ["/new"], [])


@pytest.mark.parametrize(
    ("scheme", "status", "host"),
    [
        ("http", 302, "127.0.0.1"),
        ("http", 303, "127.0.0.1"),
        ("http", 301, "localhost"),
        ("json", 301, "127.0.0.1"),
    ],
)
def test_any_other_redirect_is_no_delivery(site, webhook, scheme, status, host):
    site.configure(notify=[webhook.url.replace("http", scheme, 1)])
    webhook.location = f"http://{host}:{webhook.server_port}/new"
    webhook.answer = lambda path, message: 200 if path == "/new" else status
    assert site.take(TABLE[:150])["unsent"] == 1
    assert cli("validate", site.jobs, "--send-test").code == 2
    assert (webhook.received, webhook.gets) == ([], [])


@pytest.mark.parametrize("scheme", ["http", "json"])
def test_a_message_that_is_too_long_is_sent_in_brief(site, webhook, scheme):
    site.configure(notify=[webhook.url.replace("http", scheme, 1)])
    webhook.answer = lambda path, sent: 200 if len(sent["title"] + sent["message"]) < 160 else 413
    monitor = site.take(TABLE)
    assert monitor["unsent"] == 0
    assert webhook.alarm_ids() == [alarm["id"] for alarm in monitor["alarms"]]


def test_messages_that_are_always_refused_block_no_other(site, webhook):
    site.take(TABLE[:100])
    webhook.answer = lambda path, message: 200 if message["kind"] == "alarm" else 500
    for _ in range(3):
        site.data.unlink()
        site.attempt()
        site.take(TABLE[:100])
    monitor = site.take(TABLE[100:])
    assert webhook.alarm_ids() == [alarm["id"] for alarm in monitor["alarms"]] != []
    assert monitor["unsent"] == 6
    webhook.answer = 200
    site.run()
    assert webhook.kinds()[2:] == ["failing", "recovered"] * 3


def test_the_heartbeat_follows_each_good_run_and_no_other(site, webhook):
    site.configure(heartbeat=f"http://127.0.0.1:{webhook.server_port}/beat")
    site.take(TABLE[:100])
    site.run()
    assert webhook.gets == ["/beat"] * 2
    webhook.answer = 500
    assert any("heartbeat is not called" in text for text in site.take(TABLE[100:150])["warnings"])
    webhook.answer = 200
    site.data.unlink()
    site.attempt()
    assert webhook.gets == ["/beat"] * 2


def test_a_heartbeat_that_is_down_fails_no_run_and_stays_secret(site, webhook, workspace):
    site.configure(heartbeat=webhook.url)
    assert any("heartbeat was not reached" in text for text in site.take(TABLE[:100])["warnings"])
    assert "heartbeat cannot be used" in cli("validate", site.jobs, "--send-test").err
    assert TOKEN not in everything_said(site, webhook, workspace)


def test_a_failing_monitor_still_delivers_its_old_alarms(site, webhook):
    webhook.answer = 500
    site.take(TABLE[:150])
    webhook.answer = 200
    site.data.unlink()
    site.attempt()
    assert webhook.kinds() == ["alarm", "failing"]


def test_an_alarm_outlasts_a_mistake_that_hides_its_destination(site, webhook):
    webhook.answer = 500
    site.take(TABLE[:150])
    webhook.answer = 200
    site.configure(notify=None, webhook="${PLANT_WEBHOOK}")
    assert site.attempt().code == 2
    site.configure(notify=site.keys.pop("webhook"))
    site.run()
    assert webhook.kinds() == ["alarm", "failing", "recovered"]


def test_a_missing_variable_is_heard_of_early_and_loses_no_alarm(site, webhook, monkeypatch):
    monkeypatch.delenv("PLANT_WEBHOOK")
    assert "PLANT_WEBHOOK is not set" in site.take(TABLE[:100])["warnings"][0]
    assert site.take(TABLE[100:150])["unsent"] == 1
    monkeypatch.setenv("PLANT_WEBHOOK", f"{webhook.url}?sig=a%2Fb&v=1")
    site.run()
    assert webhook.kinds() == ["alarm"]
    assert webhook.paths == [f"/hooks/{TOKEN}?sig=a%2Fb&v=1"]


def test_validate_sends_a_test_only_when_asked(site, webhook):
    site.write(TABLE[:100])
    assert cli("validate", site.jobs).code == 0
    assert cli("validate", site.jobs, "--send-test").code == 0
    assert webhook.kinds() == ["test"]
    webhook.answer = 500
    assert "Entry 1 of notify" in cli("validate", site.jobs, "--send-test").err


def everything_said(site, webhook, workspace):
    outcomes = [site.attempt(), site.attempt("--json"), cli("validate", site.jobs)]
    outcomes += [cli("status", "plant"), cli("status", "--json")]
    files = b"".join(contents(workspace.root).values()).decode("latin-1")
    return "".join([*(one.out + one.err for one in outcomes), str(webhook.received), files])


@pytest.mark.parametrize("written_out", [False, True])
def test_a_webhooks_token_is_kept_secret(site, webhook, workspace, monkeypatch, written_out):
    monkeypatch.setenv("SHIFTWATCH_DEBUG", "1")
    site.configure(notify=[webhook.url if written_out else "${PLANT_WEBHOOK}", f"odd://{TOKEN}"])
    site.write(TABLE[:150])
    webhook.answer = 403
    said = everything_said(site, webhook, workspace)
    assert "was not reached" in said
    assert TOKEN not in said


@pytest.mark.parametrize(
    "source",
    [
        {"url": "postgresql://me:${SECRET}@127.0.0.1:{port}/db", "query": "SELECT 1"},
        {"url": "postgresql://me:s3cret@127.0.0.1:{port}/db", "query": "SELECT 1"},
        {"url": "sqlite:///empty.db", "query": 'SELECT * FROM "${SECRET}"'},
        {"url": "http://127.0.0.1:{port}/data.csv?token=${SECRET}"},
        {"url": "http://127.0.0.1:{port}/data.csv?token=s3cret"},
        {"url": "${SECRET}.csv"},
    ],
    ids=["password", "written password", "query", "token", "written token", "path"],
)
def test_a_failing_sources_secret_is_kept(site, webhook, workspace, monkeypatch, source):
    monkeypatch.setenv("SHIFTWATCH_DEBUG", "1")
    monkeypatch.setenv("SECRET", PASSWORD)
    monkeypatch.setattr(retries, "RETRY_DELAYS", (0,))
    (site.folder / "empty.db").touch()
    port = str(webhook.server_port)  # which is neither a database nor a file server
    site.configure(source=source | {"url": source["url"].replace("{port}", port)})
    said = everything_said(site, webhook, workspace)
    assert webhook.kinds() == ["failing"]
    assert "s3cret" not in said
    assert "p@ss" not in said


def test_a_working_sources_secret_is_kept(site, webhook, workspace, monkeypatch):
    monkeypatch.setenv("SECRET", "s3cret-name")
    site.configure(source="${SECRET}.csv")
    text = TABLE[:150].to_csv(index=False)
    (site.folder / "s3cret-name.csv").write_text(text[:-2])
    said = everything_said(site, webhook, workspace)
    assert "The last line of ${SECRET}.csv" in said
    assert "s3cret" not in said
