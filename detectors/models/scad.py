"""Least squares with the smoothly clipped absolute deviation penalty (Fan and Li 2001)."""

from dataclasses import dataclass

from shiftwatch.detectors.arrays import Ints
from shiftwatch.detectors.models.base import require_above
from shiftwatch.detectors.models.descent import Penalty
from shiftwatch.detectors.models.design import Design
from shiftwatch.detectors.models.penalised import PenalisedModel
from shiftwatch.detectors.models.squared_loss import SquaredLoss


@dataclass(eq=False, repr=False, kw_only=True)
class SCAD(PenalisedModel):
    """Minimises RSS / (2n) + sum P(|b|) on standardised features.

    P' is lambda up to |b| = lambda, then falls to 0 at `a` lambda, so large effects are not shrunk.
    See PenalisedModel for the settings.
    """

    a: float = 3.7

    def _problem(self, design: Design, folds: list[Ints]) -> SquaredLoss:
        penalty = Penalty("scad", require_above("a", self.a, 2))
        return SquaredLoss(design, folds, penalty, self.max_steps)
