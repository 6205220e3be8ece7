"""The buttons that change a monitor. Each request is checked here before any process is started."""

from fastapi import APIRouter, Request, Response

from shiftwatch.flows.actions import acknowledge
from shiftwatch.flows.monitor_report import series_to_report
from shiftwatch.flows.rebaseline import series_to_rebaseline
from shiftwatch.monitors.requests import alarm_to_dismiss, checked_note, periods_to_ignore
from shiftwatch.runtime.runner import Runner
from shiftwatch.service.board.context import Posted, TheBoard, text_of
from shiftwatch.service.board.routes.results import back_to_monitor, sent_off
from shiftwatch.storage.workspace.records import WHOLE

router = APIRouter(prefix="/monitors/{name}")


@router.post("/acknowledge")
def acknowledge_alarm(
    request: Request, board: TheBoard, form: Posted, name: str, group: str = WHOLE
) -> Response:
    board.status(name, group)
    alarm, note = text_of(form, "alarm"), text_of(form, "note")
    outcome = acknowledge(Runner(board.workspace), name, group, alarm, note)
    return back_to_monitor(request, board, name, group, outcome)


@router.post("/dismiss")
def dismiss_alarm(
    request: Request, board: TheBoard, form: Posted, name: str, group: str = WHOLE
) -> Response:
    undo, note = "undo" in form, checked_note(text_of(form, "note"))
    alarm = alarm_to_dismiss(board.status(name, group), group, text_of(form, "alarm"), undo).id
    given = {"monitor": name, "group": group, "alarm": alarm, "note": note, "undo": undo}
    return sent_off(request, board, "dismiss", given)


@router.post("/ignore")
def ignore_period(
    request: Request, board: TheBoard, form: Posted, name: str, group: str = WHOLE
) -> Response:
    ends = (text_of(form, key).strip() for key in ("start", "end"))
    period = text_of(form, "period") or "..".join(dict.fromkeys(filter(None, ends)))
    undo, note = "undo" in form, checked_note(text_of(form, "note"))
    periods_to_ignore(board.status(name, group), group, period, undo)
    given = {"monitor": name, "group": group, "period": period, "note": note, "undo": undo}
    return sent_off(request, board, "ignore", given)


@router.post("/accept")
def accept_new_normal(
    request: Request, board: TheBoard, form: Posted, name: str, group: str = WHOLE
) -> Response:
    status, alarm = board.status(name, group), text_of(form, "alarm")
    if alarm and all(one.id != alarm for one in status.standing()):
        outcome = "That alarm no longer stands. Nothing has changed."
        return back_to_monitor(request, board, name, group, outcome)
    series_to_rebaseline(status.monitor, status.series, group)
    given = {"monitor": name, "group": group, "note": checked_note(text_of(form, "note"))}
    return sent_off(request, board, "rebaseline", given)


@router.post("/report")
def rebuild_report(request: Request, board: TheBoard, name: str, group: str = WHOLE) -> Response:
    status = board.status(name, group)
    series_to_report(status.monitor, status.series, group)
    return sent_off(request, board, "report", {"monitor": name, "group": group})
