"""Least squares with the minimax concave penalty (Zhang 2010)."""

from dataclasses import dataclass

from shiftwatch.detectors.arrays import Ints
from shiftwatch.detectors.models.base import require_above
from shiftwatch.detectors.models.descent import Penalty
from shiftwatch.detectors.models.design import Design
from shiftwatch.detectors.models.penalised import PenalisedModel
from shiftwatch.detectors.models.squared_loss import SquaredLoss


@dataclass(eq=False, repr=False, kw_only=True)
class MCP(PenalisedModel):
    """Minimises RSS / (2n) + sum P(|b|) on standardised features, with P' = (lambda - |b| / a)+.

    See PenalisedModel for the settings.
    """

    a: float = 3.0

    def _problem(self, design: Design, folds: list[Ints]) -> SquaredLoss:
        penalty = Penalty("mcp", require_above("a", self.a, 1))
        return SquaredLoss(design, folds, penalty, self.max_steps)
