"""Monitors with `by`."""

from pathlib import Path

import pandas as pd
import pytest

from shiftwatch.flows import intake
from shiftwatch.monitors.status import statuses
from support.cli import cli
from support.site import assert_holds, assert_same_alarms, fleet, plant

TABLE = fleet({"ash": (), "birch": (), "<oak>": (121,)})


@pytest.fixture
def sites(site):
    site.configure(by="site")
    return site


def states(monitor):
    return {one["group"]: one["state"] for one in monitor["groups"]}


def test_any_split_gives_the_alarms_of_one_analysis(sites, webhook, workspace):
    sites.configure(fleet_alpha=0.003)
    for start, end in ((0, 1), (1, 179), (179, 181), (181, 365), (365, 600)):
        monitor = sites.take(TABLE[start:end])
    flags = ("--target", "kwh", "--time", "date", "--history", 60, "--by", "site", "--pages", 0)
    whole = cli("analyze", sites.data, *flags, "--fleet-alpha", 0.003, "--direct", "--json").json
    assert_same_alarms(monitor["alarms"], whole["alarms"])
    assert [alarm["group"] for alarm in monitor["alarms"]] == ["<oak>"]
    assert [message["title"] for message in webhook.received] == ["plant, <oak>: kwh has changed"]
    for group, rows in TABLE.groupby("site"):
        assert_holds(sites.stored(group), rows)
    [status] = statuses(workspace)
    assert [one.alpha for one in status.series.values()] == pytest.approx([0.001] * 3)


def test_batches_on_dask_give_the_same_alarms(sites, monkeypatch):
    monkeypatch.setattr(intake, "_TARGETS_PER_TASK", 2)
    alone = sites.take(TABLE)
    outcome = sites.attempt("--restart", "plant", "--workers", 2, "--json")
    assert "Dask" in outcome.err
    assert_same_alarms(outcome.json["monitors"][0]["alarms"], alone["alarms"])
    assert states(outcome.json["monitors"][0]) == states(alone)


def test_the_overview_puts_alarms_first(sites):
    page = Path(sites.take(TABLE.replace({"<oak>": "yew<i>"}))["report"])
    text = page.read_text()
    table = text[text.index("<table") :]
    assert table.index("yew&lt;i&gt;") < min(table.index("ash"), table.index("birch"))
    [own] = page.parent.glob("series-*.html")
    assert own.name in text


def test_rebaseline_acts_on_the_series_that_wait(sites):
    sites.configure(after_alarm="wait")
    assert states(sites.take(TABLE))["<oak>"] == "alarmed"
    assert cli("rebaseline", "plant", "--direct").out.count("new baseline") == 1
    assert set(states(sites.status()).values()) == {"monitoring"}
    assert "--group" in cli("rebaseline", "plant", "--direct").err
    assert "Did you mean 'ash'" in cli("rebaseline", "plant", "--group", "asj", "--direct").err
    assert (
        "plant, ash is monitoring" in cli("rebaseline", "plant", "--group", "ash", "--direct").out
    )


def test_a_group_that_joins_later_is_watched_and_its_alpha_is_owned_up_to(sites):
    sites.configure(fleet_alpha=0.003)
    sites.take(TABLE[:300])
    newcomer = plant(70, seed=9).assign(site="elm")
    assert states(sites.take(newcomer[:10]))["elm"] == "collecting history"
    monitor = sites.take(newcomer[10:])
    assert states(monitor)["elm"] == "monitoring"
    assert any("up to 0.00375, not 0.003" in warning for warning in monitor["warnings"])


def test_an_unusable_group_is_reported_once_and_stops_no_other(sites, webhook):
    stuck = plant(200).assign(site="elm", kwh=5.0)
    table = pd.concat([TABLE, stuck]).sort_values("date", kind="stable")
    sites.take(table[:400])
    monitor = sites.take(table[400:])
    assert any("elm" in warning for warning in sites.status()["warnings"])
    assert [alarm["group"] for alarm in monitor["alarms"]] == ["<oak>"]
    assert webhook.kinds() == ["failing", "alarm"]
