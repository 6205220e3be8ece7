"""One file behind an HTTP URL. No request outlasts the time that the run has left."""

from dataclasses import dataclass
from http.client import responses
from typing import Any

import aiohttp
from fsspec.asyn import sync

from shiftwatch.storage.deadline import out_of_time, seconds_left
from shiftwatch.storage.reading import limits

_CONNECT_SECONDS = 30
_PARTIAL, _BEYOND_THE_END = 206, 416


class BadStatus(Exception):
    def __init__(self, status: int) -> None:
        super().__init__(f"the server answers {status} {responses.get(status, '')}".strip())
        self.status = status


@dataclass(frozen=True)
class _Answer:
    status: int
    headers: Any
    body: bytes

    def stamp(self) -> str:
        """A time alone is too coarse, as a file may grow twice within its second."""
        tag, changed, size = map(self.headers.get, ("ETag", "Last-Modified", "Content-Length"))
        return f"{tag}:{changed}:{size}" if tag or (changed and size) else ""


class WebFile:
    """`system` is fsspec's, whose settings, such as headers, apply."""

    def __init__(self, system: Any, url: str, name: str) -> None:
        self._system, self._url, self._name = system, url, name
        self._whole: _Answer | None = None

    def stamp(self) -> str:
        """Empty if the server gives none. A signed URL, for one, is good only for GET."""
        answer = self._whole or self._ask("HEAD", {})
        return answer.stamp() if answer.status < 300 else ""

    def read(self) -> bytes:
        self._whole = self._whole or _accepted(self._ask("GET", {}))
        return self._whole.body

    def read_part(self, start: int, end: int | None) -> bytes:
        if self._whole is None:
            span = f"bytes={start}-{'' if end is None else end - 1}"
            answer = self._ask("GET", {"Range": span, "Accept-Encoding": "identity"})
            if answer.status == _PARTIAL:
                if answer.headers.get("Content-Range", "").startswith(f"bytes {start}-"):
                    return answer.body
            elif answer.status == _BEYOND_THE_END:
                return b""
            elif answer.status < 300:  # the server knows no ranges, and has sent it all
                self._whole = answer
        return self.read()[start:end]

    def _ask(self, method: str, headers: dict[str, str]) -> _Answer:
        # The limit is known only in this thread, and the request runs in fsspec's.
        seconds = max(0.9 * seconds_left(), 0.001)
        answer = sync(self._system.loop, self._request, method, headers, seconds)
        if answer is None:
            raise out_of_time(f"The server of {self._name} stalls or is slow: it did not send it")
        return answer

    async def _request(self, method: str, extra: dict[str, str], seconds: float) -> _Answer | None:
        session, settings = await self._system.set_session(), dict(self._system.kwargs)
        settings |= {
            "headers": settings.get("headers", {}) | extra,
            "timeout": aiohttp.ClientTimeout(total=seconds, sock_connect=_CONNECT_SECONDS),
        }
        body, url = bytearray(), self._system.encode_url(self._url)
        try:
            async with session.request(method, url, **settings) as response:
                while response.ok and (piece := await response.content.readany()):
                    body += piece
                    limits.check_size(self._name, len(body))
                return _Answer(response.status, response.headers, bytes(body))
        except aiohttp.ServerTimeoutError as error:  # of connecting, which a retry may cure
            raise ConnectionError(str(error)) from None
        except TimeoutError:
            return None


def _accepted(answer: _Answer) -> _Answer:
    if answer.status >= 300:
        raise BadStatus(answer.status)
    return answer
