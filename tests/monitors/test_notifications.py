"""Each alarm reaches each destination, and no secret reaches anything."""

import pytest
from apprise.plugins import discord, pagerduty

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


@pytest.mark.parametrize("status", [429, 503, None])
def test_a_service_that_is_busy_gets_the_whole_message_later(site, webhook, status):
    site.configure(notify=[webhook.url.replace("http", "json", 1)], board_url="https://b.example")
    statuses = iter([status])
    webhook.answer = (lambda path, sent: next(statuses, 200)) if status else None
    assert (site.take(TABLE[:150])["unsent"], webhook.received) == (1, [])
    webhook.answer = 200
    site.run()
    [message] = webhook.received
    assert "above its baseline" in message["message"] and "https://b.example" in message["message"]


@pytest.fixture
def pager(site, webhook, monkeypatch):
    """Gives the incidents that are open, as PagerDuty's events leave them."""
    monkeypatch.setitem(pagerduty.PAGERDUTY_API_LOOKUP, "us", webhook.url)
    site.configure(notify=["pagerduty://routing@key"])

    def still_open():
        found = set()
        for event in webhook.received:
            act = {"trigger": found.add, "resolve": found.remove}[event["event_action"]]
            act(event["dedup_key"])
        return found

    return still_open


def test_an_all_clear_resolves_the_incidents_of_all_that_it_ends(site, pager):
    table = plant(260, changes=(121, 161))
    table.loc[200:, "kwh"] -= 40
    alarms = site.take(table[:200])["alarms"]
    assert pager() == {alarm["id"] for alarm in alarms} and len(alarms) == 2
    assert site.take(table[200:])["alarms"][-1]["undoes"] == alarms[0]["row"]
    assert pager() == set()


def test_a_recovery_resolves_its_own_incident_alone(site, pager):
    [alarm] = site.take(TABLE[:150])["alarms"]
    site.data.unlink()
    site.attempt()
    assert len(pager()) == 2
    site.take(TABLE[:150])
    assert pager() == {alarm["id"]}


def test_a_chat_s_webhook_gets_a_text_in_which_names_are_only_text(site, webhook, monkeypatch):
    name = "@everyone <@123> <!channel> [a](https://b.example) me@corp"
    monkeypatch.setattr(discord.NotifyDiscord, "notify_url", webhook.url)
    site.configure(target=name, notify=[webhook.url, f"discord://{'1' * 24}/{'t' * 64}"])
    site.take(TABLE[:150].rename(columns={"kwh": name}))
    plain, chat = webhook.received
    assert name in plain["title"] and "type" not in plain
    assert plain["text"].replace("\u200b", "") == f"{plain['title']}\n{plain['message']}"
    for text in (plain["text"], chat["content"]):
        assert "everyone" in text and "me@corp" in text
        assert not any(mark in text for mark in ("@everyone", "<@123", "<!channel", "](http"))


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


def test_validate_sends_no_test_for_a_job_whose_options_are_refused(site, webhook):
    site.configure(gamma=0.1)
    site.write(TABLE[:100])
    assert "gamma" in cli("validate", site.jobs, "--send-test").err
    assert webhook.received == []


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
