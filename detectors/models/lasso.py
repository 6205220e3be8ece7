"""The lasso (Tibshirani 1996)."""

from dataclasses import dataclass

from shiftwatch.detectors.arrays import Ints
from shiftwatch.detectors.models.descent import Penalty
from shiftwatch.detectors.models.design import Design
from shiftwatch.detectors.models.penalised import PenalisedModel
from shiftwatch.detectors.models.squared_loss import SquaredLoss


@dataclass(eq=False, repr=False, kw_only=True)
class Lasso(PenalisedModel):
    """Minimises RSS / (2n) + lambda * sum |b| on standardised features.

    See PenalisedModel for the settings.
    """

    def _problem(self, design: Design, folds: list[Ints]) -> SquaredLoss:
        return SquaredLoss(design, folds, Penalty("lasso"), self.max_steps)
