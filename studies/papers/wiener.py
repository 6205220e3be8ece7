"""Tables of critical values, simulated as the papers do and set beside `critical_value`."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.sequential.published.critical_values import critical_value
from shiftwatch.detectors.sequential.published.cusum import PUBLISHED_DIM
from shiftwatch.studies.design import Cell, Printed
from shiftwatch.studies.estimates import quantile
from shiftwatch.studies.papers.study import Place
from shiftwatch.studies.scenarios import Regression
from shiftwatch.studies.trial import Method, Replicate, Trial, TrialOutcome

STEPS = 10_000
NOTE = (
    "The printed values are those of a two-dimensional Wiener process, although the residual CUSUM "
    "has one dimension. The column `formula` is shiftwatch's critical_value with dim=2."
)


@dataclass(frozen=True)
class WienerMaximum(Method):
    """The greatest |W(t)| / t^gamma over the trial's steps, which are the source's features."""

    gamma: float

    def observe(self, replicate: Replicate, trial: Trial) -> TrialOutcome:
        path = replicate.once("path", partial(_path, replicate.draw.rows.X))
        peak = (path[: trial.rows] * _weights(self.gamma)[: trial.rows]).max()
        return TrialOutcome(found=0, statistic=peak)


def _path(steps: Floats) -> Floats:
    return np.maximum.reduce([np.abs(column.cumsum()) for column in steps.T])


@cache
def _weights(gamma: float) -> Floats:
    return (np.arange(1, STEPS + 1) / STEPS) ** -gamma / np.sqrt(STEPS)


def critical_value_cells(place: Place, printed: Printed) -> Iterator[Cell]:
    alpha, gamma, ratio = place["alpha"], place["gamma"], place.get("ratio")
    steps = STEPS if ratio is None else STEPS * ratio // (ratio + 1)
    yield Cell(
        place,
        "critical_value",
        Trial(Regression(0, PUBLISHED_DIM), None, steps, WienerMaximum(gamma)),
        printed,
        lambda _: {"formula": critical_value(alpha, gamma, PUBLISHED_DIM, ratio)},
        lambda sample: quantile(sample["statistic"], 1 - alpha),
    )
