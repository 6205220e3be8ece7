"""The only files that the board serves: its own scripts and styles, and the reports."""

import re
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response

from shiftwatch.runtime.network import is_local
from shiftwatch.service.board.assets import ASSETS, compressed
from shiftwatch.service.board.context import TheBoard
from shiftwatch.storage.workspace.store import Store

router = APIRouter()

_REPORT = re.compile(r"(\w[\w-]{0,150}/){1,3}\w[\w-]{0,150}\.html", re.ASCII)
# A report needs no script, so it is given none, nor any of the board's rights.
_SEALED = "sandbox allow-same-origin; default-src 'none'; img-src data:; style-src 'unsafe-inline'"


@router.get("/static/{name}")
def asset(request: Request, name: str) -> Response:
    if name not in ASSETS:
        raise HTTPException(HTTPStatus.NOT_FOUND, "There is no such file.")
    kind = "text/css" if name.endswith(".css") else "text/javascript"
    headers = {"cache-control": "private, max-age=31536000, immutable", "vary": "accept-encoding"}
    is_near = request.client is not None and is_local(request.client.host)
    if is_near or "gzip" not in request.headers.get("accept-encoding", ""):
        return Response(ASSETS[name].read_bytes(), media_type=kind, headers=headers)
    return Response(
        compressed(name), media_type=kind, headers=headers | {"content-encoding": "gzip"}
    )


@router.get("/reports/{key:path}")
def report(board: TheBoard, key: str) -> Response:
    content, store = None, Store(board.workspace)
    if _REPORT.fullmatch(key):
        if not (key.startswith("monitors/") and board.workspace.store_url):
            content = _inside(board.workspace.reports, key)
        if content is None and board.workspace.store_url:
            folder = store.address("reports")
            is_here = isinstance(folder, Path)
            content = _inside(Path(folder), key) if is_here else store.read(f"reports/{key}")
    if content is None:
        raise HTTPException(
            HTTPStatus.NOT_FOUND, "There is no such report, or no longer. Ask for it again."
        )
    return Response(content, media_type="text/html", headers={"content-security-policy": _SEALED})


def _inside(folder: Path, key: str) -> bytes | None:
    """A link that leads out of the folder is not followed."""
    with suppress(OSError, RuntimeError):
        if (path := (folder / key).resolve()).is_relative_to(folder.resolve()):
            return path.read_bytes()
    return None
