"""A monitor's rows and traces, in Parquet files that never change.

A file counts only once the catalog lists it, so one left by a killed run does no harm.
"""

import io
import re
import uuid
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from itertools import accumulate, takewhile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.machine.results import MachineTrace
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.sequential.results import Trace
from shiftwatch.storage.deadline import OutOfTime
from shiftwatch.storage.files import safe_name
from shiftwatch.storage.workspace.catalog import Catalog
from shiftwatch.storage.workspace.folder import Damaged
from shiftwatch.storage.workspace.records import (
    MonitorRecord,
    RowFile,
    SeriesRecord,
    restart_command,
)
from shiftwatch.storage.workspace.store import Store, StoreError

_CELLS_PER_ROW_GROUP = 100_000  # the latest rows can be read without those before them
_SMALL_FILE_BYTES = 2_000_000
_SMALL_FILES_MERGED = 32
_ROW_FILE = re.compile(r"rows-(\d+)(-\w+)?\.parquet")
_BY_SENSOR = ("each_expected", "each_closeness")  # only in the files of a machine


@dataclass(frozen=True)
class Stored:
    rows: Observations
    trace: Trace


@dataclass(frozen=True)
class Outline:
    """One column of all of a series' rows, for a chart."""

    rows: Ints
    times: pd.Index | None
    seen: Floats
    expected: Floats


class Archive:
    """Merging removes files, so hold the monitor's lock, or be ready to read again."""

    def __init__(self, catalog: Catalog, monitor: MonitorRecord) -> None:
        self._catalog, self._monitor = catalog, monitor
        self._store = Store(catalog.database.workspace)
        self._folder = f"monitors/{safe_name(monitor.name)}/{monitor.generation}"

    def write(self, by_group: Mapping[str, Stored]) -> RowFile:
        """Write the next file. The caller lists it in the catalog."""
        return self._write(_joined([_table(group, part) for group, part in by_group.items()]))

    def read(self, series: Sequence[SeriesRecord], latest: int | None = None) -> dict[str, Stored]:
        """The rows of each of `series`, which must have some: all, or only the `latest`."""
        if not series:
            return {}
        wanted = {one.group: min(one.rows_stored, latest or one.rows_stored) for one in series}
        table = _joined(self._latest_parts(Counter(wanted))).sort_by("series")  # a stable sort
        counts = _counts(table)
        ends = dict(zip(counts, accumulate(counts.values()), strict=True))
        return {
            one.group: self._stored(one, table[: ends[one.group]][-wanted[one.group] :])
            for one in series
        }

    def rewrite(self, by_group: Mapping[str, Stored]) -> tuple[RowFile, list[RowFile]]:
        """Write these series' latest rows again, with their new traces.

        Gives the file, and those that it replaces. The caller lists that in the catalog.
        """
        lacking = Counter({group: len(part.rows) for group, part in by_group.items()})
        replaced: list[RowFile] = []
        tables: list[pa.Table] = []
        for file in reversed(self._catalog.files(self._monitor)):
            if not lacking:
                break
            table = self._whole(file)
            groups = table["series"].to_pandas()
            from_the_end = groups.groupby(groups).cumcount(ascending=False)
            is_kept = from_the_end >= groups.map(dict(lacking)).fillna(0)
            lacking -= _counts(table)
            replaced.insert(0, file)
            tables.insert(0, table.filter(is_kept.to_numpy()))
        tables += [_table(group, part) for group, part in by_group.items()]
        return self._write(_joined(tables)), replaced

    def outline(self, group: str, sensor: int | None) -> Outline:
        """Of the target, or of one of a machine's sensors. The series must have rows."""
        values = ["target", "expected"] if sensor is None else ["features", _BY_SENSOR[0]]
        parts = []
        for file in self._catalog.files(self._monitor):
            with self._opened(file) as parquet:
                place = [name for name in ("row", "time") if name in parquet.schema_arrow.names]
                for k in range(parquet.num_row_groups):
                    if _may_hold(parquet.metadata.row_group(k).column(0).statistics, group):
                        columns = [*place, *values, *["series"] * bool(group)]
                        table = parquet.read_row_group(k, columns, use_threads=False)
                        if group:
                            table = table.filter(pc.equal(table["series"], group))
                        seen, expected = (
                            table[name] if sensor is None else pc.list_element(table[name], sensor)
                            for name in values
                        )
                        placed = table.select(place).append_column("seen", seen)
                        parts.append(placed.append_column("expected", expected))
        table = _joined(parts)
        rows, seen, expected = (np.asarray(table[name]) for name in ("row", "seen", "expected"))
        return Outline(rows, _times(table), seen, expected)

    def counts(self) -> Counter[str]:
        """The rows of each series."""
        return sum(map(_counts, self._newest_first()), Counter())

    def key(self, file: RowFile) -> str:
        return f"{self._folder}/{file.name}"

    def stamps(self) -> dict[str, str]:
        """By name, for the files that are there."""
        return self._store.stamps(self._folder)

    def fault(self, file: RowFile, content: bytes | None = None) -> str | None:
        """Reads it whole, or the `content` that was fetched, and says what is wrong."""
        try:
            with self._opened(file, content) as parquet:
                tables = map(parquet.read_row_group, range(parquet.num_row_groups))
                if sum(len(table["features"]) for table in tables) != file.rows:
                    raise ValueError("it has other rows than were written")
        except Damaged as error:
            return str(error)
        return None

    def tidy(self) -> None:
        """Merge the latest files if they are many and small, and remove unlisted ones."""
        files = self._catalog.files(self._monitor)
        small = list(takewhile(lambda file: file.size < _SMALL_FILE_BYTES, reversed(files)))
        if len(small) >= _SMALL_FILES_MERGED:
            merged = self._write(_joined([self._whole(file) for file in reversed(small)]))
            with self._catalog.transaction():
                self._catalog.add_file(self._monitor, merged, replacing=small[::-1])
            files = self._catalog.files(self._monitor)
        last = _last_number(files)
        for name in set(self._store.listing(self._folder)) - {file.name for file in files}:
            # A higher number may belong to a run that took over a lock which this one has lost.
            found = _ROW_FILE.fullmatch(name)
            if name.endswith(".tmp") or (found and int(found[1]) <= last):
                self._store.remove(f"{self._folder}/{name}")

    def _write(self, table: pa.Table) -> RowFile:
        number = _last_number(self._catalog.files(self._monitor)) + 1
        sink, width = io.BytesIO(), 1 + len(table["features"][0])
        pq.write_table(
            table,
            sink,
            row_group_size=max(1, _CELLS_PER_ROW_GROUP // width),
            use_dictionary=["series"],
            write_page_checksum=True,
        )
        content = sink.getvalue()
        file = RowFile(number, len(table), len(content), uuid.uuid4().hex[:8])
        self._store.write(self.key(file), content)
        return file

    @contextmanager
    def _opened(self, file: RowFile, content: bytes | None = None) -> Iterator[pq.ParquetFile]:
        key = self.key(file)
        try:
            with (
                nullcontext(io.BytesIO(content))
                if content
                else self._store.opened(key, file.size) as stream,
                pq.ParquetFile(stream, page_checksum_verification=True) as parquet,
            ):
                yield parquet
        except (StoreError, OutOfTime, InputError, MemoryError):
            raise
        except (OSError, ValueError, KeyError, pa.ArrowException) as error:
            reason = "it is missing" if isinstance(error, FileNotFoundError) else str(error).strip()
            raise Damaged(
                f"The stored rows in {self._store.address(key)} cannot be read ({reason}). Put "
                "them back with `shiftwatch restore FILE`, or start afresh with "
                f"{restart_command(self._monitor.name)}."
            ) from None

    def _whole(self, file: RowFile) -> pa.Table:
        with self._opened(file) as parquet:
            return parquet.read()

    def _latest_parts(self, lacking: Counter[str]) -> list[pa.Table]:
        parts = []
        for table in self._newest_first():
            parts.append(table.filter(pc.is_in(table["series"], pa.array(list(lacking)))))
            lacking -= _counts(parts[-1])
            if not lacking:
                break
        return parts[::-1]

    def _newest_first(self) -> Iterator[pa.Table]:
        for file in reversed(self._catalog.files(self._monitor)):
            with self._opened(file) as parquet:
                yield from map(parquet.read_row_group, reversed(range(parquet.num_row_groups)))

    def _stored(self, series: SeriesRecord, table: pa.Table) -> Stored:
        names = self._catalog.features(self._monitor, series.group)
        y, rows, expected, closeness = (
            np.array(table[name]) for name in ("target", "row", "expected", "closeness")
        )
        X = _matrix(table["features"])
        power, excess = (  # files of format 1 hold neither
            np.array(table[name]) if name in table.column_names else np.nan * closeness
            for name in ("power", "excess")
        )
        trace, sensors = Trace(rows, expected, closeness, power, excess), 0
        if _BY_SENSOR[0] in table.column_names:
            each = [_matrix(table[name]) for name in _BY_SENSOR]
            trace, sensors = (
                MachineTrace(rows, expected, closeness, power, excess, *each),
                each[0].shape[1],
            )
        return Stored(Observations(y, X, names, rows, _times(table), series.target, sensors), trace)


def is_row_file(name: str) -> bool:
    return _ROW_FILE.fullmatch(name) is not None


def _last_number(files: Sequence[RowFile]) -> int:
    return max((file.number for file in files), default=0)


def _table(group: str, part: Stored) -> pa.Table:
    rows = part.rows
    return pa.table(
        {
            "series": pa.repeat(group, len(rows)),
            "row": rows.rows,
            **({} if rows.times is None else {"time": pa.array(rows.times)}),
            "target": rows.y,
            "features": _lists(rows.X),
            "expected": part.trace.expected,
            "closeness": part.trace.closeness,
            "power": part.trace.power,
            "excess": part.trace.excess,
            **{name: _lists(getattr(part.trace, name)) for name in _BY_SENSOR if rows.sensors},
        }
    )


def _times(table: pa.Table) -> pd.Index | None:
    has_times = "time" in table.column_names
    return pd.Index(table["time"].to_pandas()).rename(None) if has_times else None


def _may_hold(groups: pq.Statistics | None, group: str) -> bool:
    return not (groups and groups.has_min_max) or bool(groups.min <= group <= groups.max)


def _lists(matrix: Floats) -> pa.Array:
    offsets = np.arange(len(matrix) + 1) * matrix.shape[1]
    return pa.LargeListArray.from_arrays(offsets, matrix.ravel())


def _matrix(lists: pa.ChunkedArray) -> Floats:
    return np.array(pc.list_flatten(lists), float).reshape(len(lists), len(lists[0]))


def _counts(table: pa.Table) -> Counter[str]:
    """The rows of each series, in order of appearance."""
    found = pc.value_counts(table["series"]).to_pylist()
    return Counter({entry["values"]: entry["counts"] for entry in found})


def _joined(tables: Sequence[pa.Table]) -> pa.Table:
    return pa.concat_tables(tables, promote_options="permissive")  # such as 1990 and 1990.5
