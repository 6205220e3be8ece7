"""Penalised least-squares paths: RSS / (2n) plus a lasso, SCAD or MCP penalty."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.models.descent_kernels import trace_path
from shiftwatch.detectors.models.design import Design
from shiftwatch.detectors.models.path import Path

TOLERANCE = 1e-9  # largest step of a last sweep, over the target's spread
FOLD_TOLERANCE = 1e-6
LEAST_ROOM = 400  # for candidate features; a path that outgrows its room starts again
JUST_ABOVE = 1 + 1e-9


@dataclass(frozen=True)
class Penalty:
    """Each penalty's slope starts at lambda, and those of SCAD and MCP fall to 0 at `a` lambda."""

    name: Literal["lasso", "scad", "mcp"]
    a: float = np.inf

    @property
    def knot(self) -> float:
        """Where the slope starts to fall, in lambdas."""
        return {"lasso": np.inf, "scad": 1.0, "mcp": 0.0}[self.name]

    @property
    def bend(self) -> float:
        """How fast it falls."""
        return 0.0 if self.name == "lasso" else 1 / (self.a - self.knot)


def largest_lambda(design: Design, weights: Floats | float = 1.0) -> float:
    """The least lambda that keeps every feature out."""
    slopes = np.abs(design.columns @ design.y) / weights
    return float(slopes.max(initial=0.0)) / len(design.y) * JUST_ABOVE


def least_squares_path(
    design: Design,
    penalty: Penalty,
    lambdas: Floats,
    *,
    held_out: Ints,
    weights: Floats | None,
    most_active: int | None,
    max_sweeps: int,
) -> tuple[Path, bool]:
    """Fit the rows that are not `held_out`, on features standardised again over those rows.

    `weights` multiply each feature's lambda. The path ends once more than `most_active` features
    are in. `losses` are residual sums of squares. Also says whether every fit converged.
    """
    count, rows = design.columns.shape
    weights = np.ones(count) if weights is None else weights
    limits = (
        FOLD_TOLERANCE if len(held_out) else TOLERANCE,
        float(max_sweeps),
        float(count if most_active is None else most_active),
    )
    shape = (penalty.knot, float(penalty.a), penalty.bend)
    room = min(count, max(3 * rows, LEAST_ROOM))
    while True:
        members, coefs, intercepts, losses, converged, fitted = trace_path(
            design.columns, design.y, held_out, weights, lambdas, shape, limits, room
        )
        if fitted >= 0:
            found = coefs[:fitted, : len(members)]
            return Path(members, found, intercepts[:fitted], losses[:fitted], count), converged
        room = min(count, 2 * room)
