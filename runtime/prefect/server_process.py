"""A Prefect server that lives no longer than the process that started it.

Usage: python -m shiftwatch.runtime.prefect.server_process HOST PORT temporary|lasting
"""

import asyncio
import gc
import os
import sys
import threading
import time
from collections.abc import Awaitable, Callable, MutableMapping
from http import HTTPStatus
from typing import Any

from shiftwatch.runtime.network import listening_socket

Message = MutableMapping[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]
App = Callable[[Message, Receive, Send], Awaitable[None]]

_SHUTDOWN_SECONDS = 10
_BUSY_DELAYS = (0.05, 0.1, 0.2, 0.5, 1.0, 1.0, 2.0)


def main(host: str, port: int, is_temporary: bool) -> None:
    listener = listening_socket(host, port)
    print(listener.getsockname()[1], flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    gc.disable()  # loading makes a million objects, and hardly any garbage
    import uvicorn
    from prefect.server.api.server import create_app

    app = patient(create_app(ephemeral=is_temporary, final=True))
    gc.freeze()
    gc.enable()
    server = uvicorn.Server(uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=2))

    def follow_parent() -> None:
        os.read(sys.stdin.fileno(), 1)  # returns when the parent closes the pipe, or is killed
        server.should_exit = True
        time.sleep(_SHUTDOWN_SECONDS)
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
    server.run(sockets=[listener])
    os._exit(0)  # everything is saved, and tearing down the interpreter takes seconds


def patient(app: App) -> App:
    """Repeats a request that was turned away because the server's SQLite file was busy.

    Prefect's Python client does that itself. Its UI does not, so a form's Submit would fail.
    """

    async def serve(scope: Message, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await app(scope, receive, send)
        heard: list[Message] = []
        for delay in _BUSY_DELAYS:
            if await _is_answered(app, scope, _replaying(heard, receive), send):
                return None
            await asyncio.sleep(delay)
        return await app(scope, _replaying(heard, receive), send)

    return serve


def _replaying(heard: list[Message], receive: Receive) -> Receive:
    """Gives what earlier attempts heard, and then adds to it."""
    unread = list(heard)

    async def replay() -> Message:
        if unread:
            return unread.pop(0)
        heard.append(await receive())
        return heard[-1]

    return replay


async def _is_answered(app: App, scope: Message, receive: Receive, send: Send) -> bool:
    is_busy = False

    async def send_unless_busy(message: Message) -> None:
        nonlocal is_busy
        is_busy = is_busy or message.get("status") == HTTPStatus.SERVICE_UNAVAILABLE
        if not is_busy:
            await send(message)

    try:
        await app(dict(scope), receive, send_unless_busy)
    except Exception:  # Starlette raises the cause again once it has answered
        if not is_busy:
            raise
    return not is_busy


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), sys.argv[3] == "temporary")
