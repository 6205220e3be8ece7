"""Follows the rows after one history, up to the first alarm."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.baseline.driver_ranges import Ranges
from shiftwatch.detectors.baseline.fitting import Baseline
from shiftwatch.detectors.models import make_model
from shiftwatch.detectors.observations import Observations, concatenate
from shiftwatch.detectors.registry import DETECTORS, load
from shiftwatch.detectors.sequential.base import Detector, rows_to_keep
from shiftwatch.detectors.sequential.diagnosis.api import Diagnosis, diagnose
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.detectors.sequential.pairing import dependence_warnings
from shiftwatch.detectors.sequential.results import Alarm, Trace
from shiftwatch.detectors.sequential.saved_state import rebuild

BATCH_ROWS = 50_000
LEAST_ROWS_BEFORE = 50  # a diagnosis needs this many rows of the old regime
DISMISSED_CLOSENESS = 0.99


def check_options(options: MonitorOptions) -> None:
    """Raise InputError for a pairing that makes no sense. Needs no data."""
    make_model(options.fitting())
    load(DETECTORS, options.detector).check(options)


def cautions(history: Observations, baseline: Baseline, options: MonitorOptions) -> list[str]:
    """The warnings about a history, and about watching it with this detector."""
    errors = history.y - baseline.expected(history)
    return [*baseline.warnings, *dependence_warnings(errors, options)]


def start_detector(history: Observations, baseline: Baseline, options: MonitorOptions) -> Detector:
    check_options(options)
    design = baseline.terms.design(history, 0)
    return load(DETECTORS, options.detector).start(design, history.y, baseline.fit, options)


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

    @classmethod
    def start(cls, history: Observations, baseline: Baseline, options: MonitorOptions) -> Self:
        watch = cls(
            baseline=baseline,
            detector=start_detector(history, baseline, options),
            ranges=Ranges.of(history, baseline.fit.coef),
            recent=history[:0],
            closeness=np.empty(0),
            position=0,
            direction=options.direction,
            min_size=options.min_size,
        )
        watch._remember(history, np.full(len(history), np.nan))
        return watch

    @classmethod
    def restore(cls, values: dict[str, Any], options: MonitorOptions) -> Self:
        watch = rebuild(cls, values)
        watch.detector = rebuild(load(DETECTORS, options.detector), watch.detector)
        return watch

    @property
    def latest_closeness(self) -> float:
        return float(np.nan_to_num(self.closeness[-1]))

    def advance(self, rows: Observations) -> tuple[Trace, list[str]]:
        """The trace of the rows up to the alarm, if one comes, and new warnings."""
        traces, notes, done = [], [], 0
        while done < len(rows) and self.alarm is None:
            batch = rows[done : done + BATCH_ROWS]
            design = self.baseline.terms.design(batch, self.position)
            closeness = self.detector.scan(design, batch.y)
            batch = batch[: len(closeness)]
            self._remember(batch, closeness)
            if closeness[-1] >= 1 and not self._raise_alarm():
                closeness[-1] = self.closeness[-1] = DISMISSED_CLOSENESS
            expected = self.baseline.fit.predict(design[: len(batch)])
            traces.append(Trace(batch.rows, expected, closeness))
            notes += self.ranges.check(batch)
            done += len(batch)
        return Trace.join(traces), notes

    def recent_trace(self) -> Trace:
        expected = self.baseline.expected(self.recent, self.position - len(self.recent))
        return Trace(self.recent.rows, expected, self.closeness)

    def _remember(self, rows: Observations, closeness: Floats) -> None:
        most = rows_to_keep(len(rows.names))
        joined = concatenate([self.recent, rows[-most:]])
        # Taken by position, which copies: a slice would keep a whole batch in memory.
        self.recent = joined[np.arange(len(joined))[-most:]]
        self.closeness = np.concatenate([self.closeness, closeness[-most:]])[-most:]
        self.position += len(rows)

    def _raise_alarm(self) -> bool:
        """False if the change is not one that the user asked about."""
        fit, recent = self.baseline.fit, self.recent
        design = self.baseline.terms.design(recent, self.position - len(recent))
        first = int(np.isnan(self.closeness).sum())
        if self.position > len(recent):
            first = max(first, LEAST_ROWS_BEFORE)
        found = diagnose(design, recent.y, first, fit, self.detector.suspicion())
        if self.dismissed:  # small steps add up
            found = found.against(fit, design)
        is_choosy = self.direction != "both" or self.min_size > 0
        is_unwanted = is_choosy and not found.exceeds(self.min_size, self.direction)
        if is_unwanted and self.detector.dismiss():
            self.dismissed = True
            return False
        self.alarm = self._describe(found)
        return True

    def _describe(self, found: Diagnosis) -> Alarm:
        recent = self.recent
        return Alarm(
            row=int(recent.rows[-1]),
            time=recent.time_at(-1),
            kind=found.kind,
            variables=tuple(self.baseline.names[j] for j in found.columns),
            change_row=int(recent.rows[found.start]),
            change_time=recent.time_at(found.start),
            confidence_set=tuple(recent.rows[found.plausible].tolist()),
            earliest_time=recent.time_at(found.plausible[0]),
            latest_time=recent.time_at(found.plausible[-1]),
            before=float(found.before),
            after=float(found.after),
            target=recent.target,
        )
