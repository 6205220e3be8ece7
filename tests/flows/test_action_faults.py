"""An action that is killed, repeated or taken during a run loses nothing."""

import pytest

from shiftwatch import analyze
from support.forks import KILLED
from support.site import HISTORY, SHUTDOWN, assert_holds, plant, with_shutdown
from support.trials import SHARED_IS_THOROUGH, Trial

TABLE = with_shutdown(plant(190, changes=(171,)))
ACTIONS = {
    "acknowledge": (),
    "dismiss": (),
    "ignore": ("..".join(SHUTDOWN),),
}


def command(action):
    return (action, "plant", *ACTIONS[action], "--note", "Shutdown", "--direct")


def entries(status):
    return [(one["action"], one["periods"], one["note"]) for one in status["log"]]


@pytest.mark.slow
@pytest.mark.parametrize("back_end", ["local"], indirect=True)
@pytest.mark.parametrize("action", ACTIONS)
def test_a_kill_before_each_write_of_an_action(forks, back_end, site, webhook, action):
    """The shutdown has stopped the monitor, so leaving it out uncovers the later change."""
    site.configure(after_alarm="wait")
    before = site.take(TABLE)
    trial = Trial(forks, back_end, site, webhook, *command(action))
    news = [one["id"] for one in trial.expected["alarms"][1:]]
    assert (len(before["alarms"]), len(news)) == (1, action != "acknowledge")
    trial.expected = site.run()
    seen = set()
    for at in range(len(trial.writes)):
        assert trial.run(fault="kill", at=at) == [{"code": KILLED}]
        status = site.status()
        seen.add(is_done := bool(status["log"]))
        assert status["alarms"] == (trial.expected if is_done else before)["alarms"]
        if not is_done:
            forks.run(*trial.command)
        assert entries(site.run()) == entries(trial.expected)
        trial.assert_whole(TABLE)
        assert webhook.alarm_ids() == news
    assert seen == {False, action != "acknowledge"}  # which writes nothing after its commit


@pytest.mark.parametrize(
    ("action", "back_end"),
    [*((one, "local") for one in ACTIONS), ("acknowledge", "shared")],  # which takes no lock
    indirect=["back_end"],
)
def test_an_action_thrice_at_once_is_done_once(forks, back_end, site, webhook, action):
    site.take(TABLE[:160])
    trial = Trial(forks, back_end, site, webhook, *command(action))
    outcomes = trial.run(copies=3)
    assert [one["code"] for one in outcomes] == [0, 0, 0], outcomes
    assert sum("already" in one["out"] for one in outcomes) == 2
    assert len(site.status()["log"]) == 1
    trial.assert_whole(TABLE[:160])
    assert webhook.received == []


@SHARED_IS_THOROUGH
def test_actions_during_a_run_all_count(forks, back_end, site, webhook):
    alarm = site.take(TABLE[:160])["alarms"][0]["id"]
    site.append(TABLE[160:])
    actions = [
        ("acknowledge", "plant", alarm, "--note", "Seen", "--direct"),
        ("dismiss", "plant", alarm, "--note", "Shutdown", "--direct"),
        ("ignore", "plant", "70..72", "--note", "Audit", "--direct"),
    ]
    trial = Trial(forks, back_end, site, webhook, "run", site.jobs, "--direct")
    for _ in range(2):
        outcomes = trial.run(beside=actions)
        assert [one["code"] for one in outcomes] == [0] * 4, outcomes
        status = site.run()
        assert sorted(one["note"] for one in status["log"]) == ["Audit", "Seen", "Shutdown"]
        periods = [period for entry in status["log"] for period in entry["periods"]]
        truth = analyze(
            TABLE, "kwh", HISTORY, time="date", alpha=0.001, look_back=False, ignore=periods
        )
        [later] = [one for one in status["alarms"] if one["status"] != "dismissed"]
        assert [(one.row, one.change_row) for one in truth.alarms] == [(later["row"], 171)]
        assert sorted(status["alarms"][0]["notes"]) == ["Seen", "Shutdown"]
        assert webhook.alarm_ids() == [later["id"]]
        assert_holds(site.stored(), TABLE)
