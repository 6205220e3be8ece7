"""The steps of a monitor's run. None is cached: each depends on what came before."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.machine.either import new_watch, saved_watch
from shiftwatch.detectors.machine.results import MachineTrace
from shiftwatch.detectors.observations import Observations, time_text
from shiftwatch.detectors.sequential.options import WatchOptions
from shiftwatch.detectors.sequential.results import Findings, Trace
from shiftwatch.monitors.bookkeeping import with_state
from shiftwatch.runtime.step import step
from shiftwatch.storage.jobs.job import Job, part_of
from shiftwatch.storage.reading.options import Columns, ReadOptions
from shiftwatch.storage.sources.api import NewRows, fetch
from shiftwatch.storage.workspace.records import SeriesRecord

_ROWS_FOR_PACE = 100


@dataclass(frozen=True)
class Work:
    """All that a Dask worker needs to carry one series forward."""

    series: SeriesRecord
    watch: bytes | None
    rows: Observations
    options: WatchOptions


@dataclass(frozen=True)
class Advanced:
    series: SeriesRecord
    watch: bytes | None
    findings: Findings


@step("fetch new rows", cached=False)
def fetch_rows(job: Job, folder: Path, cursor: dict[str, Any] | None) -> NewRows:
    """Read what the source has gained since the cursor."""
    columns, options = part_of(job, Columns), part_of(job, ReadOptions)
    try:
        return fetch(job.located_source(folder), columns, options, cursor, history=job.history)
    except Exception as error:
        # Prefect logs whatever a task raises, with its causes.
        raise _without_secrets(error, job) from None


@step("watch new rows", cached=False)
def watch_rows(works: Sequence[Work]) -> list[Advanced]:
    """Carry each series forward from its saved state."""
    return [_advance(work) for work in works]


def _advance(work: Work) -> Advanced:
    series = _with_rows(work.series, work.rows)
    if series.stopped is None:
        if work.watch is None:
            watch = new_watch(work.rows, work.options, series.history)
            series = replace(series, alpha=work.options.alpha)
        else:
            watch = saved_watch(work.watch, is_machine=bool(work.rows.sensors))
            watch.adopt(work.options, work.rows)
        try:
            findings = watch.feed(work.rows)
            return Advanced(with_state(series, watch), watch.to_bytes(), findings)
        except InputError as error:
            series = replace(series, stopped=str(error), closeness=None)
    rows, sensors = work.rows.rows, work.rows.sensors
    trace = MachineTrace.blank(rows, sensors) if sensors else Trace.unwatched(rows)
    return Advanced(series, None, Findings((), (), trace, ()))


def _with_rows(series: SeriesRecord, rows: Observations) -> SeriesRecord:
    return replace(
        series,
        rows_stored=series.rows_stored + len(rows),
        last_row=int(rows.rows[-1]),
        last_time=time_text(rows.time_at(-1)),
        step_seconds=series.step_seconds or _usual_step(rows),
        target=rows.target,
    )


def _usual_step(rows: Observations) -> float | None:
    if not isinstance(rows.times, pd.DatetimeIndex) or len(rows) < 2:
        return None
    return float(rows.times[-_ROWS_FOR_PACE:].diff().median().total_seconds())


def _without_secrets(error: Exception, job: Job) -> Exception:
    if isinstance(error, InputError):
        return InputError(job.redact(str(error)))
    if not isinstance(error, OSError):
        return RuntimeError(job.redact(f"{type(error).__name__}: {error}"))
    plain = OSError(job.redact(str(error)))
    plain.errno = error.errno
    return plain
