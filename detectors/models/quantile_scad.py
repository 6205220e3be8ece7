"""Quantile regression with the SCAD penalty: Ratnasingam's (2020) SPQR and P-SPQR."""

from dataclasses import dataclass

from shiftwatch.detectors.arrays import Ints
from shiftwatch.detectors.models.base import require_above
from shiftwatch.detectors.models.check_loss import CheckLoss, checked_tau
from shiftwatch.detectors.models.design import Design
from shiftwatch.detectors.models.penalised import PenalisedModel


@dataclass(eq=False, repr=False, kw_only=True)
class QuantileSCAD(PenalisedModel):
    """Minimises the mean check loss + sum s * P(|b| / s) on standardised features.

    P is SCAD's penalty, and s, kept as `unit_`, is a pilot fit's measure of the noise, so that
    lambda has no units. Every fit on the path is an exact local minimum. `refit` gives P-SPQR. See
    PenalisedModel for the other settings.
    """

    tau: float = 0.5
    a: float = 3.7

    def _problem(self, design: Design, folds: list[Ints]) -> CheckLoss:
        a = require_above("a", self.a, 2)
        problem = CheckLoss(design, folds, checked_tau(self.tau), self.max_steps, a)
        problem.measure_unit()
        self.unit_ = problem.unit
        return problem
