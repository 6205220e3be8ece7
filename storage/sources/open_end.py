"""People enter dates ahead, and fill in the values as they come. Such rows are not new yet."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from shiftwatch.detectors.arrays import Bools, Ints
from shiftwatch.storage.reading.columns.labels import group_labels
from shiftwatch.storage.reading.columns.number_spelling import without_missing
from shiftwatch.storage.reading.columns.parsing import sensor_positions
from shiftwatch.storage.reading.results import counted
from shiftwatch.storage.reading.table import Table, as_text
from shiftwatch.storage.reading.times.row_order import runs_backward
from shiftwatch.storage.sources.visit import Visit


def ready_rows(table: Table, visit: Visit) -> Ints | None:
    """The rows up to the newest that has a target, or None if that is all of them."""
    targets = _targets(table, visit)
    if not len(table):
        return None
    edges = _blocks(table, visit)
    ends = np.concatenate([edges[:-1], edges[1:] - 1])
    if np.any([_is_filled(target.take(ends)) for target in targets], axis=0).all():
        return None
    is_backward = visit.columns.time is not None and runs_backward(visit.times_and_groups(table))
    step = 1 if is_backward else -1
    blocks = np.split(np.any([*map(_is_filled, targets)], axis=0), edges[1:-1])
    ready = np.concatenate([np.logical_or.accumulate(part[::step])[::step] for part in blocks])
    if ready.all():
        return None
    lack = "reading" if visit.columns.targets else repr(visit.columns.target)
    visit.remarks.warnings.append(
        f"{table.name} has {counted(int((~ready).sum()))} with no {lack} yet. "
        "Such rows wait until they are filled in, or a later row is."
    )
    visit.toll.lack = f"no {lack}"
    visit.toll.unfilled.update(visit.groups(table.take(np.flatnonzero(~ready))))
    return np.flatnonzero(ready)


def leading_count(ready: Ints | None, table: Table) -> int | None:
    """How many rows are `ready`, if those are the table's first."""
    if ready is None:
        return len(table)
    return len(ready) if not len(ready) or ready[-1] == len(ready) - 1 else None


def _targets(table: Table, visit: Visit) -> list[pa.ChunkedArray]:
    if not visit.columns.targets:
        return [table.columns[table.require(visit.columns.target, "--target")]]
    names = visit.names(table)
    found = (table.find(names[j]) for j in sensor_positions(names, visit.columns))
    return [table.columns[j] for j in found if j is not None]


def _blocks(table: Table, visit: Visit) -> Ints:
    """The edges between the groups if they stand one after another, or else of the table."""
    whole = np.array([0, len(table)])
    if visit.columns.by is None:
        return whole
    groups = group_labels(table.columns[table.require(visit.columns.by, "--by")])
    codes = groups.fill_null("").dictionary_encode().indices.to_numpy()
    starts = np.flatnonzero(np.diff(codes)) + 1
    is_in_blocks = len(starts) == codes.max() and len(starts) + 1 < len(table)
    return np.insert(whole, 1, starts) if is_in_blocks else whole


def _is_filled(column: pa.ChunkedArray) -> Bools:
    if pa.types.is_floating(column.type):
        return pc.is_finite(column).fill_null(False).to_numpy()
    text = without_missing(as_text(column).combine_chunks())
    return text.is_valid().to_numpy(zero_copy_only=False)
