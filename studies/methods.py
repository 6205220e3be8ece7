"""The product's monitors and segmentation, applied to a replicate as a user would apply them."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from math import inf

from shiftwatch.detectors.baseline.fitting import fit_baseline
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.detectors.sequential.baseline_watch import BaselineWatch
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.studies.trial import Method, Replicate, Trial, TrialOutcome


def monitor_name(options: MonitorOptions) -> str:
    """Such as "auto" or "scad+cusum+published"."""
    model = None if options.model == "auto" else options.model
    if options.model == "auto" and options.shape == "linear":
        model = "linear"
    return "+".join(filter(None, (model, options.detector, options.calibration)))


@dataclass(eq=False)
class Watcher:
    """A monitor part-way through a replicate. It can be continued in several ways."""

    watch: BaselineWatch
    seen: int = 0
    stop: float = inf

    def fed(self, rows: Observations, *, diagnose: bool = False) -> Watcher:
        """A copy that has also seen `rows`."""
        if self.stop < inf or not len(rows):
            return self
        unchanging = (self.watch.baseline, self.watch.recent)  # and large, with many features
        watch = deepcopy(self.watch, {id(part): part for part in unchanging})
        is_plain = watch.baseline.days_off.is_ordinary(watch.dated(rows)).all()
        is_of_quantile = watch.detector.learns and watch.detector.quantile()
        may_dismiss = watch.direction != "both" or watch.min_size or is_of_quantile
        if diagnose or may_dismiss or not is_plain:
            seen = len(watch.advance(rows)[0].rows)
            alarmed = watch.alarm is not None
        else:  # saying what changed takes longer than finding it
            closeness = watch.scan(rows)
            seen, alarmed = len(closeness), closeness[-1] >= 1
        return Watcher(watch, self.seen + seen, self.seen + seen if alarmed else inf)


@dataclass(frozen=True)
class Monitoring(Method):
    options: MonitorOptions
    locates: bool = False

    def observe(self, replicate: Replicate, trial: Trial) -> TrialOutcome:
        changed = replicate.monitored(trial.change)[trial.after : trial.rows]
        watcher = self.at_change(replicate, trial).fed(changed, diagnose=self.locates)
        outcome, alarm = TrialOutcome.of_alarm(watcher.stop, trial.rows), watcher.watch.alarm
        if alarm is None or watcher.stop <= trial.after:
            return outcome
        return outcome.located(alarm.change_row, alarm.confidence_set, trial.change_row)

    def at_change(self, replicate: Replicate, trial: Trial) -> Watcher:
        """The monitor after the stable rows, which changes of every kind and size share."""
        started = replicate.once(self.options, partial(self._start, replicate))
        stable = replicate.monitored(None)[: trial.after]
        feed = partial(started.fed, stable, diagnose=self.locates)
        return replicate.once((self.options, self.locates, trial.after), feed)

    def _start(self, replicate: Replicate) -> Watcher:
        history, fitting = replicate.history, self.options.fitting()
        baseline = replicate.once(fitting, partial(fit_baseline, history, fitting, check=False))
        return Watcher(BaselineWatch.start(history, baseline, self.options))


@dataclass(frozen=True)
class Segmenting(Method):
    """Looks back over the history and the rows after it. The most significant change counts."""

    options: SegmentOptions

    def observe(self, replicate: Replicate, trial: Trial) -> TrialOutcome:
        from shiftwatch.detectors.retrospective.api import segment_observations

        rows = replicate.rows_with(trial.change)[: trial.length]
        changes = segment_observations(rows, self.options).changes
        if not changes or trial.change is None:
            return TrialOutcome(found=bool(changes))
        change = max(changes, key=lambda change: (-change.p_value, change.s_n))
        return TrialOutcome(found=1).located(change.row, change.confidence_set, trial.change_row)
