"""Monitors a series through any number of changes, however its rows are split into batches."""

from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np

from shiftwatch.detectors.baseline.baseline import Baseline
from shiftwatch.detectors.baseline.days_off import in_periods
from shiftwatch.detectors.baseline.fitting import fit_baseline
from shiftwatch.detectors.baseline.history_warnings import is_constant, require_length
from shiftwatch.detectors.baseline.results import BaselineSummary
from shiftwatch.detectors.baseline.summary import summarise
from shiftwatch.detectors.observations import Observations, concatenate, row_text
from shiftwatch.detectors.sequential.aftermath.api import Aftermath
from shiftwatch.detectors.sequential.baseline_watch import BaselineWatch, check_options
from shiftwatch.detectors.sequential.options import AfterAlarm, MonitorOptions, WatchOptions
from shiftwatch.detectors.sequential.results import Alarm, Findings, Trace
from shiftwatch.detectors.sequential.saved_state import pack, rebuild, unpack

State = Literal["collecting history", "monitoring", "alarmed", "re-baselining"]


@dataclass
class _Log:
    alarms: dict[int, Alarm] = field(default_factory=dict)  # by row, in their latest form
    revised: dict[int, Alarm] = field(default_factory=dict)
    baselines: list[BaselineSummary] = field(default_factory=list)
    traces: list[Trace] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def raised(self, alarm: Alarm) -> None:
        self.alarms[alarm.row] = alarm

    def revise(self, alarm: Alarm) -> None:
        (self.alarms if alarm.row in self.alarms else self.revised)[alarm.row] = alarm

    def findings(self) -> Findings:
        alarms, revised = tuple(self.alarms.values()), tuple(self.revised.values())
        trace = Trace.join(self.traces)
        return Findings(alarms, tuple(self.baselines), trace, tuple(self.warnings), revised)


class SeriesWatch:
    """After an alarm it goes on at once, or takes a fresh history from the change on, or waits."""

    def __init__(
        self, options: MonitorOptions, history: int, after_alarm: AfterAlarm | None = None
    ) -> None:
        check_options(options)
        require_length(history)
        own = {name: getattr(options, name) for name in MonitorOptions.model_fields}
        self.options, self.history = MonitorOptions(**own), history
        self.after_alarm = WatchOptions.parse(**own, after_alarm=after_alarm).sequel
        self.state: State = "collecting history"
        self.rows_seen = 0
        self._current: BaselineWatch | None = None
        self._aftermath: Aftermath | None = None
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

    @property
    def baseline(self) -> Baseline | None:
        """The latest that came into force."""
        return self._current.baseline if self._current else None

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

    def adopt(self, options: WatchOptions, rows: Observations) -> None:
        """Take on the settings that may change while it runs. They apply from these `rows` on."""
        in_periods(rows, options.ignore)  # refuses dates for rows that have none
        self.after_alarm = options.sequel
        self.options = self.options.model_copy(update={"ignore": options.ignore})
        if watch := self._current:
            days_off = replace(watch.baseline.days_off, ignore=options.ignore)
            watch.baseline = replace(watch.baseline, days_off=days_off)

    def rebaseline(self) -> Findings:
        """Accept the present as normal: the rows since the change, or else the latest ones."""
        log = _Log()
        if self._current is not None:
            if self.state == "monitoring":
                since = self._aftermath.regime.start if self._aftermath else 0
                count = min(self._current.position - since, self.history)
                self._pending, self._aftermath = self._current.recent[-count:], None
            self.state = "re-baselining"
            self._begin_if_ready(log)
        return log.findings()

    def _monitor(self, rows: Observations, log: _Log) -> int:
        assert self._current is not None
        if self.after_alarm == "continue":
            self._aftermath = self._aftermath or Aftermath.of(self._current)
        if self._aftermath:
            return self._continue(self._aftermath, self._current, rows, log)
        trace, notes = self._current.advance(rows)
        log.traces.append(trace)
        log.warnings += notes
        if alarm := self._current.alarm:
            log.raised(alarm)
            recent = self._current.recent
            start = np.flatnonzero(recent.rows == alarm.change_row)[-1]
            self._pending = recent[start:][-self.history :]
            self.state = "alarmed" if self.after_alarm == "wait" else "re-baselining"
            self._begin_if_ready(log)
        return len(trace.rows)

    @staticmethod
    def _continue(aftermath: Aftermath, watch: BaselineWatch, rows: Observations, log: _Log) -> int:
        count, rows = len(rows), watch.dated(rows)
        while len(rows):
            taken, alarm, ended = aftermath.advance(watch, rows)
            log.traces.append(taken.trace)
            log.warnings += taken.notes
            for one in ended:
                log.revise(one)
            if alarm:
                log.raised(alarm)
            rows = rows[len(taken.trace.rows) :]
        for one in aftermath.alarms():
            log.revise(one)
        return count

    def _collect(self, rows: Observations, log: _Log, baseline: Baseline | None) -> int:
        taken = rows if self.state == "alarmed" else rows[: self._rows_to_take(rows)]
        held, kept, trace = [] if self._pending is None else [self._pending], taken, None
        if self._current:
            # The old baseline stays on show meanwhile: the gap is the change.
            trace, kept = (
                self._current.sum_up(taken),
                taken[~in_periods(taken, self.options.ignore)],
            )
            if self._current.alarm and self._current.ledger:
                log.revise(self._current.alarm)
        history = self._pending = concatenate([*held, kept])[-self.history :]
        self._begin_if_ready(log, baseline)
        if trace is None:
            fitted = (
                self._current.baseline.as_shown(history)[-len(taken) :] if self._current else None
            )
            trace = Trace.unwatched(taken.rows, fitted)
        log.traces.append(trace)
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
        self._current = BaselineWatch.start(history, baseline, self.options)
        log.warnings += [prefix + note for note in self._current.cautions(history, self.options)]
        log.baselines.append(replace(summarise(baseline, history), check=self._current.check))
        self.state, self._pending = "monitoring", None

    def to_bytes(self) -> bytes:
        return pack(
            {
                "options": self.options.model_dump(),
                "history": self.history,
                "after_alarm": self.after_alarm,
                "state": self.state,
                "rows_seen": self.rows_seen,
                "tracker": self._current,
                "aftermath": self._aftermath,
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
        watch._pending = rebuild(Observations, saved["pending"])
        watch._aftermath = rebuild(Aftermath, saved.get("aftermath"))
        if saved["tracker"] is not None:
            watch._current = BaselineWatch.restore(saved["tracker"], watch.options)
            watch._current.position = saved.get("position", watch._current.position)  # format 1
        return watch
