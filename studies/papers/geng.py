"""Geng, Zhang, Huie and Lai, Figure 1: the parallel sum's delay against its run length."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.studies.design import Cell
from shiftwatch.studies.laws import Law
from shiftwatch.studies.measures import MEASURES, Sample
from shiftwatch.studies.papers.ciuperca import NewCoefficients
from shiftwatch.studies.papers.study import Study
from shiftwatch.studies.scenarios import Regression, sparse
from shiftwatch.studies.trial import Method, Replicate, Streams, Trial, TrialOutcome

VARIANCES = np.array(
    [1.32, 1.18, 1.04, 0.93, 0.86, 0.84, 0.71, 0.64, 0.52, 0.42, 0.39, 0.28, 0.17, 0.14, 0.03]
)
CHANGE = np.array([0.8, 0.65, 0.5])
BOUNDS = (0.4, 2.5)
THRESHOLDS = (20.0, 24.0, 28.0, 32.0, 36.0, 40.0)
WINDOW, STABLE_ROWS, CHANGED_ROWS = 50, 5000, 500


@dataclass(frozen=True)
class Unequal(Regression):
    """Features with the paper's variances."""

    def draw_features(self, length: int, streams: Streams) -> Floats:
        return super().draw_features(length, streams) * np.sqrt(VARIANCES)


@dataclass(frozen=True)
class KnownModelSum(Method):
    """The parallel sum when the coefficients are known to be 0, and the noise to be 1."""

    threshold: float

    def observe(self, replicate: Replicate, trial: Trial) -> TrialOutcome:
        peaks = replicate.once(("peaks", trial.change), partial(_peaks, replicate, trial))
        return TrialOutcome.of_alarm(int(peaks.searchsorted(self.threshold)) + 1, trial.rows)


def _peaks(replicate: Replicate, trial: Trial) -> Floats:
    from shiftwatch.detectors.sequential.published.parallel_sum.statistic import Alternatives

    rows, ones = replicate.monitored(trial.change)[: trial.rows], np.ones(len(VARIANCES))
    search = Alternatives(BOUNDS[0] * ones, BOUNDS[1] * ones, ones, len(CHANGE), WINDOW)
    return np.maximum.accumulate(search.statistics(rows.X, rows.y, stop=max(THRESHOLDS)))


def _bounds(changed: Sample, stable: Sample) -> dict[str, float]:
    """The paper's (5) and (17), at the run length that was measured."""
    run_length = MEASURES["run_length"](stable)
    signal = float(CHANGE**2 @ VARIANCES[: len(CHANGE)])
    return {
        "run_length": run_length.value,
        "run_length_se": run_length.se,
        "lower_bound": math.log(run_length.value) / (signal / 2),
        "upper_bound": 4 * len(CHANGE) * math.log(run_length.value) / signal,
    }


def _cells() -> Iterator[Cell]:
    for law in ("normal", "poisson"):
        source = Unequal(0, len(VARIANCES), feature_law=Law.parse(law))
        for threshold in THRESHOLDS:
            method = KnownModelSum(threshold)
            yield Cell(
                {"feature_law": law, "threshold": threshold},
                "mean_delay",
                Trial(source, NewCoefficients(0, sparse(*CHANGE)), CHANGED_ROWS, method),
                references=_bounds,
                other_trials=(Trial(source, None, STABLE_ROWS, method),),
            )


STUDIES = [
    Study(
        "geng-figure-1",
        "Parallel sum: delay against run length, with its two bounds",
        "Geng, J., Zhang, B., Huie, L. M. and Lai, L. Online change detection of linear "
        "regression models.",
        1000,
        _cells,
        (
            "The figure prints no values. The paper says that the curve lies between its bounds, "
            "grows about linearly in the log of the run length, and is alike for both laws.",
            "The change comes at the first row, which is the worst case. The search looks back "
            f"{WINDOW} rows, and the Poisson features have a mean of 1 before they are centred.",
        ),
    )
]
