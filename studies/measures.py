"""What can be estimated from a trial's replicates, by name."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from shiftwatch.detectors.arrays import Bools, Floats
from shiftwatch.studies.estimates import Estimate, mean, quantile, rate, rows_per_event
from shiftwatch.studies.trial import Trial, TrialOutcome


@dataclass(frozen=True, eq=False)
class Sample:
    """The replicates of one trial."""

    trial: Trial
    outcomes: Floats  # replicate, field of TrialOutcome; a failed replicate is all NaN
    failure: str | None = None  # why the first failed replicate did

    @property
    def succeeded(self) -> Bools:
        return ~np.isnan(self.outcomes[:, 0])

    @property
    def failed(self) -> int:
        return int(np.sum(~self.succeeded))

    def __getitem__(self, name: str) -> Floats:
        """One field of the replicates that succeeded."""
        return self.outcomes[self.succeeded, TrialOutcome._fields.index(name)]

    def known(self, name: str) -> Floats:
        values = self[name]
        return values[np.isfinite(values)]

    @property
    def early(self) -> Bools:
        """Whether an alarm came while all was still stable."""
        return self["stop"] <= self.trial.after

    @property
    def delays(self) -> Floats:
        """Changed rows up to the alarm, or infinity. Runs with an early alarm have none."""
        return self["stop"][~self.early] - self.trial.after


Measure = Callable[[Sample], Estimate]


def _stop_quantile(level: float) -> Measure:
    return lambda sample: quantile(sample.known("stop"), level)


def _located_within(rows: int) -> Measure:
    return lambda sample: rate(abs(sample.known("miss")) <= rows)


# In the order of their importance, which tables keep.
MEASURES: dict[str, Measure] = {
    "false_alarm_rate": lambda sample: rate(
        sample.early if sample.trial.change else sample["found"] > 0
    ),
    "power": lambda sample: rate(sample["found"][~sample.early] > 0),
    "median_delay": lambda sample: quantile(sample.delays, 0.5),
    "mean_delay": lambda sample: mean(sample.delays[np.isfinite(sample.delays)]),
    "delay_q90": lambda sample: quantile(sample.delays, 0.9),
    "alarm_rate": lambda sample: rate(sample["found"] > 0),
    "run_length": lambda sample: rows_per_event(
        np.minimum(sample["stop"], sample.trial.after), sample.early
    ),
    "stop_min": _stop_quantile(0),
    "stop_q1": _stop_quantile(0.25),
    "stop_median": _stop_quantile(0.5),
    "stop_q3": _stop_quantile(0.75),
    "stop_max": _stop_quantile(1),
    "stop_mean": lambda sample: mean(sample.known("stop")),
    "location_error": lambda sample: mean(abs(sample.known("miss"))),
    "located_within_1": _located_within(1),
    "located_within_2": _located_within(2),
    "located_within_3": _located_within(3),
    "coverage": lambda sample: rate(sample.known("covered") > 0),
    "set_size": lambda sample: mean(sample.known("set_size")),
}
RATES = {"alarm_rate", "false_alarm_rate", "power", "coverage"} | {
    name for name in MEASURES if name.startswith("located_within")
}
LOCATING = {"coverage", "set_size"} | {name for name in MEASURES if name.startswith("locat")}
EXTREMES = {"stop_min", "stop_max"}  # they grow with the number of runs, so they are not compared
