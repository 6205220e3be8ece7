"""Widens a table that has one row for each sensor and time, so that each sensor is a column.

Sensors report at different moments. Each reading of the target makes a row, with the nearest
reading of every other sensor. Paces are taken from the first readings, so that old rows stay the
same as the table grows.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from shiftwatch.detectors.arrays import Bools, Floats, Ints
from shiftwatch.detectors.errors import InputError, did_you_mean, listed
from shiftwatch.storage.reading.columns.labels import group_labels, plain_label
from shiftwatch.storage.reading.columns.number_spelling import is_number
from shiftwatch.storage.reading.columns.parsing import parse, placed, time_positions
from shiftwatch.storage.reading.limits import check_shape
from shiftwatch.storage.reading.names import name_key
from shiftwatch.storage.reading.options import Columns, ReadOptions
from shiftwatch.storage.reading.results import Detected, Remarks
from shiftwatch.storage.reading.table import Table, cell_text, make_table
from shiftwatch.storage.reading.times.row_order import localise, oldest_first, ticks

_FIRST_READINGS = 200


@dataclass(frozen=True, eq=False)
class _Sensor:
    times: Floats  # in order
    positions: Ints  # in the long table
    is_state: bool  # text, such as on and off, holds until it changes

    @cached_property
    def _gaps(self) -> Floats:
        gaps = np.diff(self.times[:_FIRST_READINGS])
        return gaps[gaps > 0] if gaps.any() else np.array([np.inf])

    def pace(self, share: float = 0.5) -> float:
        return float(np.quantile(self._gaps, share, method="higher"))

    def nearest(self, moments: Floats) -> tuple[Ints, Floats]:
        after = np.minimum(np.searchsorted(self.times, moments), len(self.times) - 1)
        before = np.maximum(after - 1, 0)
        is_earlier = moments - self.times[before] <= np.abs(self.times[after] - moments)
        places = np.where(is_earlier, before, after)
        return places, np.abs(self.times[places] - moments)

    def at(self, moments: Floats, step: float, may_hold: bool) -> Ints:
        """The position of its reading for each moment, or -1. A slower one holds for a while."""
        places, distances = self.nearest(moments)
        found = np.where(distances <= step / 2, self.positions[places], -1)
        if self.is_state or (may_hold and self.pace(0.9) > 1.5 * step):
            latest = np.searchsorted(self.times, moments, side="right") - 1
            is_fresh = self.is_state | (moments - self.times[latest] <= 2 * self.pace(0.95))
            found = np.where((found < 0) & (latest >= 0) & is_fresh, self.positions[latest], found)
        return found

    def has_answered(self, moments: Floats, step: float) -> Bools:
        """Whether no nearer reading is to be expected."""
        return moments - self.times[-1] < min(self.pace(), step) / 2


def by_sensor(table: Table, columns: Columns) -> Columns:
    """The columns with each sensor as a group, since only a sensor's own times are in order."""
    return columns.model_copy(update={"by": table.names[_long_positions(table, columns)[0]]})


def _long_positions(table: Table, columns: Columns) -> tuple[int, int]:
    if len(names := table.whole_names(columns.long)) != 2:
        raise InputError(f"--long takes two columns of {table.name}, as NAME,VALUE. Correct it.")
    return table.require(names[0], "--long"), table.require(names[1], "--long")


def widened(
    table: Table, columns: Columns, options: ReadOptions, growing: Detected | None = None
) -> Table:
    """For a `growing` source, rows are withheld while a sensor may yet report for them."""
    named, valued = _long_positions(table, columns)
    if columns.time is None:
        raise InputError(f"--long pairs the readings of {table.name} by their time. Pass --time.")
    kept = time_positions(table, columns.time)
    kept += [table.require(columns.by, "--by")] if columns.by else []
    features = map(table.find, table.whole_names(columns.features or ()))
    kept += [j for j in features if j is not None and j not in (*kept, named, valued)]
    groups = _sensors(table, valued, columns, options, growing or Detected())
    names = list(dict.fromkeys(name for sensors in groups for name in sensors))
    lead = _lead(table, columns, names)
    parts = [_rows(sensors, lead, names, growing is not None) for sensors in groups]
    moments, own, cells = (
        np.concatenate(part, axis=-1)
        for part in zip(
            (np.empty(0), np.empty(0, int), np.empty((len(names), 0), int)), *parts, strict=True
        )
    )
    check_shape(table.name, len(own), len(names))
    order = np.argsort(moments, kind="stable")
    values = [table.columns[valued].take(pa.array(at, mask=at < 0)) for at in cells[:, order]]
    header = [*(table.names[j] for j in kept), *names]
    wide = make_table(
        table.name,
        header,
        [*(table.columns[j].take(own[order]) for j in kept), *values],
        table.detected,
    )
    each = f"reading of {lead!r}" if lead else "moment"
    table.remarks.notes.append(
        f"Made a column of each sensor in {table.names[named]!r}, and a row of each {each}, with "
        "the other sensors' nearest readings. Rows are numbered in that table."
    )
    if spare := [name for j, name in enumerate(table.names) if j not in (*kept, named, valued)]:
        table.remarks.notes.append(f"Left out {listed(spare)}: not a sensor, nor in --features.")
    return replace(wide, remarks=table.remarks, unfinished=table.unfinished)


def _lead(table: Table, columns: Columns, names: list[str]) -> str | None:
    """The target's own spelling. A machine has none."""
    if columns.targets:
        return None
    wanted = name_key(plain_label(columns.target))
    alike = [name for name in names if name_key(name) == wanted]
    if not alike:
        raise InputError(
            f"{table.name} has no sensor {columns.target!r}.{did_you_mean(columns.target, names)} "
            f"With --long, --target is one of {listed(names, 12)}."
        )
    return columns.target if columns.target in alike else alike[0]


def _sensors(
    table: Table, valued: int, columns: Columns, options: ReadOptions, pinned: Detected
) -> list[dict[str, _Sensor]]:
    """Those of each group, or of the whole table."""
    each = by_sensor(table, columns)
    cells = placed(parse(table, (), each, options, pinned, Remarks()).cells, each, table.remarks)
    if not len(cells):
        return []
    cells = oldest_first(cells, Remarks())
    sites = pa.repeat("", len(cells))
    if columns.by:
        sites = group_labels(table.columns[table.require(columns.by, "--by")]).take(cells.rows - 1)
    cells = replace(
        cells, groups=pc.binary_join_element_wise(sites.fill_null(""), cells.groups, "\0")
    )
    groups: dict[str, dict[str, _Sensor]] = {}
    for key, part in localise(cells, options.timezone, {}).by_group():
        site, _, name = (key or "").partition("\0")
        times = ticks(part.times).astype(float)
        order = np.argsort(times, kind="stable")
        positions = part.rows[order] - 1
        first = map(cell_text, table.columns[valued].take(positions[:50]).to_pylist())
        is_state = not any(map(is_number, first))
        groups.setdefault(site, {})[name] = _Sensor(times[order], positions, is_state)
    return list(groups.values())


def _rows(
    sensors: dict[str, _Sensor], lead: str | None, names: list[str], waits: bool
) -> tuple[Floats, Ints, Ints]:
    """Each row's moment, the position that gave it, and those of each name's readings."""
    if lead is not None and lead not in sensors:
        return np.empty(0), np.empty(0, int), np.empty((len(names), 0), int)
    clock = sensors[lead] if lead else _shared_clock(sensors)
    step = clock.pace() if np.isfinite(clock.pace()) else 0.0
    cells = np.full((len(names), len(clock.times)), -1)
    for j, name in enumerate(names):
        if name in sensors:
            own = sensors[name]
            cells[j] = own.positions if own is clock else own.at(clock.times, step, bool(lead))
    is_ready = np.ones(len(clock.times), bool)
    if waits:
        is_past = clock.times + step / 2 < max(one.times[-1] for one in sensors.values())
        is_ready = is_past | np.all(
            [s.has_answered(clock.times, step) for s in sensors.values()], 0
        )
    return clock.times[is_ready], clock.positions[is_ready], cells[:, is_ready]


def _shared_clock(sensors: dict[str, _Sensor]) -> _Sensor:
    """The moments of a sensor with the usual pace, and those of the others while it is silent."""
    paces = sorted(one.pace() for one in sensors.values())
    usual = paces[(len(paces) - 1) // 2]
    clock, *others = sorted(sensors.values(), key=lambda one: not 0.9 < one.pace() / usual < 1.1)
    for one in others:
        is_new = (clock.nearest(one.times)[1] > usual / 2) & (one.pace() > 0.9 * usual)
        times = np.append(clock.times, one.times[is_new])
        order = np.argsort(times, kind="stable")
        positions = np.append(clock.positions, one.positions[is_new])
        clock = _Sensor(times[order], positions[order], False) if is_new.any() else clock
    return clock
