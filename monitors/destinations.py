"""Sends one notice to one entry of `notify`, and calls the `heartbeat`."""

import logging
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any
from urllib.parse import urljoin, urlsplit

import apprise
import httpx

from shiftwatch.detectors.errors import InputError
from shiftwatch.reports.json_values import json_values
from shiftwatch.storage import secrets
from shiftwatch.storage.deadline import OutOfTime, in_time, time_limit
from shiftwatch.storage.jobs.job import Job
from shiftwatch.storage.web_client import web_client
from shiftwatch.storage.workspace.records import Notice

_SEVERITY = {
    "alarm": "warning",
    "ended": "success",
    "failing": "failure",
    "recovered": "success",
    "quiet": "warning",
}
_SILENT_SECONDS, _SEND_SECONDS = 10, 40
_MOST_REDIRECTS = 5
_ABOUT_THE_MESSAGE = (400, 413, 422)
_STATUS = re.compile(r"\berror=(\d{3})\b")
_MARKUP = re.compile(r"(?<!\w)@(?=[\w&!])|@(?=everyone|here)|<(?=[!@#]|\w+://)|\](?=\()")
_NOT_CHAT = ("xml", "form", "mailto")
_BRIEF_TITLE, _BRIEF_BODY = 50, 55  # with the id, they fit the 160 characters of a text message


class Refused(ConnectionError):
    """The destination may be up, and take other messages."""


def send(template: str, notice: Notice) -> None:
    """Raises InputError for an unusable URL, and ConnectionError if delivery fails."""
    try:
        _send(template, notice)
    except Refused:
        title, body = _cut(notice.title, _BRIEF_TITLE), _cut(notice.body, _BRIEF_BODY)
        if (brief := replace(notice, title=title, body=body, details={}, url="")) == notice:
            raise
        _send(template, brief)


def beat(job: Job) -> None:
    """Raises as `send` does."""
    url = _heartbeat_url(job)
    _limited(lambda: _get(url))


def check_destinations(job: Job, trial: Notice | None = None) -> None:
    """Raises InputError for an entry that is no usable URL, or that `trial` does not reach."""
    for place, template in enumerate(job.notify, 1):
        try:
            _service(secrets.expand(template).strip())
            if trial is not None:
                send(template, trial)
        except (InputError, ConnectionError) as error:
            raise InputError(f"Entry {place} of notify cannot be used. {error}") from None
    try:
        if job.heartbeat is not None:
            (_heartbeat_url if trial is None else beat)(job)
    except (InputError, ConnectionError) as error:
        raise InputError(f"The heartbeat cannot be used. {error}") from None


def _send(template: str, notice: Notice) -> None:
    url = secrets.expand(template).strip()
    body = "\n".join(filter(None, (notice.body, notice.url, f"shiftwatch id: {notice.id}")))
    facts = {"id": notice.id, "monitor": notice.monitor, "kind": notice.kind}
    extras = facts | {"details": notice.details, "url": notice.url or None}
    if (service := _service(url)) is None:
        # Chat services show `text`. Mattermost refuses a `type` that is not one of its own.
        texts = {"title": notice.title, "message": body, "text": _inert(f"{notice.title}\n{body}")}
        _limited(lambda: _post(url, texts | extras))
        return
    title = notice.title
    if service.protocol == "json":
        service.payload_extras.update(extras)
    elif service.protocol not in _NOT_CHAT:
        title, body = _inert(title), _inert(body)
    severity = _SEVERITY.get(notice.kind, "info")
    notify = partial(_notify, service, title, body, severity)
    # PagerDuty is told which incidents to open or close, unless the URL says so itself.
    if service.secure_protocol != "pagerduty" or re.search(r"[?&](action|dedup)=[^&]", url):
        _limited(notify)
        return
    is_good = severity == "success"
    for incident in notice.incidents if is_good else notice.incidents or (notice.id,):
        service.action, service.dedup = "resolve" if is_good else "trigger", incident
        _limited(notify)


def _notify(service: apprise.NotifyBase, title: str, body: str, severity: str) -> None:
    with apprise.Apprise(service).notify(body, title, severity, apprise.NotifyFormat.TEXT) as sent:
        if sent:
            return
        # Apprise tells a service's status only in its log.
        found = _STATUS.search(" ".join(entry.message for entry in sent.logs()))
    _require_success(int(found[1]) if found else 0)
    raise ConnectionError(f"The {service.service_name} service is down, or refuses. Check its URL.")


def _inert(text: str) -> str:
    """A zero-width space keeps a column's name from mentioning people or hiding a link."""
    return _MARKUP.sub("\\g<0>\u200b", text)


def _get(url: str) -> None:
    with (
        web_client(timeout=_SILENT_SECONDS) as client,
        client.stream("GET", url, follow_redirects=True) as answer,
    ):
        _require_success(answer.status_code)


def _post(url: str, message: dict[str, Any]) -> None:
    """Left to itself, the client would follow a 301 or a 302 with an empty GET."""
    with web_client(timeout=_SILENT_SECONDS) as client:
        for _ in range(_MOST_REDIRECTS):
            with client.stream("POST", url, json=json_values(message)) as answer:
                if (target := _moved_to(url, answer)) is None:
                    break
                url = target
    _require_success(answer.status_code)


def _moved_to(url: str, answer: httpx.Response) -> str | None:
    """A 302 may lead to a login page, and a 301 to a parked domain. Both would answer 200."""
    if not answer.has_redirect_location:
        return None
    target = urljoin(url, answer.headers["location"])
    old, new = urlsplit(url), urlsplit(target)
    is_near = new.hostname == old.hostname and new.scheme in (old.scheme, "https")
    if answer.status_code not in ((301, 307, 308) if is_near else (307, 308)):
        return None
    user = old.netloc.rpartition("@")[0] if is_near and "@" not in new.netloc else ""
    return new._replace(netloc=f"{user}@{new.netloc}").geturl() if user else target


def _require_success(status: int) -> None:
    if 300 <= status < 400:
        raise ConnectionError(f"It answers {status}: it has moved. Give the URL that it leads to.")
    if status >= 400:
        kind = Refused if status in _ABOUT_THE_MESSAGE else ConnectionError
        raise kind(f"It answers {status}, so it is down or refuses. Check its URL.")


def _limited(request: Callable[[], None]) -> None:
    """It has its own time, since the news may be that the run's is up."""
    try:
        with time_limit(_SEND_SECONDS, f"{_SEND_SECONDS} seconds"):
            in_time(request, "It did not answer")
    except (OutOfTime, httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
        # Their messages quote the URL.
        reason = type(error).__name__
        raise ConnectionError(f"It does not answer ({reason}). Check its URL.") from None


def _service(url: str) -> apprise.NotifyBase | None:
    """None is a plain webhook."""
    log = logging.getLogger("apprise")
    log.propagate = False  # its messages quote URLs and servers' answers
    log.setLevel(logging.WARNING)
    try:
        service = apprise.Apprise.instantiate(url, apprise.AppriseAsset(http_redirects=False))
    except ValueError:
        service = None
    if service is None and not _is_web(url):
        raise InputError(
            "It is neither an http(s) webhook nor a URL that Apprise knows, such as "
            "slack://... or mailtos://... Correct it."
        )
    return service


def _heartbeat_url(job: Job) -> str:
    if not _is_web(url := secrets.expand(job.heartbeat or "").strip()):
        raise InputError("It is no http(s) URL. Correct it.")
    return url


def _is_web(url: str) -> bool:
    try:
        parts = urlsplit(url)
    except ValueError:
        return False
    return parts.scheme in ("http", "https") and bool(parts.hostname)


def _cut(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 3]}..."
