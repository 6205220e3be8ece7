"""What the board shows."""

import re
import shutil
import time
from dataclasses import replace
from pathlib import Path
from unittest import mock

import httpx
import numpy as np
import pandas as pd
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from shiftwatch import analyze
from shiftwatch.service.board.routes import chart, monitors
from shiftwatch.storage.workspace.catalog import open_catalog
from support.board import board_client, board_process, listed, words
from support.cli import cli
from support.site import HISTORY, SHUTDOWN, fleet, plant

MARKUP = "<img src=x> & 50% {{ 7 * 7 }}?#"


@pytest.fixture
def board():
    with board_client() as client:
        yield client


@pytest.fixture
def one_of_each(site, workspace):
    """Their names run against their urgency."""
    tables = {
        "g": plant(150),
        "f": plant(100),
        "e": plant(100),
        "d": plant(100),
        "c": plant(150),
        "b": plant(30),
        "a": plant(100),
    }
    entries = [site.keys | {"name": name, "source": f"{name}.csv"} for name in tables]
    entries[2]["quiet_after"] = "1s"
    site.jobs.write_text(yaml.safe_dump({"monitors": entries}))
    for name, table in tables.items():
        table.to_csv(site.folder / f"{name}.csv", index=False)
    site.attempt()
    (site.folder / "f.csv").unlink()
    site.attempt("--only", "f")
    cli("acknowledge", "c", "--direct")
    with open_catalog(workspace) as catalog, catalog.transaction():
        [series] = catalog.series(monitor := catalog.monitor("d")).values()
        catalog.save_series(monitor, replace(series, closeness=0.9))
    time.sleep(1)


def test_the_worst_come_first_and_programs_are_told_the_same(board, one_of_each):
    conditions = ["alarm", "failing", "quiet", "close", "acknowledged", "learning", "well"]
    overview = board.get("/")
    assert listed(overview) == list(zip("gfedcba", conditions, strict=True))
    for remark in ("1 of 7 monitors has an open alarm", "There is no file", "30 rows to go"):
        assert remark in words(overview)
    assert listed(board.get("/?show=quiet")) == [("e", "quiet")]
    for name, condition in listed(overview):
        assert re.search(
            rf'<h1>{name}\s*<span class="badge {condition}"', board.get(f"/monitors/{name}").text
        )

    with mock.patch("time.time", return_value=time.time()):  # a silence is told to the second
        assert board.get("/api/monitors").json() == cli("status", "--json").json
    samples = [
        sample
        for family in text_string_to_metric_families(board.get("/metrics").text)
        for sample in family.samples
        if sample.value
    ]

    def having(name):
        return {one.labels["monitor"]: one for one in samples if one.name == f"shiftwatch_{name}"}

    assert [[*having(name)] for name in ("open_alarms", "failing", "quiet")] == [
        ["g"],
        ["f"],
        ["e"],
    ]
    assert [having("series")[name].labels["condition"] for name in "gfedcba"] == conditions
    assert having("rows")["b"].value == 30


def test_a_workspace_without_monitors_says_how_to_begin(board):
    assert "shiftwatch init" in words(board.get("/"))
    assert board.get("/api/monitors").json() == {"monitors": []}
    assert board.get("/health").json() == {"status": "ok"}
    assert board.get("/monitors/plant").status_code == 404


def test_a_catalog_that_cannot_be_read_is_not_healthy(board, site, workspace):
    site.take(plant(10))
    for path in workspace.root.glob("catalog.sqlite*"):
        path.write_bytes(b"junk" * 2000)
    assert board.get("/health").status_code == 503
    assert "catalog" in words(board.get("/")).lower()


def test_a_fleet_is_searched_and_paged(board, site, monkeypatch):
    monkeypatch.setattr(monitors, "PER_PAGE", 2)
    site.configure(by="site")
    site.take(fleet({"east 1": (), "east 2": (), "north": (), "south": (), "west": (81,)}, 100))
    assert listed(board.get("/")) == [("plant", "alarm")]
    pages = [listed(board.get("/monitors/plant", params={"page": k})) for k in (1, 2, 3, 99)]
    assert [[name for name, _ in page] for page in pages] == [
        ["west", "east 1"],
        ["east 2", "north"],
        ["south"],
        ["south"],
    ]
    assert listed(board.get("/monitors/plant?q=TH")) == [("north", "well"), ("south", "well")]
    assert listed(board.get("/?q=east+2")) == [("plant, east 2", "well")]
    assert "above its baseline" in words(board.get("/monitors/plant?group=west"))
    assert board.get("/monitors/plant?group=up").status_code == 404


def test_names_and_notes_stay_text(board, site, webhook):
    site.configure(name="Köln 1.a", by="site", target=MARKUP)
    site.take(fleet({MARKUP: (81,)}, 100).rename(columns={"kwh": MARKUP}))
    [link] = [one["url"] for one in webhook.received]
    cli("acknowledge", "Köln 1.a", "--note", MARKUP, "--direct")
    for address in (
        link,
        "/",
        f"/?q={MARKUP}",
        link.partition("?")[0],
        link.replace("?", "/reanalyse?"),
    ):
        answer = board.get(address)
        assert answer.status_code == 200
        assert ("<img" in answer.text, "<img src=x> & 50% {{ 7 * 7 }}" in words(answer)) == (
            False,
            True,
        )


def test_the_chart_has_each_row_or_else_the_extremes(board, site, monkeypatch):
    table = plant(200)
    site.configure(ignore="..".join(SHUTDOWN))
    [alarm] = site.take(table)["alarms"]
    truth = analyze(
        table, target="kwh", time="date", history=HISTORY, alpha=0.001, look_back=False,
        ignore=site.keys["ignore"],
    ).to_frame()  # fmt: skip

    def days(moments):
        return list(pd.to_datetime(moments, unit="ms").strftime("%Y-%m-%d"))

    points = board.get("/monitors/plant/chart").json()
    assert (days(points["x"]), points["seen"]) == (list(table["date"]), list(table["kwh"]))
    np.testing.assert_allclose(np.array(points["expected"], float), truth["expected"], 1e-7)
    assert days(points["left_out"][0]) == list(SHUTDOWN)
    assert days([one["x"] for one in points["alarms"]]) == [alarm["time"]]

    monkeypatch.setattr(chart, "_BINS", 10)
    thinned = board.get("/monitors/plant/chart").json()["seen"]
    assert len(thinned) <= 44
    assert (min(thinned), max(thinned)) == (table["kwh"].min(), table["kwh"].max())
    closer = board.get("/monitors/plant/chart?start=2022-01-11&end=2022-01-20").json()
    assert closer["rows"] == list(range(10, 22))


def test_a_verdict_on_the_latest_rows_counts_the_earlier_ones(board, site, monkeypatch):
    monkeypatch.setattr(monitors, "ROWS_DRAWN", 50)
    site.take(plant(360, changes=()))
    said = words(board.get("/monitors/plant"))
    assert "The latest 50 rows, up to" in said
    assert f"{360 - HISTORY} followed the history" in said


def test_alarms_can_be_seen_when_the_rows_cannot_be_read(board, site, workspace):
    site.take(plant(150))
    shutil.rmtree(workspace.root / "monitors")
    assert {"Needs", "Acknowledge"} <= set(words(board.get("/monitors/plant")).split())


@pytest.mark.parametrize("version", ["0.1.0", "0.2.0"])
def test_the_monitors_of_each_release_have_pages(workspace, version):
    kept = Path(__file__).parents[2] / "storage/workspace/kept" / version / "workspace"
    shutil.copytree(kept, workspace.root)
    with board_client() as board:
        addresses = re.findall(r'<a id="(monitors/[^"]*)"', board.get("/").text)
        assert len(addresses) == len(cli("status", "--json").json["monitors"]) > 0
        for address in addresses:
            assert "<h2>Log</h2>" in board.get(address).raise_for_status().text


def test_the_example_needs_no_workspace(workspace):
    with board_process("--demo") as url:
        overview = httpx.get(url, trust_env=False, timeout=60)
        machine = httpx.get(f"{url}/monitors/pump", trust_env=False, timeout=60)
    assert {"alarm", "failing", "quiet", "well"} <= {condition for _, condition in listed(overview)}
    assert "generated" in words(overview)
    assert '<select id="sensor">' in machine.text
    assert not workspace.root.exists()
