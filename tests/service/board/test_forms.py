"""What the board's buttons and forms do."""

import os
import re
from unittest import mock

import pytest

from shiftwatch.monitors.access import exclusive
from shiftwatch.service.board import errand_process, guard
from shiftwatch.service.board.errands import Errands
from shiftwatch.service.board.routes import results
from support.board import board_client, words
from support.prefect_api import eventually, latest_run
from support.site import SHUTDOWN, assert_holds, plant, with_shutdown

TABLE = with_shutdown(plant(280, changes=(201,)))
PERIOD = dict(zip(("start", "end"), SHUTDOWN, strict=True))


@pytest.fixture
def board(monkeypatch):
    """Its errands run in this process, which spares each its imports."""
    monkeypatch.setattr(Errands, "_run", lambda own, key, _: errand_process.main(own._folder / key))
    with board_client() as client:
        yield client


def finished(board, answer):
    def when_done():
        page = board.get(answer.url)
        return "<progress" not in page.text and page

    return eventually(when_done)


def test_a_period_is_ignored_and_taken_back_and_a_change_is_accepted(board, site, webhook):
    before = site.take(TABLE)["alarms"]
    done = board.post("/monitors/plant/ignore", data=PERIOD | {"note": "Shutdown"})
    assert "1 alarm fell away" in words(done)
    assert [one["status"] for one in site.status()["alarms"]] == ["dismissed"] * 2 + ["open"]
    board.post("/monitors/plant/ignore", data={"period": "..".join(SHUTDOWN), "undo": ""})
    assert site.status()["alarms"] == [before[0] | {"notes": ["Shutdown"]}, *before[1:]]

    for _ in range(2):
        done = board.post(
            "/monitors/plant/accept", data={"alarm": before[-1]["id"], "note": "Oven"}
        )
    assert "Nothing has changed" in words(done)
    status = site.run()
    assert [(one["action"], one["note"]) for one in status["log"]] == [
        ("ignore", "Shutdown"),
        ("undo", ""),
        ("rebaseline", "Oven"),
    ]
    assert {one["status"] for one in status["alarms"]} == {"ended"}
    assert len(webhook.received) == len(before)
    assert finished(board, board.post("/monitors/plant/report")).text == f"{len(TABLE)} rows"
    assert_holds(site.stored(), TABLE)


def test_an_action_waits_for_a_run_and_a_second_click_joins_it(board, site, workspace, monkeypatch):
    monkeypatch.setattr(results, "_PATIENCE_SECONDS", 0)
    site.take(TABLE[:160])
    with exclusive(workspace, "plant"):
        first, second = (board.post("/monitors/plant/ignore", data=PERIOD) for _ in range(2))
        assert (first.url, "<progress" in first.text) == (second.url, True)
        assert "Earlier alarms" in words(board.get("/monitors/plant"))
    assert "1 alarm fell away" in words(finished(board, first))
    assert len(site.status()["log"]) == 1


def test_an_errand_that_dies_says_so(board, site, monkeypatch):
    monkeypatch.setattr(Errands, "_run", lambda *_: None)
    site.take(TABLE[:160])
    answer = board.post("/monitors/plant/ignore", data=PERIOD | {"note": "My long note"})
    assert "cut short" in words(answer)
    assert "My long note" in words(answer)


@pytest.mark.parametrize(
    ("button", "form", "cause"),
    [
        ("ignore", {"start": "soon", "end": "later"}, "soon"),
        ("ignore", {"start": "2022-05-14", "end": "2022-05-01"}, "2022-05-14"),
        ("dismiss", {"alarm": "beef"}, "beef"),
        ("acknowledge", {"note": "x" * 3000}, "2,000"),
        ("reanalyse", {"start": "the 5th"}, "the 5th"),
        ("reanalyse", {"alpha": "7"}, "alpha"),
        ("reanalyse", {"normal": "given"}, "normal part"),
    ],
)
def test_a_mistake_is_explained_and_starts_nothing(board, site, workspace, button, form, cause):
    before = site.take(TABLE[:130])["alarms"]
    answer = board.post(f"/monitors/plant/{button}", data=form)
    assert (answer.status_code, cause in words(answer)) == (400, True), words(answer)
    assert (site.status()["alarms"], (workspace.root / "board").exists()) == (before, False)


def test_a_file_is_uploaded_previewed_and_analysed(workspace, prefect_url):
    table = plant(150).assign(**{"cost, EUR": lambda own: 0.3 * own["kwh"]})
    content = table.to_csv(index=False, sep=";", decimal=",").encode("utf-16")
    with mock.patch.dict(os.environ, PREFECT_API_URL=prefect_url), board_client() as board:
        preview = finished(board, board.post("/upload", files={"file": ("../<b>.csv", content)}))
        assert "150 rows and 5 columns" in words(preview)
        assert re.findall(r'<option value="(\w+)" selected>', preview.text) == ["kwh", "date"]
        form = {"target": "kwh", "time": "date", "history": "60", "alpha": "0.001"}
        form |= {"offered": list(table), "driver": ["temp", "wind"]}
        action = re.search(r'action="\.\./(uploads/\w+/analyse)"', preview.text)[1]
        result = finished(board, board.post(action, data=form))
        report = board.get(re.search(r'<iframe [^>]*src="\.\./([^"]*)"', result.text)[1])
        assert f"kwh changed around {table['date'][120]}" in words(report)
        assert "restates" not in words(report)
        assert "_b_.csv" in words(board.get("/upload"))
    assert (
        latest_run(prefect_url, "analyze-file")["parameters"]["columns"]["exclude"] == "cost, EUR"
    )
    assert [path.name for path in workspace.root.glob("uploads/*/*")] == ["_b_.csv"]


def test_a_file_that_cannot_be_read_can_be_described(board):
    content = plant(30).to_csv(index=False).encode("cp037")
    preview = board.post("/upload", files={"file": ("old.csv", content)})
    assert "It cannot be read" in words(preview)
    again = re.search(r'formaction="\.\./([^"]*)"', preview.text)[1]
    assert "30 rows and 4 columns" in words(board.post(again, data={"encoding": "cp037"}))


@pytest.mark.parametrize("says_its_length", [True, False])
def test_an_upload_is_limited(board, workspace, monkeypatch, says_its_length):
    monkeypatch.setattr(guard, "UPLOAD_BYTES", 1000)
    request = board.build_request("POST", "/upload", files={"file": ("big.csv", b"1,2\n" * 300)})
    body, kind = request.read(), {"content-type": request.headers["content-type"]}
    answer = board.post("/upload", content=body if says_its_length else iter([body]), headers=kind)
    assert (answer.status_code, "shiftwatch analyze" in words(answer)) == (413, True)
    assert not (workspace.root / "uploads").exists()
