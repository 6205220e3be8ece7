"""Follows the rows after one history, up to the first alarm."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.baseline.baseline import Baseline
from shiftwatch.detectors.baseline.driver_ranges import Ranges
from shiftwatch.detectors.baseline.results import Check, Fit
from shiftwatch.detectors.baseline.shape.signals import Memory
from shiftwatch.detectors.models import make_model
from shiftwatch.detectors.observations import Observations, concatenate
from shiftwatch.detectors.registry import DETECTORS, load
from shiftwatch.detectors.sequential.base import Detector, Doubt, rows_to_keep
from shiftwatch.detectors.sequential.diagnosis.api import Diagnosis, diagnose
from shiftwatch.detectors.sequential.diagnosis.curved import diagnose_curved
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.detectors.sequential.pairing import blind_spots
from shiftwatch.detectors.sequential.results import Alarm, Trace
from shiftwatch.detectors.sequential.saved_state import rebuild

BATCH_ROWS = 50_000
LEAST_ROWS_BEFORE = 50  # a diagnosis needs this many rows of the old regime
DISMISSED_CLOSENESS = 0.99
CALM_CLOSENESS = 0.1
OBVIOUS = 3.0  # a change of so many times the noise is beyond any wander or spell


def check_options(options: MonitorOptions) -> None:
    """Raise InputError for a pairing that makes no sense. Needs no data."""
    make_model(options.fitting())
    load(DETECTORS, options.detector).check(options)


def cautions(history: Observations, baseline: Baseline, options: MonitorOptions) -> list[str]:
    """The warnings about a history, and about watching it with this detector."""
    return [*baseline.warnings, *blind_spots(history, baseline, options)]


def start_detector(history: Observations, baseline: Baseline, options: MonitorOptions) -> Detector:
    check_options(options)
    kind = load(DETECTORS, options.detector)
    fit = _as_seen_by(kind, baseline)
    return kind.start(baseline.design(history)[:, : len(fit.coef)], history.y, fit, options)


def _as_seen_by(detector: Detector | type[Detector], baseline: Baseline) -> Fit:
    """A detector that does not learn gets only the columns of the fit."""
    width = len(baseline.names) + baseline.shape.fitted
    if detector.learns:
        return baseline.fit
    return replace(baseline.fit, coef=baseline.fit.coef[:width], layout=None)


@dataclass(eq=False)
class BaselineWatch:
    baseline: Baseline
    detector: Any
    ranges: Ranges
    recent: Observations  # the latest rows up to the alarm, for the diagnosis
    closeness: Floats  # of those rows; NaN in the history
    position: int  # rows since the history began
    direction: str
    min_size: float
    dismissed: bool = False
    alarm: Alarm | None = None
    memory: Memory = field(default_factory=Memory)
    power: Floats = field(default_factory=lambda: np.empty(0))  # of the recent rows

    @classmethod
    def start(cls, history: Observations, baseline: Baseline, options: MonitorOptions) -> Self:
        detector = start_detector(history, baseline, options)
        watch = cls(
            baseline=baseline,
            detector=detector,
            ranges=Ranges.none() if detector.learns else Ranges.of(history, baseline.fit.coef),
            recent=history[:0],
            closeness=np.empty(0),
            position=0,
            direction=options.direction,
            min_size=options.min_size,
            memory=baseline.signals(history, 0).remembered(),
        )
        unknown = np.full(len(history), np.nan)
        watch._remember(history, unknown, unknown)
        return watch

    @classmethod
    def restore(cls, values: dict[str, Any], options: MonitorOptions) -> Self:
        watch, kind = rebuild(cls, values), load(DETECTORS, options.detector)
        if "power" in values:
            watch.detector = rebuild(kind, watch.detector)
            return watch
        watch.power = np.where(np.isnan(watch.closeness), np.nan, 1.0)
        if kind.learns:
            watch._rebuild_release_1(options)
        else:
            watch.detector = rebuild(kind, watch.detector)
        return watch

    @property
    def latest_closeness(self) -> float:
        return float(np.nan_to_num(self.closeness[-1]))

    @property
    def check(self) -> Check | None:
        check = self.detector.replay()
        return check and replace(check, is_stable=self.baseline.is_stable)

    def advance(self, rows: Observations) -> tuple[Trace, list[str]]:
        """The trace of the rows up to the alarm, if one comes, and new warnings."""
        traces, notes, done = [], [], 0
        while done < len(rows) and self.alarm is None:
            batch = self.baseline.dated(rows[done : done + BATCH_ROWS], self.recent)
            trace = self.scan(batch)
            batch = batch[: len(trace.rows)]
            self._remember(batch, trace.closeness, trace.power)
            if trace.closeness[-1] >= 1 and not self._raise_alarm():
                trace.closeness[-1] = self.closeness[-1] = DISMISSED_CLOSENESS
            traces.append(trace)
            notes += self.ranges.check(batch)
            done += len(batch)
        return Trace.join(traces), notes

    def scan(self, rows: Observations) -> Trace:
        """Pass rows to the detector until it stops. They are not kept, and nothing is diagnosed."""
        position = self.position
        signals = self.baseline.signals(rows, position, self.memory)
        fit = _as_seen_by(self.detector, self.baseline)
        design = self.baseline.shape.design(signals)[:, : len(fit.coef)]
        closeness, power = self.detector.watch(design, rows.y)
        taken = len(closeness)
        if self.baseline.shape.echoes:
            if taken < len(rows):
                signals = self.baseline.signals(rows[:taken], position, self.memory)
            self.memory = signals.remembered()
        return Trace(rows.rows[:taken], fit.predict(design[:taken]), closeness, power)

    def expect(self, rows: Observations, position: int) -> Floats:
        """What the baseline expects of the next rows, which are not watched."""
        signals = self.baseline.signals(
            self.baseline.dated(rows, self.recent), position, self.memory
        )
        self.memory = signals.remembered()
        return self.baseline.fit.predict(self.baseline.shape.design(signals))

    def recent_trace(self) -> Trace:
        expected = self.baseline.fit.predict(self._recent_design())
        return Trace(self.recent.rows, expected, self.closeness, self.power)

    def _recent_design(self) -> Floats:
        return self.baseline.design(self.recent, self.position - len(self.recent))

    def _remember(self, rows: Observations, closeness: Floats, power: Floats) -> None:
        check = self.detector.replay()
        most = rows_to_keep(len(rows.names), check.pace if check else 1)
        joined = concatenate([self.recent, rows[-most:]])
        # Taken by position, which copies: a slice would keep a whole batch in memory.
        self.recent = joined[np.arange(len(joined))[-most:]]
        self.closeness = np.concatenate([self.closeness, closeness[-most:]])[-most:]
        self.power = np.concatenate([self.power, power[-most:]])[-most:]
        self.position += len(rows)

    def _rebuild_release_1(self, options: MonitorOptions) -> None:
        """Learn from the kept rows up to the last calm one, and follow the rest without an alarm.

        So a change that was building up is not taken for normal. The baseline stays as it is.
        """
        from shiftwatch.detectors.sequential.auto.detector import AutoDetector

        baseline, old = self.baseline, self.detector
        layout = replace(baseline.fit.parts, features=len(self.recent.names))
        self.baseline = replace(baseline, fit=replace(baseline.fit, layout=layout))
        calm = np.flatnonzero(~(self.closeness > CALM_CLOSENESS))
        stable = max(int(calm.max(initial=0)) + 1, min(LEAST_ROWS_BEFORE, len(self.recent)))
        self.detector = AutoDetector.resume(
            self._recent_design(), self.recent.y, stable, self.baseline.fit, options,
            old["horizon"], old["watched"],
        )  # fmt: skip
        self.ranges = Ranges.none()

    def _raise_alarm(self) -> bool:
        """False if the change is not one that the user asked about."""
        fit, recent = _as_seen_by(self.detector, self.baseline), self.recent
        design = self._recent_design()[:, : len(fit.coef)]
        first = int(np.isnan(self.closeness).sum())
        if self.position > len(recent):
            first = max(first, LEAST_ROWS_BEFORE)
        if outlook := self.detector.outlook(design):
            found = diagnose_curved(design, recent.y, first, fit, *outlook)
        else:
            width = fit.parts.given
            straight = replace(fit, coef=fit.coef[:width], layout=None)
            found = diagnose(
                design[:, :width], recent.y, first, straight, self.detector.suspicion()
            )
        if check := self.check:
            found = found.to_the_nearest(check.pace, first, len(recent))
        if self.dismissed:  # small steps add up
            found = found.against(fit, design)
        is_choosy = self.direction != "both" or self.min_size > 0
        is_unwanted = is_choosy and not found.exceeds(self.min_size, self.direction)
        if is_unwanted and self.detector.dismiss():
            self.dismissed = True
            return False
        self.alarm = self._describe(found, design)
        return True

    def _describe(self, found: Diagnosis, design: Floats) -> Alarm:
        recent = self.recent
        subjects = [self.baseline.subject(j, recent) for j in found.columns]
        if subjects and not subjects[0].sloping:
            found = found.as_level(design, self.baseline.fit, recent.y, bool(subjects[0].where))
        slopes = (subject.sloping for subject in subjects if found.kind == "coefficient")
        doubt: Doubt = self.detector.doubt(found.kind) if self.baseline.is_stable else "unsteady"
        if doubt != "unsteady" and found.exceeds(OBVIOUS * self.baseline.fit.sigma, "both"):
            doubt = ""
        return Alarm(
            row=int(recent.rows[-1]),
            time=recent.time_at(-1),
            kind=found.kind,
            variables=tuple(dict.fromkeys(filter(None, slopes))),
            change_row=int(recent.rows[found.start]),
            change_time=recent.time_at(found.start),
            confidence_set=tuple(recent.rows[found.plausible].tolist()),
            earliest_time=recent.time_at(found.plausible[0]),
            latest_time=recent.time_at(found.plausible[-1]),
            before=float(found.before),
            after=float(found.after),
            target=recent.target,
            where=subjects[0].where if subjects else "",
            doubt=doubt,
        )
