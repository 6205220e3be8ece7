"""Carries each group forward: its rows are held until its history is complete, then passed on."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading.columns.cells import Cells, join
from shiftwatch.storage.reading.results import Remarks, Series
from shiftwatch.storage.reading.series.preparer import Preparer, ShortOfHistory
from shiftwatch.storage.reading.times.row_order import ticks
from shiftwatch.storage.sources.cursor import Cursor, Group
from shiftwatch.storage.sources.guards import RESTART


def advance(cursor: Cursor, cells: Cells, preparer: Preparer) -> tuple[list[Series], Cursor]:
    """`cells` are the new rows, each with a time and a group if those are in use."""
    started, failed, latest = dict(cursor.started), dict(cursor.failed), dict(cursor.latest)
    held = {} if cursor.held is None else dict(cursor.held.by_group())
    series = []
    for group, part in cells.by_group():
        if part.times is not None:
            times = ticks(part.times)
            last, count = latest.get(group, (-np.inf, 0))
            newest = max(last, times.max().item())
            latest[group] = (newest, count * (newest == last) + int((times == newest).sum()))
        if group in failed:
            continue
        part, remarks = join([held.pop(group), part]) if group in held else part, Remarks()
        try:
            if group in started:
                rows, started[group] = preparer.of(group).follow(part, started[group], remarks)
            else:
                rows, started[group] = preparer.of(group).begin(part, remarks)
        except ShortOfHistory:
            held[group] = part
        except InputError as error:
            if group is None:
                raise
            failed[group] = f"{error} Its rows are passed over until you {RESTART}."
        else:
            notes, warnings = tuple(remarks.notes), tuple(remarks.warnings)
            series.append(Series(group, rows, started[group].history, notes, warnings))
    return series, replace(
        cursor, started=started, failed=failed, latest=latest, held=_together(held)
    )


def waiting(cursor: Cursor) -> dict[Group, int]:
    """How many rows with a target each group holds."""
    if cursor.held is None:
        return {}
    held = cursor.held
    counts = dict.fromkeys([None] if held.groups is None else held.groups.unique().to_pylist(), 0)
    return counts | {group: len(part) for group, part in held[held.present()[0]].by_group()}


def _together(held: dict[Group, Cells]) -> Cells | None:
    parts = [
        part if group is None else replace(part, groups=pa.repeat(group, len(part)))
        for group, part in held.items()
    ]
    return join(parts) if parts else None
