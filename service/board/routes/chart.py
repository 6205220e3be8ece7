"""The points of a series' chart. A closer look asks again, and gets finer ones."""

from typing import Any

import numpy as np
import pandas as pd
from fastapi import APIRouter, Response
from fastapi.responses import JSONResponse

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.baseline.days_off import in_periods
from shiftwatch.detectors.baseline.results import BaselineSummary
from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.machine.results import Incident
from shiftwatch.detectors.observations import Observations
from shiftwatch.monitors.status import Status
from shiftwatch.monitors.stored_rows import Window
from shiftwatch.reports.thinning import extremes
from shiftwatch.service.board.context import TheBoard
from shiftwatch.storage.workspace.archive import Archive, Outline
from shiftwatch.storage.workspace.catalog import Catalog
from shiftwatch.storage.workspace.records import WHOLE, named_series, still_collecting

router = APIRouter()

_BINS = 500
_MOST_MARKS = 100  # of each kind: Plotly draws shapes slowly


@router.get("/monitors/{name}/chart")
def chart(
    board: TheBoard, name: str, group: str = WHOLE, sensor: str = "", start: str = "", end: str = ""
) -> Response:
    def read(catalog: Catalog, status: Status) -> dict[str, Any]:
        monitor = status.monitor
        if not (series := named_series(monitor, status.series, group)).rows_stored:
            raise still_collecting(monitor, series, "no stored rows")
        archive, place = Archive(catalog, monitor), None
        if monitor.settings.targets:
            rows = archive.read([series], 1)[group].rows
            if sensor not in (sensors := rows.names[: rows.sensors]):
                raise InputError(f"{name} has no sensor {sensor!r}. Choose one from its list.")
            place = sensors.index(sensor)
        points = _Points(archive.outline(group, place))
        return points.between(start, end) | points.marks(
            status, group, sensor, catalog.baselines(monitor, group)
        )

    return JSONResponse(board.read(name, group, read))


class _Points:
    """Along the wall clock, as periods are given, or else along the row numbers."""

    def __init__(self, outline: Outline) -> None:
        times = outline.times
        self._clock = times.tz_localize(None) if isinstance(times, pd.DatetimeIndex) else None
        self._x = outline.rows if self._clock is None else self._clock.to_numpy()
        self._outline, self._order = outline, np.arange(len(self._x))
        if (self._x[1:] < self._x[:-1]).any():
            self._order = np.argsort(self._x, kind="stable")

    def between(self, start: str, end: str) -> dict[str, Any]:
        outline, clock, places = self._outline, self._clock, self._order
        if start or end:
            is_in = Window(start, end).holds(outline.rows, clock)
            inside = np.flatnonzero(is_in[places])
            # With a row to either side, so that the lines reach the edges.
            places = places[max(inside[0] - 1, 0) : inside[-1] + 2] if len(inside) else places[:0]
        seen, expected = outline.seen[places], outline.expected[places]
        drawn = np.arange(len(places))
        if len(places) > 4 * _BINS:
            drawn = np.union1d(extremes(seen, _BINS), extremes(seen - expected, _BINS))
        return {
            "axis": "rows" if clock is None else "days" if clock.is_normalized else "times",
            "span": self._at(self._order[[0, -1]]),
            "x": self._at(places[drawn]),
            "rows": outline.rows[places[drawn]].tolist(),
            "seen": _plain(seen[drawn]),
            "expected": _plain(expected[drawn]),
            "count": len(places),
        }

    def marks(
        self, status: Status, group: str, sensor: str, baselines: list[BaselineSummary]
    ) -> dict[str, Any]:
        outline = self._outline
        rows = Observations(outline.seen, np.empty((0, 0)), (), outline.rows, self._clock)
        is_out = in_periods(rows, status.options_of(group).ignore)[self._order]
        edges = np.flatnonzero(np.diff(is_out, prepend=False, append=False)).reshape(-1, 2) - [0, 1]
        alarms = [
            one
            for one in status.records
            if one.group == group
            and not one.withdrawn
            and (not sensor or sensor in Incident.around(one.alarm).targets)
        ][-_MOST_MARKS:]
        histories = [(one.first_row, one.last_row) for one in baselines[-_MOST_MARKS:]]
        wanted = [*(one.alarm.row for one in alarms), *(row for ends in histories for row in ends)]
        found = np.flatnonzero(np.isin(outline.rows, wanted))
        x_of = dict(zip(outline.rows[found].tolist(), self._at(found), strict=True))
        return {
            "left_out": [self._at(self._order[ends]) for ends in edges[-_MOST_MARKS:]],
            "histories": [[x_of.get(row) for row in ends] for ends in histories],
            "alarms": [
                {"x": x_of.get(one.alarm.row), "is_end": one.alarm.undoes is not None}
                for one in alarms
            ],
        }

    def _at(self, places: Ints) -> list[Any]:
        x = self._x[places]
        return x.tolist() if self._clock is None else x.astype("M8[ms]").astype(np.int64).tolist()


def _plain(values: Floats) -> list[float | None]:
    return [float(f"{one:.9g}") if np.isfinite(one) else None for one in values.tolist()]
