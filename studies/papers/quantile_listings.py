"""Chapter 3's monitor as the dissertation's listings compute it, which no user would want."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linprog

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.baseline.results import Fit
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.sequential.published.cusum import Cusum
from shiftwatch.detectors.sequential.published.scores import Scores, correlation_power
from shiftwatch.studies.papers.cusums import Model, PaperCusum
from shiftwatch.studies.trial import Replicate

FIXED_TAU = 0.5
FIRST_LAMBDA, LAST_LAMBDA = 1.0, 100.0
KNOT, SCAD_A = 2.0, 3.7  # quantreg's rq.fit.scad keeps these, whatever it is given
ZERO, MOST_ROUNDS = 1e-6, 50


def tilted_fit(X: Floats, y: Floats, tau: float, up: Floats, down: Floats) -> Floats:
    """Minimises the check loss, plus `up` per unit of a positive slope and `down` of a negative."""
    count = X.shape[1]
    bounds = np.vstack([np.tile([tau - 1, tau], (len(y), 1)), np.column_stack([-down, up])])
    dual = linprog(
        np.append(-y, np.zeros(count)),
        A_eq=np.hstack([X.T, -np.eye(count)]),
        b_eq=np.zeros(count),
        bounds=bounds,
        options={"presolve": False},
    )
    return -dual.eqlin.marginals


def listed_scad(X: Floats, y: Floats) -> Floats:
    """The slopes from rq.fit.scad, as it is called: at the median, with a lambda by position.

    It charges a negative slope SCAD's derivative at a fixed knot, and a positive one the rest of
    its lambda. So positive slopes late in the list are shrunk far too much.
    """
    lambdas, coef = np.linspace(FIRST_LAMBDA, LAST_LAMBDA, X.shape[1]), np.zeros(X.shape[1])
    for _ in range(MOST_ROUNDS):
        down = ((SCAD_A * KNOT - np.abs(coef)) / (SCAD_A - 1)).clip(0, KNOT)
        down[0] = 0.0  # it takes the first column for an intercept
        before, coef = coef, tilted_fit(X, y, FIXED_TAU, lambdas - down, down)
        if np.abs(coef - before).sum() < ZERO:
            break
    return coef * (np.abs(coef) >= ZERO)


@dataclass(frozen=True)
class ListedModel(Model):
    """With no intercept. Only the refit is at the quantile that was asked for."""

    def fit(self, history: Observations) -> Fit:
        X, y, options = history.X, history.y, self.options
        coef = listed_scad(X, y)
        used = np.flatnonzero(coef)
        if options.refit and len(used):
            free = np.zeros(len(used))
            coef[used] = tilted_fit(X[:, used], y, options.tau, free, free)
        return Fit(coef, 0.0, float(np.std(y - X @ coef)), len(used))


@dataclass(frozen=True, eq=False)
class _RawScores(Scores):
    @property
    def dim(self) -> int:
        return self.whitener.shape[1]

    def regressors(self, X: Floats) -> Floats:
        return X[:, self.columns] @ self.whitener


@dataclass(frozen=True)
class FirstTwo(PaperCusum):
    """Whitens the raw features, with no intercept, and watches the first two coordinates."""

    def _start(self, replicate: Replicate) -> Cusum:
        detector, X = super()._start(replicate), replicate.history.X
        columns = np.flatnonzero(detector.scores.fit.coef)
        if not (self.model.options.refit and len(columns)):
            columns = np.arange(X.shape[1])
        whitener = correlation_power(X[:, columns].T, -0.5)[:, :2]
        raw, offset = _RawScores(**vars(detector.scores)), np.zeros(whitener.shape[1])
        scores = replace(raw, columns=columns, whitener=whitener, offset=offset)
        return replace(detector, scores=scores)
