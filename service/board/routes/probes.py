"""What other programs ask of the board."""

from collections import Counter
from collections.abc import Iterator
from http import HTTPStatus

from fastapi import APIRouter, Response
from fastapi.responses import JSONResponse
from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4
from prometheus_client.registry import Collector

from shiftwatch.detectors.errors import InputError
from shiftwatch.monitors.conditions import CONDITIONS, Standing, standing_of
from shiftwatch.monitors.status import statuses
from shiftwatch.reports.json_values import json_values
from shiftwatch.service.board.context import TheBoard
from shiftwatch.storage.workspace.catalog import open_catalog

router = APIRouter()

_GAUGES = {
    "open_alarms": "Alarms that stand, and that nobody has acknowledged.",
    "failing": "1 if its runs fail or are overdue, or a series cannot be watched.",
    "quiet": "1 if its source, a series or a sensor has gone quiet.",
    "closeness": "How near an alarm is, from 0 to 1.",
    "rows": "Rows taken in.",
    "unsent_notifications": "Notifications that some destination lacks.",
    "last_intake_timestamp_seconds": "When rows last came.",
}


@router.api_route("/health", methods=["GET", "HEAD"])
def health(board: TheBoard) -> Response:
    """It needs no password, so it tells nothing more."""
    try:
        if board.workspace.may_have_monitors:
            with open_catalog(board.workspace):
                pass
    except (InputError, OSError):
        return JSONResponse({"status": "no catalog"}, HTTPStatus.SERVICE_UNAVAILABLE)
    return JSONResponse({"status": "ok"})


@router.get("/api/monitors")
def monitors(board: TheBoard) -> Response:
    return JSONResponse(
        json_values({"monitors": [one.to_dict() for one in statuses(board.workspace)]})
    )


@router.get("/metrics")
def metrics(board: TheBoard) -> Response:
    gauges = _Gauges([standing_of(status) for status in statuses(board.workspace)])
    return Response(generate_latest(gauges), media_type=CONTENT_TYPE_PLAIN_0_0_4)


class _Gauges(Collector):
    """By monitor, and never by series: a fleet must not flood Prometheus."""

    def __init__(self, standings: list[Standing]) -> None:
        self._standings = standings

    def collect(self) -> Iterator[GaugeMetricFamily]:
        gauges = {
            name: GaugeMetricFamily(f"shiftwatch_{name}", meaning, labels=["monitor"])
            for name, meaning in _GAUGES.items()
        }
        series = GaugeMetricFamily(
            "shiftwatch_series",
            "Series, by their worst condition.",
            labels=["monitor", "condition"],
        )
        for one in self._standings:
            for name, value in _values(one).items():
                if value is not None:
                    gauges[name].add_metric([one.name], value)
            counts = Counter(part.condition for part in one.parts or (one,))
            for condition in CONDITIONS:
                series.add_metric([one.name, condition], counts[condition])
        yield from (*gauges.values(), series)


def _values(one: Standing) -> dict[str, float | None]:
    status = one.status
    return {
        "open_alarms": one.open_alarms,
        "failing": "failing" in one.conditions,
        "quiet": "quiet" in one.conditions,
        "closeness": status.closeness and min(status.closeness, 1),
        "rows": status.rows_seen,
        "unsent_notifications": status.unsent,
        "last_intake_timestamp_seconds": one.series.taken_at if status.last_intake else None,
    }
