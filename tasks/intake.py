"""The steps of a monitor's run. None is cached: each depends on what came before."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from shiftwatch.detectors.baseline.history_warnings import is_constant
from shiftwatch.detectors.errors import InputError, in_keys
from shiftwatch.detectors.machine.either import Watch, new_watch, saved_watch
from shiftwatch.detectors.machine.plan import Plan, SensorFit
from shiftwatch.detectors.machine.results import MachineTrace
from shiftwatch.detectors.machine.watch import MachineWatch
from shiftwatch.detectors.observations import Observations, time_text
from shiftwatch.detectors.sequential.options import WatchOptions
from shiftwatch.detectors.sequential.results import Findings, Trace
from shiftwatch.detectors.sequential.series_watch import SeriesWatch
from shiftwatch.monitors.bookkeeping import with_state
from shiftwatch.reports.analysis import Selection
from shiftwatch.runtime.step import step
from shiftwatch.storage.deadline import OutOfTime, in_time
from shiftwatch.storage.jobs.job import Job, part_of
from shiftwatch.storage.reading.options import Columns, ReadOptions
from shiftwatch.storage.reading.results import Series
from shiftwatch.storage.sources.api import NewRows, fetch
from shiftwatch.storage.workspace.records import WHOLE, SeriesRecord
from shiftwatch.tasks.fitting import Fitted, fit_history
from shiftwatch.tasks.machine import fit_sensors, plan_machine
from shiftwatch.tasks.selection import select_variables

_ROWS_FOR_PACE = 100


@dataclass(frozen=True)
class Work:
    """All that a Dask worker needs to carry one series forward."""

    series: SeriesRecord
    watch: bytes | None
    rows: Observations
    options: WatchOptions
    fitted: Fitted | Plan | None = None  # of its first history
    sensors: Sequence[SensorFit] = ()

    @property
    def is_first(self) -> bool:
        """Whether its rows begin with the series' first history."""
        is_new = self.watch is None and not (self.series.stopped or self.series.lost)
        return is_new and len(self.rows) >= self.series.history


@dataclass(frozen=True)
class Advanced:
    series: SeriesRecord
    watch: bytes | None
    findings: Findings


@step("ingest", cached=False)
def fetch_rows(job: Job, folder: Path, cursor: dict[str, Any] | None) -> NewRows:
    """Read what the source has gained since the cursor."""
    columns, options = part_of(job, Columns), part_of(job, ReadOptions)
    try:
        source = job.located_source(folder)
        new = in_time(
            lambda: fetch(source, columns, options, cursor, history=job.history),
            "The source did not give its rows",
        )
        return replace(new, series=tuple(one.ignoring(job.ignore) for one in new.series))
    except Exception as error:
        # Prefect logs whatever a task raises, with its causes.
        raise _without_secrets(error, job) from None


@step("fit", cached=False)
def fit_firsts(works: Sequence[Work]) -> list[Fitted | Plan | None]:
    """Fit each series' first history. One that cannot be fitted is reported by `watch_rows`."""
    return in_time(lambda: list(map(_fitted, works)), "The fit did not end")


@step("select", cached=False)
def select_firsts(works: Sequence[Work]) -> list[Selection | list[SensorFit] | None]:
    """Find what each new baseline, or each of a machine's sensors, rests on; None if that fails."""
    return in_time(lambda: list(map(_selected, works)), "The selection did not end")


@step("monitor", cached=False)
def watch_rows(works: Sequence[Work]) -> list[Advanced]:
    """Carry each series forward from its saved state."""
    return in_time(lambda: list(map(_advance, works)), "The monitoring did not end")


def _fitted(work: Work) -> Fitted | Plan | None:
    series = Series(None, work.rows, work.series.history)
    try:
        if work.rows.sensors:
            return plan_machine(series, work.options).plan
        if is_constant(work.rows[: work.series.history]):
            return None
        return fit_history(series, **dict(work.options.fitting()))
    except Exception:
        return None


def _selected(work: Work) -> Selection | list[SensorFit] | None:
    assert work.fitted is not None
    try:
        if isinstance(work.fitted, Plan):
            return fit_sensors(work.fitted, 0, len(work.fitted.names))
        return select_variables(work.rows, work.fitted)
    except Exception:
        return None


def _fed(watch: Watch, work: Work) -> Findings:
    if isinstance(watch, SeriesWatch) and isinstance(work.fitted, Fitted):
        return watch.feed(work.rows, work.fitted.baseline)
    if isinstance(watch, MachineWatch) and isinstance(work.fitted, Plan) and work.sensors:
        return watch.feed(work.rows, (work.fitted, work.sensors))
    return watch.feed(work.rows)


def _advance(work: Work) -> Advanced:
    """A series whose state fails has its rows stored, and is then rebuilt from those."""
    series, watch = with_rows(work.series, work.rows), None
    if series.stopped or series.lost:
        return unwatched(series, work.rows)
    if work.watch is None:
        series = replace(series, alpha=work.options.alpha)
    else:
        try:
            watch = saved_watch(work.watch, is_machine=bool(work.rows.sensors))
        except Exception:
            return unwatched(replace(series, lost=True), work.rows)
    try:
        if watch is None:
            watch = new_watch(work.rows, work.options, series.history)
        else:
            watch.adopt(work.options, work.rows)
        findings = _fed(watch, work)
        findings = replace(findings, warnings=tuple(map(in_keys, findings.warnings)))
        return Advanced(with_state(series, watch), watch.to_bytes(), findings)
    except InputError as error:
        return unwatched(replace(series, stopped=in_keys(str(error))), work.rows)
    except Exception:
        if series.group == WHOLE:  # it holds up no other, so the run may fail with its state kept
            raise
        return unwatched(replace(series, lost=True), work.rows)


def unwatched(series: SeriesRecord, rows: Observations) -> Advanced:
    numbers, sensors = rows.rows, rows.sensors
    trace = MachineTrace.blank(numbers, sensors) if sensors else Trace.unwatched(numbers)
    return Advanced(replace(series, closeness=None), None, Findings((), (), trace, ()))


def with_rows(series: SeriesRecord, rows: Observations) -> SeriesRecord:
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
    if isinstance(error, OutOfTime):
        return OutOfTime(job.redact(str(error)))
    if not isinstance(error, OSError):
        return RuntimeError(job.redact(f"{type(error).__name__}: {error}"))
    plain = OSError(job.redact(str(error)))
    plain.errno = error.errno
    return plain
