"""Normal segments, each with its own mean and standard deviation."""

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.retrospective.families.linear import Linear


class Normal(Linear):
    name = "normal"

    def mean_parameters(self, intercept: float, coef: Floats) -> dict[str, float]:
        return {"mean": intercept}
