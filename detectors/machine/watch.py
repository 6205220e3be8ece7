"""Monitors a machine through any number of incidents, however its rows are split into batches."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from shiftwatch.detectors.baseline.days_off import in_periods
from shiftwatch.detectors.baseline.history_warnings import require_length
from shiftwatch.detectors.errors import InputError, listed
from shiftwatch.detectors.machine.plan import Plan, SensorFit
from shiftwatch.detectors.machine.results import Incident, MachineSummary, MachineTrace
from shiftwatch.detectors.machine.shift import Shift
from shiftwatch.detectors.machine.summary import cautions, summarise
from shiftwatch.detectors.observations import Observations, concatenate, row_text
from shiftwatch.detectors.sequential.options import MonitorOptions, WatchOptions
from shiftwatch.detectors.sequential.results import Findings
from shiftwatch.detectors.sequential.saved_state import pack, rebuild, unpack
from shiftwatch.detectors.sequential.series_watch import State

FOR_MACHINES = {"alpha", "horizon", "shape", "season", "curve", "ignore", "holidays", "seed"}

Fitted = tuple[Plan, Sequence[SensorFit]]


def check_machine_options(options: MonitorOptions) -> None:
    for name, declared in MonitorOptions.model_fields.items():
        if name not in FOR_MACHINES and (value := getattr(options, name)) != declared.default:
            raise InputError(
                f"A machine has no use for {name}={value!r}: its targets are watched together, by "
                f"one method. Leave {name} out, or watch one column with target."
            )


def refuse_look_back(options: Iterable[str]) -> None:
    if idle := sorted(set(options) - WatchOptions.model_fields.keys()):
        raise InputError(
            f"Only the look back uses {listed(idle)}, and it takes one column. Leave that out, or "
            "give target in place of targets."
        )


@dataclass
class _Log:
    incidents: list[Incident] = field(default_factory=list)
    baselines: list[MachineSummary] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def findings(self, trace: MachineTrace) -> Findings:
        places = {row: k for k, row in enumerate(trace.rows.tolist())} if self.incidents else {}
        new = sorted((a for a in self.incidents if a.row in places), key=lambda a: places[a.row])
        revised = tuple(one for one in self.incidents if one.row not in places)
        return Findings(tuple(new), tuple(self.baselines), trace, tuple(self.warnings), revised)


@dataclass(eq=False)
class MachineWatch:
    """It answers as a SeriesWatch does. Its alarms are incidents."""

    options: WatchOptions
    history: int
    state: State = "collecting history"
    shift: Shift | None = None
    pending: Observations | None = None  # the latest rows, which may become a history

    def __post_init__(self) -> None:
        check_machine_options(self.options)
        require_length(self.history)

    @property
    def rows_needed(self) -> int:
        """How many more rows a history needs."""
        return 0 if self.state == "monitoring" else self.history - len(self.pending or ())

    @property
    def closeness(self) -> float | None:
        if self.shift is None or self.state == "re-baselining":
            return None
        return 1.0 if self.state == "alarmed" else min(float(self.shift.panel.closeness.max()), 1.0)

    @property
    def silent(self) -> list[str]:
        """The sensors that have stopped reporting."""
        if self.shift is None:
            return []
        return [self.shift.panel.plan.names[j] for j in np.flatnonzero(self.shift.away)]

    def feed(self, rows: Observations, fitted: Fitted | None = None) -> Findings:
        """Take in the next rows. `fitted` spares fitting the first history again."""
        trace, done, log = MachineTrace.blank(rows.rows, rows.sensors), 0, _Log()
        while done < len(rows):
            if self.state == "monitoring":
                done += self._monitor(rows[done:], trace.onward(done), log)
            else:
                taken = rows[done:] if self.state == "alarmed" else rows[done:][: self.rows_needed]
                self._keep(taken)
                done += len(taken)
            is_first = self.shift is None
            self._begin_if_ready(fitted if is_first else None, log)
            if is_first and self.shift:
                self._show_history(rows[:done], trace)
        return log.findings(trace)

    def adopt(self, options: WatchOptions, rows: Observations) -> None:
        """Take on the settings that may change while it runs. They apply from these `rows` on."""
        in_periods(rows, options.ignore)  # refuses dates for rows that have none
        changes = {"ignore": options.ignore, "after_alarm": options.after_alarm}
        self.options = self.options.model_copy(update=changes)
        if self.shift:
            plan = self.shift.panel.plan
            plan = replace(plan, days_off=replace(plan.days_off, ignore=options.ignore))
            self.shift.panel = replace(self.shift.panel, plan=plan)

    def rebaseline(self) -> Findings:
        """Accept the present as normal: the rows since the last change, or else the latest."""
        log = _Log()
        if self.shift:
            if self.state == "monitoring":
                self._keep_since_change()
            self.state = "re-baselining"
            self._begin_if_ready(None, log)
        return log.findings(MachineTrace.blank(np.empty(0, np.int64), 0))

    def to_bytes(self) -> bytes:
        return pack({**vars(self), "options": self.options.model_dump()})

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        saved = unpack(data)
        return cls(
            WatchOptions.parse(**saved["options"]), saved["history"], saved["state"],
            rebuild(Shift, saved["shift"]), rebuild(Observations, saved["pending"]),
        )  # fmt: skip

    def _keep(self, rows: Observations) -> None:
        if self.shift:
            rows = rows[~in_periods(rows, self.options.ignore)]
        joined = concatenate([self.pending or rows[:0], rows[-self.history :]])
        self.pending = joined[np.arange(len(joined))[-self.history :]]

    def _keep_since_change(self) -> None:
        assert self.shift is not None and self.pending is not None
        for file in self.shift.docket.files[-1:]:
            first = int(np.argmax(self.pending.rows == file.incident.change_row))
            self.pending = self.pending[first:]

    def _monitor(self, rows: Observations, trace: MachineTrace, log: _Log) -> int:
        assert self.shift is not None
        stops = self.options.sequel != "continue"
        used, notes = self.shift.advance(rows, trace, stops)
        self._keep(rows[:used])
        log.incidents += self.shift.incidents()
        log.warnings += notes
        if stops and self.shift.docket.files:
            self._keep_since_change()
            self.state = "alarmed" if self.options.sequel == "wait" else "re-baselining"
        return used

    def _begin_if_ready(self, fitted: Fitted | None, log: _Log) -> None:
        history = self.pending
        if self.state in ("monitoring", "alarmed") or history is None or self.rows_needed:
            return
        since = row_text(history.rows[0], history.time_at(0))
        prefix = f"New baseline from {since}: " if self.shift else ""
        try:
            plan = fitted[0] if fitted else Plan.of(history, self.options)
        except InputError:
            if self.shift is None:
                raise
            self.pending = history[len(history) // 2 :]
            log.warnings.append(f"{prefix}No sensor varies enough, so more rows are collected.")
            return
        sensors = fitted[1] if fitted else plan.learn_sensors(range(len(plan.names)))
        self.shift = Shift.start(plan, sensors, history, self.options.horizon_for(self.history))
        self.state, summary = "monitoring", summarise(self.shift.panel, history)
        log.baselines.append(summary)
        log.warnings += [prefix + note for note in (*plan.warnings, *cautions(summary))]

    def _show_history(self, rows: Observations, trace: MachineTrace) -> None:
        """What the baseline makes of those of its own rows that are in this batch."""
        assert self.shift is not None
        panel, plan = self.shift.panel, self.shift.panel.plan
        places = np.flatnonzero(plan.days_off.is_ordinary(rows))
        fitted = plan.readings - panel.recent.gaps[:, : panel.sensors]
        fitted = fitted[panel.history - len(places) :]
        trace.each_expected[np.ix_(places, plan.places)] = plan.centre + plan.scale * fitted
