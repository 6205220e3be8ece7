"""Sends the outbox through Apprise, at least once to each destination."""

import hashlib
import logging
from collections.abc import Callable, Sequence
from urllib.parse import parse_qsl, quote, urlsplit

import apprise

from shiftwatch.detectors.errors import InputError
from shiftwatch.monitors.access import exclusive
from shiftwatch.storage.jobs import secrets
from shiftwatch.storage.jobs.job import Job
from shiftwatch.storage.workspace.folder import Workspace
from shiftwatch.storage.workspace.outbox import Outbox
from shiftwatch.storage.workspace.records import Notice

_SEVERITY = {
    "alarm": "warning",
    "ended": "success",
    "failing": "failure",
    "recovered": "success",
    "quiet": "warning",
}
_AS_JSON = {"http": "json", "https": "jsons"}
Announce = Callable[[Sequence[Notice]], None]  # emits Prefect events, or raises OSError


def deliver(job: Job, outbox: Outbox) -> list[str]:
    """Send what is due, oldest first. Gives a warning for each destination that is down."""
    due = outbox.undelivered(job.name)
    unfinished: set[str] = set()
    warnings = []
    for place, template in enumerate(job.notify, 1):
        destination = hashlib.sha256(template.encode()).hexdigest()[:16]
        owed = [notice for notice in due if not outbox.has_reached(notice, destination)]
        try:
            while owed:
                send(template, owed[0])
                outbox.mark_reached(owed.pop(0), destination)
        except (InputError, ConnectionError) as error:
            unfinished.update(notice.id for notice in owed)
            warnings.append(
                f"Entry {place} of notify was not reached. {error} "
                f"Its notifications ({len(owed)}) are kept, and will be sent again."
            )
    outbox.mark_delivered(notice for notice in due if notice.id not in unfinished)
    return warnings


def send(template: str, notice: Notice) -> None:
    """Raises InputError for an unusable URL, and ConnectionError if delivery fails."""
    service = _service(template)
    if service.protocol == "json":
        extras = {"id": notice.id, "monitor": notice.monitor, "kind": notice.kind}
        service.payload_extras.update(extras, details=notice.details)
    is_sent = apprise.Apprise(service).notify(
        title=notice.title,
        body=f"{notice.body}\nshiftwatch id: {notice.id}",
        notify_type=_SEVERITY.get(notice.kind, "info"),
        body_format=apprise.NotifyFormat.TEXT,
    )
    if not is_sent:
        raise ConnectionError(
            f"The {service.service_name} service is down, or refuses. Check its URL."
        )


def check_destinations(job: Job, trial: Notice | None = None) -> None:
    """Raises InputError for an entry that is no usable URL, or that `trial` does not reach."""
    for place, template in enumerate(job.notify, 1):
        try:
            _service(template)
            if trial is not None:
                send(template, trial)
        except (InputError, ConnectionError) as error:
            raise InputError(f"Entry {place} of notify cannot be used. {error}") from None


def _service(template: str) -> apprise.NotifyBase:
    logging.getLogger("apprise").disabled = True  # its messages quote URLs and servers' answers
    url = secrets.expand(template).strip()
    try:
        service = apprise.Apprise.instantiate(url) or apprise.Apprise.instantiate(_as_json(url))
    except ValueError:
        service = None
    if service is None:
        raise InputError(
            "It is neither an http(s) webhook nor a URL that Apprise knows, such as "
            "slack://... or mailtos://... Correct it."
        )
    return service


def _as_json(url: str) -> str:
    """A plain webhook in Apprise's spelling, which passes on only parameters marked with -."""
    parts = urlsplit(url)
    pairs = parse_qsl(parts.query, keep_blank_values=True)
    query = "&".join(f"-{quote(key)}={quote(value, safe='')}" for key, value in pairs)
    return parts._replace(scheme=_AS_JSON.get(parts.scheme, parts.scheme), query=query).geturl()


def flush_outbox(workspace: Workspace, job: Job, announce: Announce | None) -> list[str]:
    """Send whatever is due, and give a warning for whatever is still unsent."""
    with exclusive(workspace, job.name) as catalog:
        warnings = deliver(job, catalog.outbox)
        if announce is not None and (due := catalog.outbox.unannounced(job.name)):
            try:
                announce(due)
                catalog.outbox.mark_announced(due)
            except OSError as error:
                warnings.append(f"Prefect events are kept, and will be sent again: {error}")
    return warnings


def unusable_destinations(job: Job) -> list[str]:
    """A mistyped URL should not stay hidden until the first alarm."""
    try:
        check_destinations(job)
    except InputError as error:
        return [str(error)]
    return []
