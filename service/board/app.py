"""Puts the board together."""

from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from shiftwatch.detectors.errors import InputError
from shiftwatch.service.board.context import Board
from shiftwatch.service.board.guard import Guard
from shiftwatch.service.board.rendering import page
from shiftwatch.service.board.routes import (
    actions,
    analyses,
    chart,
    files,
    monitors,
    probes,
    results,
)


def create_app(board: Board) -> FastAPI:
    app = FastAPI(openapi_url=None, redirect_slashes=False)  # its own docs would load a CDN
    app.state.board = board
    for module in (monitors, chart, actions, analyses, results, probes, files):
        app.include_router(module.router)
    for kind in (InputError, OSError, HTTPException, RequestValidationError, Exception):
        app.add_exception_handler(kind, _explained)
    app.add_middleware(Guard, board=board)
    return app


def _explained(request: Request, error: Exception) -> Response:
    code: int
    if isinstance(error, InputError):
        code, message = HTTPStatus.BAD_REQUEST, str(error)
    elif isinstance(error, HTTPException):
        code, message = error.status_code, error.detail
    elif isinstance(error, RequestValidationError):
        code, message = HTTPStatus.BAD_REQUEST, "This address cannot be used. Start from the list."
    elif isinstance(error, OSError):
        code, message = HTTPStatus.SERVICE_UNAVAILABLE, f"{str(error).rstrip('.')}. Try again."
    else:
        code = HTTPStatus.INTERNAL_SERVER_ERROR
        message = f"Internal failure ({type(error).__name__}). The board's output has the details."
    return page(request, "error.html", code, message=message)
