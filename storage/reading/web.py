"""One file behind an HTTP URL. No request outlasts the time that the run has left."""

import time
from contextlib import suppress
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from typing import Any

import httpx
from fsspec.config import conf

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.deadline import OutOfTime, out_of_time, seconds_left
from shiftwatch.storage.reading import limits
from shiftwatch.storage.reading.formats.compression import unpack
from shiftwatch.storage.reading.formats.paging import Page, joined_pages
from shiftwatch.storage.web_client import web_client

_CONNECT_SECONDS = 30
_MOST_WAITS = 5  # for one request
_PARTIAL, _BEYOND_THE_END = 206, 416
_BUSY = (429, 503)


class BadStatus(Exception):
    def __init__(self, status: int) -> None:
        phrase = httpx.codes.get_reason_phrase(status)
        super().__init__(f"the server answers {status} {phrase}".strip())
        self.status = status


@dataclass(frozen=True)
class _Answer:
    status: int
    headers: httpx.Headers
    body: bytes
    url: httpx.URL  # after any redirect
    next_link: str | None

    def stamp(self) -> str:
        """A time alone is too coarse, as a file may grow twice within its second."""
        tag, changed, size = map(self.headers.get, ("ETag", "Last-Modified", "Content-Length"))
        is_telling = (tag or (changed and size)) and not self.next_link
        return f"{tag} {changed} {size}" if is_telling else ""


class WebFile:
    def __init__(self, url: str, name: str) -> None:
        try:
            self._url, self._name = httpx.URL(url), name
        except httpx.InvalidURL:  # its message may quote a piece of the password
            raise InputError(
                f"The URL of {name} is not valid. Correct it, and write any /, ? or # in a "
                "password as %2F, %3F or %23."
            ) from None
        self._first: _Answer | None = None
        self._pages: list[bytes] = []

    def stamp(self) -> str:
        """Empty if the server gives none. A signed URL, for one, is good only for GET."""
        if self._pages[1:]:  # the first page says nothing of the last
            return ""
        if (answer := self._first) is None:
            with self._client() as client:
                answer = self._ask(client, "HEAD", self._url)
        return answer.stamp() if answer.status < 300 else ""

    def read(self) -> bytes:
        """With all of its pages."""
        if not self._pages:
            with self._client() as client:
                self._first = self._first or self._get(client, self._url)
                self._pages = self._pages_from(client, self._first)
        return joined_pages(self._pages)

    def read_part(self, start: int, end: int | None) -> bytes:
        if self._first is None:
            span = f"bytes={start}-{'' if end is None else end - 1}"
            with self._client(Range=span, **{"Accept-Encoding": "identity"}) as client:
                answer = self._ask(client, "GET", self._url)
            if answer.status == _PARTIAL:
                is_as_asked = answer.headers.get("Content-Range", "").startswith(f"bytes {start}-")
                if is_as_asked and not answer.next_link:
                    return answer.body
            elif answer.status == _BEYOND_THE_END:
                return b""
            elif answer.status < 300:  # the server knows no ranges, and has sent it all
                self._first = answer
        return self.read()[start:end]

    def _pages_from(self, client: httpx.Client, first: _Answer) -> list[bytes]:
        answer, pages, seen, empty = first, [first.body], {self._url, first.url}, 0
        while True:
            page = Page.of(answer.body, self._name)
            # Some servers offer a further page for ever. Others have an empty one in between.
            empty = empty + 1 if page.is_empty else 0
            if empty > 1 or not (link := answer.next_link or page.link()):
                return pages
            if (url := self._own(answer.url.join(link), first.url)) in seen:
                return pages
            limits.check_pages(self._name, len(pages) + 1)
            answer = self._get(client, url)
            seen.add(url)
            pages.append(answer.body)
            limits.check_size(self._name, sum(map(len, pages)))

    def _own(self, url: httpx.URL, redirected: httpx.URL) -> httpx.URL:
        """With the user and password of the source, which no other server may see."""
        if _origin(url) == _origin(self._url):
            return url.copy_with(userinfo=self._url.userinfo)
        if _origin(url) == _origin(redirected) and not _configured(self._url):
            return url
        raise InputError(
            f"The next page of {self._name} is on another server, so it is not followed. Give "
            "that server's URL, or save the pages in a folder and name that."
        )

    def _client(self, **headers: str) -> httpx.Client:
        headers = {"Accept-Encoding": "gzip"} | _configured(self._url) | headers
        return web_client(headers=headers, follow_redirects=True)

    def _get(self, client: httpx.Client, url: httpx.URL) -> _Answer:
        if (answer := self._ask(client, "GET", url)).status >= 300:
            raise BadStatus(answer.status)
        return answer

    def _ask(self, client: httpx.Client, method: str, url: httpx.URL) -> _Answer:
        """It waits as long as a busy server asks it to."""
        for _ in range(_MOST_WAITS):
            answer = self._request(client, method, url)
            if answer.status not in _BUSY or (wait := _retry_after(answer.headers)) is None:
                return answer
            if wait >= seconds_left():
                raise out_of_time(
                    f"The server of {self._name} asks for a wait of {wait:,.0f} s, and so will "
                    "not send it"
                )
            time.sleep(wait)
        raise OutOfTime(f"The server of {self._name} is still busy after {_MOST_WAITS} tries")

    def _request(self, client: httpx.Client, method: str, url: httpx.URL) -> _Answer:
        seconds, body = max(0.9 * seconds_left(), 0.001), bytearray()
        ends_at = time.monotonic() + seconds
        timeout = httpx.Timeout(seconds, connect=min(seconds, _CONNECT_SECONDS))
        with suppress(httpx.ReadTimeout), client.stream(method, url, timeout=timeout) as response:
            # Left to the client, a small answer could swell past the limits unchecked.
            is_packed = response.headers.get("Content-Encoding") == "gzip"
            pieces = response.iter_raw() if is_packed else response.iter_bytes()
            for piece in pieces if response.is_success else ():
                body += piece
                limits.check_size(self._name, len(body))
                if time.monotonic() > ends_at:
                    break
            else:
                content = unpack(bytes(body), self._name) if is_packed else bytes(body)
                link = _next_link(response)
                return _Answer(response.status_code, response.headers, content, response.url, link)
        raise out_of_time(f"The server of {self._name} stalls or is slow: it did not send it")


def _configured(url: httpx.URL) -> dict[str, Any]:
    """The headers in fsspec's settings, which serve every other kind of URL too."""
    settings = conf.get("http", {}) | conf.get(url.scheme, {})
    return settings.get("client_kwargs", {}).get("headers", {}) | settings.get("headers", {})


def _origin(url: httpx.URL) -> tuple[str, str, int | None]:
    return url.scheme, url.host, url.port


def _next_link(response: httpx.Response) -> str | None:
    links = response.links.values()
    return next((one["url"] for one in links if "next" in one.get("rel", "").lower().split()), None)


def _retry_after(headers: httpx.Headers) -> float | None:
    text = headers.get("Retry-After", "").strip()
    with suppress(ValueError):
        if text.isdecimal():
            return float(text)
        return max(parsedate_to_datetime(text).timestamp() - time.time(), 0)
    return None
