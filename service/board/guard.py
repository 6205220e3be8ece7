"""Decides which requests the board hears at all."""

import base64
import hmac
import ipaddress
import os
import socket
import time
from contextlib import suppress
from http import HTTPStatus
from urllib.parse import urlsplit

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from shiftwatch.detectors.errors import InputError
from shiftwatch.monitors.links import named_board
from shiftwatch.runtime.network import is_local
from shiftwatch.service.board.context import Board
from shiftwatch.service.hosting import SERVER_AUTH
from shiftwatch.storage.workspace.catalog import open_catalog

UPLOAD_BYTES = 100_000_000
_FORM_BYTES = 1_000_000
_REMEMBERED_SECONDS = 5
_HEADERS = {
    "content-security-policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-src 'self'; "
    "form-action 'self'; frame-ancestors 'self'; base-uri 'none'",
    "x-content-type-options": "nosniff",
    "x-frame-options": "SAMEORIGIN",
    "referrer-policy": "same-origin",
    "cache-control": "private, no-cache",
}


class Guard:
    def __init__(self, app: ASGIApp, board: Board) -> None:
        self._app, self._board = app, board
        self._credentials = os.environ.get(SERVER_AUTH, "").encode(errors="surrogateescape")
        self._named: tuple[float, set[str]] = (-_REMEMBERED_SECONDS, set())

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                own = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    own.setdefault(name, value)
            await send(message)

        most = UPLOAD_BYTES if scope["path"] == "/upload" else _FORM_BYTES
        answer = await self._refusal(scope, Headers(scope=scope), most) or self._app
        await answer(scope, _limited(receive, most), send_with_headers)

    async def _refusal(self, scope: Scope, headers: Headers, most: int) -> Response | None:
        if not await self._is_own(_parts(f"//{headers.get('host', '')}")[0]):
            return PlainTextResponse(
                "The board does not answer to this name. If it is right, give it as board_url in "
                "the job file.",
                HTTPStatus.BAD_REQUEST,
            )
        if scope["path"] != "/health" and not self._is_signed_in(headers):
            challenge = {"www-authenticate": 'Basic realm="shiftwatch", charset="UTF-8"'}
            return PlainTextResponse("Sign in first.", HTTPStatus.UNAUTHORIZED, challenge)
        if scope["method"] not in ("GET", "HEAD") and not await self._is_from_here(headers):
            text = "This form was sent from another site, so nothing was done. Use the board's own."
            return PlainTextResponse(text, HTTPStatus.FORBIDDEN)
        if (size := headers.get("content-length", "")).isdecimal() and int(size) > most:
            return PlainTextResponse(_too_large(most), HTTPStatus.REQUEST_ENTITY_TOO_LARGE)
        return None

    async def _is_own(self, host: str) -> bool:
        """Any site can point a name of its own at this machine, and so read it from a browser."""
        if not host:
            return False
        if is_local(host):
            return True
        if not is_local(self._board.host):
            if host in (self._board.host.lower(), socket.gethostname().lower()):
                return True
            with suppress(ValueError):
                return bool(ipaddress.ip_address(host))
        return host in {_parts(url)[0] for url in await run_in_threadpool(self._board_urls)}

    def _is_signed_in(self, headers: Headers) -> bool:
        scheme, _, token = headers.get("authorization", "").partition(" ")
        given = b""
        with suppress(ValueError):
            given = base64.b64decode(token) if scheme.lower() == "basic" else b""
        return not self._credentials or hmac.compare_digest(given, self._credentials)

    async def _is_from_here(self, headers: Headers) -> bool:
        """Browsers say where a post comes from. A script that says nothing is no browser."""
        if site := headers.get("sec-fetch-site"):
            return site in ("same-origin", "none")
        if (source := headers.get("origin", headers.get("referer"))) is None:
            return True
        if _parts(source)[1] == headers.get("host", "").lower():
            return True
        named = await run_in_threadpool(self._board_urls)  # a proxy may have changed the Host
        return _parts(source)[1] in {_parts(url)[1] for url in named} - {""}

    def _board_urls(self) -> set[str]:
        workspace = self._board.workspace
        if time.monotonic() - self._named[0] > _REMEMBERED_SECONDS and workspace.may_have_monitors:
            with suppress(InputError, OSError), open_catalog(workspace) as catalog:
                urls = {named_board(one.settings) for one in catalog.monitors()}
                self._named = (time.monotonic(), urls - {""})
        return self._named[1]


def _parts(url: str) -> tuple[str, str]:
    """Its host, and that with its port. Both are empty if it is no plain address."""
    with suppress(ValueError):
        if "@" not in (parts := urlsplit(url)).netloc:
            return parts.hostname or "", parts.netloc.lower()
    return "", ""


def _limited(receive: Receive, most: int) -> Receive:
    """A body need not say how long it is."""
    size = 0

    async def counting() -> Message:
        nonlocal size
        message = await receive()
        if (size := size + len(message.get("body", b""))) > most:
            raise HTTPException(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, _too_large(most))
        return message

    return counting


def _too_large(most: int) -> str:
    return (
        f"That is more than the {most / 1e6:g} MB that the board takes here. Send less, compress "
        "the file, or use `shiftwatch analyze`."
    )
