"""Repeats a request that the Prefect server turned away because its SQLite file was busy.

Prefect's Python client does that itself. Its UI does not, so a form's Submit would fail.
"""

import asyncio
from collections.abc import Awaitable, Callable, MutableMapping
from http import HTTPStatus
from typing import Any

Message = MutableMapping[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]
App = Callable[[Message, Receive, Send], Awaitable[None]]

_DELAYS = (0.05, 0.1, 0.2, 0.5, 1.0, 1.0, 2.0)


def patient(app: App) -> App:
    async def serve(scope: Message, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await app(scope, receive, send)
        heard: list[Message] = []
        for delay in _DELAYS:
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
