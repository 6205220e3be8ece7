"""The forms that start an analysis: of a monitor's stored rows, or of a file."""

import numpy as np
import pandas as pd
from fastapi import APIRouter, Request, Response
from starlette.datastructures import FormData, UploadFile

from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.machine.either import check_watch_options
from shiftwatch.detectors.sequential.options import WatchOptions
from shiftwatch.flows.forms import MonitoringForm, ReadingForm
from shiftwatch.monitors.stored_rows import BEFORE, within
from shiftwatch.service.board import guard, uploads
from shiftwatch.service.board.context import Posted, TheBoard, text_of
from shiftwatch.service.board.questions import answers, questions
from shiftwatch.service.board.rendering import page
from shiftwatch.service.board.routes.results import sent_off
from shiftwatch.storage.reading.options import Columns, ReadOptions
from shiftwatch.storage.workspace.records import WHOLE

router = APIRouter()

_MOST_LISTED = 10


@router.get("/monitors/{name}/reanalyse")
def reanalysis_form(
    request: Request, board: TheBoard, name: str, group: str = WHOLE, start: str = "", end: str = ""
) -> Response:
    status = board.status(name, group)
    own = status.monitor.settings.for_reanalysis()
    if group:
        own = own.model_copy(update={"alpha": status.options_of(group).alpha})
    is_fleet = own.by is not None and not group
    hidden = ("alpha",) if is_fleet else ("alpha", "fleet_alpha")
    series = [status.series[group]] if group else status.series.values()
    return page(
        request,
        "reanalyse.html",
        name=name,
        group=group,
        status=status,
        start=start,
        end=end,
        alpha=own.alpha,
        history=max((one.history for one in series), default=0),
        monitoring=questions(MonitoringForm, MonitoringForm.showing(own), hidden),
    )


@router.post("/monitors/{name}/reanalyse")
def reanalyse(
    request: Request, board: TheBoard, form: Posted, name: str, group: str = WHOLE
) -> Response:
    status = board.status(name, group)
    own, monitoring = status.monitor.settings.for_reanalysis(), answers(MonitoringForm, form)
    check_watch_options(monitoring.options(WatchOptions, own), is_machine=bool(own.targets))
    window = {side: text_of(form, side).strip() for side in ("start", "end")}
    has_dates = any(isinstance(one.last_time, str) for one in status.series.values())
    for side, limit in window.items():  # a mistyped date should not wait for a process
        within(np.empty(0, np.int64), pd.DatetimeIndex([]) if has_dates else None, limit, side)
    given = {
        "monitor": name,
        "group": group,
        **window,
        "history": _history(form, BEFORE),
        "monitoring": monitoring.model_dump(exclude_unset=True),
        "left_out": "take_in" not in form,
    }
    return sent_off(request, board, "reanalyze", given)


@router.get("/upload")
def upload_form(request: Request, board: TheBoard) -> Response:
    earlier = board.errands.latest("analyze", None, None, _MOST_LISTED)
    named = [(one, uploads.described(one.given["file"]).name) for one in earlier]
    return page(request, "upload.html", most=guard.UPLOAD_BYTES, earlier=named)


@router.post("/upload")
def upload(request: Request, board: TheBoard, form: Posted) -> Response:
    if not isinstance(file := form.get("file"), UploadFile) or not file.filename:
        raise InputError("No file came with the form. Choose one first.")
    path = uploads.save(board.workspace, file.filename, file.file)
    return sent_off(request, board, "preview", {"file": str(path), "reading": {}})


@router.post("/uploads/{key}/preview")
def read_again(request: Request, board: TheBoard, form: Posted, key: str) -> Response:
    reading = answers(ReadingForm, form)
    reading.options(ReadOptions)
    path = uploads.located(board.workspace, key)
    given = {"file": str(path), "reading": reading.model_dump(exclude_defaults=True)}
    return sent_off(request, board, "preview", given)


@router.post("/uploads/{key}/analyse")
def analyse(request: Request, board: TheBoard, form: Posted, key: str) -> Response:
    monitoring, reading = answers(MonitoringForm, form), answers(ReadingForm, form)
    columns = _columns(form)
    Columns.parse(**columns)
    reading.options(ReadOptions)
    check_watch_options(monitoring.options(WatchOptions), is_machine="targets" in columns)
    given = {
        "file": str(uploads.located(board.workspace, key)),
        "columns": columns,
        "history": _history(form, "auto"),
        "monitoring": monitoring.model_dump(exclude_defaults=True),
        "reading": reading.model_dump(exclude_defaults=True),
    }
    return sent_off(request, board, "analyze", given)


def _history(form: FormData, default: str) -> str:
    """What is typed counts, whichever answer is ticked."""
    if typed := text_of(form, "history").strip():
        return typed
    if (answer := text_of(form, "normal") or default) not in (BEFORE, "auto"):
        raise InputError("Say where the normal part ends: give a date, or a number of rows.")
    return answer


def _columns(form: FormData) -> dict[str, str]:
    """No target stands for a machine. The reader decides on each column that is left ticked."""
    roles = {name: value for name in ("target", "time", "by") if (value := text_of(form, name))}
    offered, ticked = (list(map(str, form.getlist(name))) for name in ("offered", "driver"))
    unused = [name for name in offered if name not in {*ticked, *roles.values()}]
    machine = {} if "target" in roles else {"targets": "all"}
    return {"time": "none"} | roles | machine | {"exclude": ",".join(unused)}
