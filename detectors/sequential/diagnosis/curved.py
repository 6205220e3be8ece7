"""Diagnoses an alarm on a curved baseline, from what that baseline leaves unexplained."""

from dataclasses import replace

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.baseline.results import Fit
from shiftwatch.detectors.models.robust import solve, standardise, with_constant
from shiftwatch.detectors.sequential.base import Suspicion
from shiftwatch.detectors.sequential.diagnosis.api import explain
from shiftwatch.detectors.sequential.diagnosis.old_regime import Setting, rough_start
from shiftwatch.detectors.sequential.diagnosis.results import Diagnosis, Search


def diagnose_curved(
    X: Floats, y: Floats, search: Search, fit: Fit, expected: Floats, noise: Floats
) -> Diagnosis:
    """As `diagnose`. `expected` and `noise` are the detector's outlook for these rows."""
    parts = fit.parts
    watched = parts.watched
    weights = np.median(noise) / noise
    setting = Setting(weights, expected, pivots=np.arange(len(watched)) >= parts.given)
    columns, left = X[:, watched], (y - expected) * weights
    nothing = Fit(np.zeros(len(watched)), 0.0, 1.0, 1)
    start, drivers = rough_start(columns * weights[:, None], left, search.first, nothing)
    search = replace(search, likely=min(search.likely or start, search.last))
    found = explain(columns, left, search, drivers, Suspicion(), setting)
    if found.kind != "coefficient":
        return found
    blamed = tuple(watched[list(found.columns)].tolist())
    slope = _slope(X, expected, blamed[0], np.flatnonzero(fit.coef[: parts.given]), parts.switches)
    return replace(found, columns=blamed, before=slope + found.before, after=slope + found.after)


def _slope(X: Floats, expected: Floats, column: int, drivers: Ints, switches: Ints) -> float:
    """What one unit of the column adds to the expected value, where the column applies."""
    x = X[:, column]
    rows = x != 0 if len(np.unique(x)) > 2 else np.ones(len(x), bool)
    standard, _, scale = standardise(X[rows][:, [column, *drivers, *switches]])
    # Its own feature moves in step with it there, and must not share its effect.
    is_other = np.abs(standard[:, 0] @ standard) < 0.9 * rows.sum()
    design = with_constant(standard[:, [0, *np.flatnonzero(is_other[1:]) + 1]])
    coef = solve(design.T @ design, (expected[rows] - expected.mean()) @ design)
    return float(coef[1] / scale[0]) if scale[0] else 0.0
