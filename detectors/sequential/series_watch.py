"""Monitors a series through any number of changes, however its rows are split into batches."""

from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np

from shiftwatch.detectors.baseline.baseline import Baseline
from shiftwatch.detectors.baseline.fitting import fit_baseline
from shiftwatch.detectors.baseline.history_warnings import MIN_HISTORY, is_constant
from shiftwatch.detectors.baseline.results import BaselineSummary
from shiftwatch.detectors.baseline.summary import summarise
from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.observations import Observations, concatenate, row_text
from shiftwatch.detectors.sequential.baseline_watch import BaselineWatch, cautions, check_options
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.detectors.sequential.results import Alarm, Findings, Trace
from shiftwatch.detectors.sequential.saved_state import pack, rebuild, unpack

State = Literal["collecting history", "monitoring", "alarmed", "re-baselining"]
AfterAlarm = Literal["rebaseline", "wait"]


@dataclass
class _Log:
    alarms: list[Alarm] = field(default_factory=list)
    baselines: list[BaselineSummary] = field(default_factory=list)
    traces: list[Trace] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def findings(self) -> Findings:
        trace = Trace.join(self.traces)
        return Findings(tuple(self.alarms), tuple(self.baselines), trace, tuple(self.warnings))


class SeriesWatch:
    """After an alarm, takes a fresh history of the same length from the change on, and goes on."""

    def __init__(
        self, options: MonitorOptions, history: int, after_alarm: AfterAlarm = "rebaseline"
    ) -> None:
        check_options(options)
        if history < MIN_HISTORY:
            raise InputError(
                f"A history of {history} rows is too short. Use {MIN_HISTORY} or more."
            )
        self.options, self.history, self.after_alarm = options, history, after_alarm
        self.state: State = "collecting history"
        self.rows_seen = 0
        self._current: BaselineWatch | None = None
        self._position = 0  # rows since the current baseline's history began
        self._pending: Observations | None = None  # the latest rows of the next history

    @property
    def rows_needed(self) -> int:
        """How many more rows a history needs."""
        if self.state == "monitoring":
            return 0
        held = 0 if self._pending is None else len(self._pending)
        return max(self.history - held, 0 if self.state == "alarmed" else 1)

    @property
    def closeness(self) -> float | None:
        """How near an alarm is, from 0 to 1, or None if no baseline is being compared with."""
        if self._current is None or self.state == "re-baselining":
            return None
        return self._current.latest_closeness

    def feed(self, rows: Observations, baseline: Baseline | None = None) -> Findings:
        """Take in the next rows. `baseline` spares fitting the first history again."""
        log = _Log()
        while len(rows):
            if self.state == "monitoring":
                used = self._monitor(rows, log)
            else:
                used = self._collect(rows, log, baseline if self._current is None else None)
            self.rows_seen += used
            rows = rows[used:]
        return log.findings()

    def rebaseline(self) -> Findings:
        """Accept the present as normal: the rows since the change, or else the latest ones."""
        log = _Log()
        if self._current is not None:
            if self.state == "monitoring":
                self._pending = self._current.recent[-self.history :]
            self.state = "re-baselining"
            self._begin_if_ready(log)
        return log.findings()

    def _monitor(self, rows: Observations, log: _Log) -> int:
        assert self._current is not None
        trace, notes = self._current.advance(rows)
        log.traces.append(trace)
        log.warnings += notes
        self._position += len(trace.rows)
        if alarm := self._current.alarm:
            log.alarms.append(alarm)
            recent = self._current.recent
            start = np.flatnonzero(recent.rows == alarm.change_row)[-1]
            self._pending = recent[start:][-self.history :]
            self.state = "alarmed" if self.after_alarm == "wait" else "re-baselining"
            self._begin_if_ready(log)
        return len(trace.rows)

    def _collect(self, rows: Observations, log: _Log, baseline: Baseline | None) -> int:
        taken = rows if self.state == "alarmed" else rows[: self._rows_to_take(rows)]
        held = [] if self._pending is None else [self._pending]
        self._pending = concatenate([*held, taken])[-self.history :]
        # The old baseline stays on show while a new history is collected: the gap is the change.
        expected = self._current.expect(taken, self._position) if self._current else None
        history = self._pending
        self._position += len(taken)
        self._begin_if_ready(log, baseline)
        if expected is None and self._current is not None:
            expected = self._current.baseline.expected(history)[-len(taken) :]
        log.traces.append(Trace.unwatched(taken.rows, expected))
        return len(taken)

    def _rows_to_take(self, rows: Observations) -> int:
        if self._pending is None or len(self._pending) < self.history:
            return self.rows_needed
        moves = np.flatnonzero(rows.y != self._pending.y[-1])  # the target is stuck until then
        return int(moves[0]) + 1 if len(moves) else len(rows)

    def _begin_if_ready(self, log: _Log, baseline: Baseline | None = None) -> None:
        history = self._pending
        if self.state == "alarmed" or history is None or len(history) < self.history:
            return
        if is_constant(history):
            note = (
                f"{history.target!r} is stuck at {history.y[0]:g}, so no baseline can be fitted. "
                "Check its source: monitoring resumes once it varies."
            )
            log.warnings += [note] * (note not in log.warnings)
            return
        baseline = baseline or fit_baseline(history, self.options.fitting())
        since = row_text(history.rows[0], history.time_at(0))
        prefix = "" if self._current is None else f"New baseline from {since}: "
        log.warnings += [prefix + note for note in cautions(history, baseline, self.options)]
        self._current = BaselineWatch.start(history, baseline, self.options)
        log.baselines.append(replace(summarise(baseline, history), check=self._current.check))
        self.state, self._pending, self._position = "monitoring", None, len(history)

    def to_bytes(self) -> bytes:
        return pack(
            {
                "options": self.options.model_dump(),
                "history": self.history,
                "after_alarm": self.after_alarm,
                "state": self.state,
                "rows_seen": self.rows_seen,
                "tracker": self._current,
                "position": self._position,
                "pending": self._pending,
            }
        )

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        saved = unpack(data)
        watch = cls(
            MonitorOptions.parse(**saved["options"]), saved["history"], saved["after_alarm"]
        )
        watch.state, watch.rows_seen = saved["state"], saved["rows_seen"]
        watch._position, watch._pending = saved["position"], rebuild(Observations, saved["pending"])
        if saved["tracker"] is not None:
            watch._current = BaselineWatch.restore(saved["tracker"], watch.options)
        return watch
