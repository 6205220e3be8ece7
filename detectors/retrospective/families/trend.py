"""Straight-line segments with normal errors. The lines need not meet."""

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.retrospective.families.clock import ticks
from shiftwatch.detectors.retrospective.families.linear import Linear


class Trend(Linear):
    name = "trend"

    @classmethod
    def columns(cls, rows: Observations) -> tuple[Floats, tuple[str, ...]]:
        return ticks(rows)[:, None].astype(np.float64), ("row",)

    def mean_parameters(self, intercept: float, coef: Floats) -> dict[str, float]:
        return {"level": float(intercept + coef[0] * self.X[0, 0]), "slope": float(coef[0])}
