"""The board's pages. Every value is escaped, and every link is relative, for a proxy's sake."""

import time
from functools import cache
from http import HTTPStatus
from pathlib import Path
from typing import Any

from fastapi import Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import Environment, FileSystemLoader

from shiftwatch.monitors.conditions import CONDITIONS
from shiftwatch.monitors.links import page_path
from shiftwatch.reports import html
from shiftwatch.reports.alarms import excess_text
from shiftwatch.reports.wording import counted, utc_text
from shiftwatch.service.board.assets import asset_path

_UNITS = (("day", 86_400), ("hour", 3_600), ("minute", 60))


def page(request: Request, template: str, code: int = HTTPStatus.OK, /, **values: Any) -> Response:
    text = (
        _environment()
        .get_template(template)
        .render(root=_root(request), is_example=request.app.state.board.is_example, **values)
    )
    return HTMLResponse(text.encode(errors="replace"), code)


def redirect(request: Request, path: str) -> Response:
    """`path` is from the board's root."""
    return RedirectResponse(f"{_root(request)}{path}", HTTPStatus.SEE_OTHER)


def _root(request: Request) -> str:
    return "../" * (request.scope["raw_path"].partition(b"?")[0].count(b"/") - 1) or "./"


@cache
def _environment() -> Environment:
    environment = html.environment().overlay(
        loader=FileSystemLoader(Path(__file__).with_name("templates"))
    )
    environment.filters = environment.filters | {
        "ago": _ago,
        "utc": utc_text,
        "excess": excess_text,
    }
    environment.globals = {
        **environment.globals,
        "asset": asset_path,
        "page_path": page_path,
        "CONDITIONS": CONDITIONS,
    }
    return environment


def _ago(moment: float) -> str:
    age = time.time() - moment
    spans = (f"{counted(age // size, unit)} ago" for unit, size in _UNITS if age >= size)
    return next(spans, "just now")
