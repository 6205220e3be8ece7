"""An errand's page: its progress, and then whatever it gave."""

import time
from http import HTTPStatus
from typing import Any

import pandas as pd
from fastapi import APIRouter, HTTPException, Request, Response

from shiftwatch.detectors.sequential.results import Alarm
from shiftwatch.flows.forms import MonitoringForm, ReadingForm
from shiftwatch.monitors.links import page_path
from shiftwatch.monitors.status import page_key
from shiftwatch.monitors.stored_rows import Window
from shiftwatch.service.board.context import Board, TheBoard
from shiftwatch.service.board.errands import ACTIONS, Errand
from shiftwatch.service.board.questions import questions
from shiftwatch.service.board.rendering import page, redirect
from shiftwatch.service.board.routes.monitors import analysis_now, standing_in, verdict_of
from shiftwatch.service.board.uploads import described

router = APIRouter()

_PATIENCE_SECONDS = 20  # for what is usually quick; after that its progress is shown
_TITLES = {
    "dismiss": "Dismissing the alarm",
    "ignore": "Changing what is left out",
    "rebaseline": "Accepting the new normal",
    "report": "Building the report",
    "reanalyze": "Reanalysis",
    "preview": "Reading the file",
    "analyze": "Analysis",
}


def sent_off(request: Request, board: Board, kind: str, given: dict[str, Any]) -> Response:
    key = board.errands.start(kind, **given)
    if kind in (*ACTIONS, "preview"):
        board.errands.wait(key, _PATIENCE_SECONDS)
    return redirect(request, f"work/{key}")


def back_to_monitor(
    request: Request, board: Board, name: str, group: str, outcome: str
) -> Response:
    path = page_path(name, group)
    return redirect(request, f"{path}{'&' if group else '?'}said={board.keep(outcome)}")


@router.get("/work/{key}")
def result(request: Request, board: TheBoard, key: str) -> Response:
    if (errand := board.errands.get(key)) is None:
        raise HTTPException(HTTPStatus.NOT_FOUND, "There is no such result, or no longer.")
    given, found = errand.given, errand.result
    name, group = given.get("monitor", ""), given.get("group", "")
    upload = described(given["file"]) if "file" in given else None
    values = {"errand": errand, "title": _TITLES[errand.kind], "name": name, "group": group}
    values["upload"] = upload
    if found is None:
        return page(request, "working.html", seconds=time.time() - errand.made_at, **values)
    if errand.kind == "preview":
        reading = questions(ReadingForm, given["reading"])
        monitoring = questions(MonitoringForm, {}, without=("alpha",))
        return page(request, "preview.html", reading=reading, monitoring=monitoring, **values)
    if "error" in found:
        return page(request, "failed.html", **values)
    if errand.kind in ACTIONS:
        return back_to_monitor(request, board, name, group, found["outcome"])
    if errand.kind == "report":
        return redirect(request, page_key(name, group))
    return page(request, "result.html", live=_live(board, errand) if name else None, **values)


def _live(board: Board, errand: Errand) -> dict[str, Any]:
    """How the monitor stands now, and what it found in the same period."""
    given = errand.given
    status, analysis, _ = analysis_now(board, given["monitor"], given["group"])
    standing = standing_in(status, given["group"])
    records = [
        one
        for one in status.all_alarms()
        if given["group"] in ("", one.group) and _is_within(one.alarm, given["start"], given["end"])
    ]
    verdict = analysis and verdict_of(analysis, standing)
    return {"status": status, "standing": standing, "verdict": verdict, "records": records}


def _is_within(alarm: Alarm, start: str, end: str) -> bool:
    rows, times = pd.Index([alarm.row]).to_numpy(), pd.Index([alarm.time])
    return bool(Window(start, end).holds(rows, times)[0])
