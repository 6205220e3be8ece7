"""Notices as Prefect events, for automations to act on."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import httpx
from prefect.client.orchestration import get_client

from shiftwatch.storage.workspace.records import Notice

_EVENTS_PER_REQUEST = 100


def announce(notices: Sequence[Notice]) -> None:
    """Returns once the server has them: `emit_event` would not tell whether it does."""
    events = [_event(notice) for notice in notices]
    try:
        with get_client(sync_client=True) as client:
            for start in range(0, len(events), _EVENTS_PER_REQUEST):
                client.request("POST", "/events", json=events[start : start + _EVENTS_PER_REQUEST])
    except httpx.HTTPError as error:
        raise ConnectionError(f"the server did not take them ({type(error).__name__}).") from None


def _event(notice: Notice) -> dict[str, Any]:
    # A confidence set may have more rows than an event has room for.
    details = {key: value for key, value in notice.details.items() if key != "confidence_set"}
    return {
        "id": notice.id,
        "event": f"shiftwatch.monitor.{notice.kind}",
        "occurred": datetime.fromtimestamp(notice.made_at, UTC).isoformat(),
        "resource": {
            "prefect.resource.id": f"shiftwatch.monitor.{notice.monitor}",
            "prefect.resource.name": notice.monitor,
        },
        "payload": {
            "title": notice.title,
            "body": notice.body,
            "url": notice.url or None,
            **details,
        },
    }
