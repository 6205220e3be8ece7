"""The product's models and CUSUMs, put together as the papers do.

Unlike a Monitor, these take any dimension for the critical value, and one pass over a replicate
serves every alpha and horizon.
"""

from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any, Literal

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.baseline.results import Fit
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.registry import MODELS, load
from shiftwatch.detectors.sequential.published.critical_values import boundary_shape, critical_value
from shiftwatch.detectors.sequential.published.cusum import PUBLISHED_DIM
from shiftwatch.detectors.sequential.published.scores import (
    correlation_power,
    gradient_scores,
    residual_scores,
)
from shiftwatch.studies.laws import Law
from shiftwatch.studies.scenarios import Sparse, dense
from shiftwatch.studies.trial import Change, Draw, Method, Replicate, Streams, Trial, TrialOutcome

_critical_value = cache(critical_value)


@dataclass(frozen=True)
class Model:
    name: str
    parameters: tuple[tuple[str, Any], ...] = ()

    def fit(self, history: Observations) -> Fit:
        model = load(MODELS, self.name)(**self._settings(history)).fit(history.X, history.y)
        return Fit(model.coef_, model.intercept_, model.sigma_, model.n_parameters_)

    def _settings(self, history: Observations) -> dict[str, Any]:
        return dict(self.parameters)


@dataclass(frozen=True)
class OnNcvregGrid(Model):
    """Keeps to the lambdas that the listings' cv.ncvreg tries. Left alone, ours may go lower."""

    def _settings(self, history: Observations) -> dict[str, Any]:
        from shiftwatch.detectors.models.descent import largest_lambda
        from shiftwatch.detectors.models.design import standardise

        rows, features = history.X.shape
        shares = np.geomspace(1, 0.001 if rows > features else 0.05, 100)
        top = largest_lambda(standardise(history.X, history.y))
        return {**dict(self.parameters), "lambdas": top * shares}


@dataclass(frozen=True)
class PaperCusum(Method):
    model: Model
    gamma: float
    alpha: float = 0.05
    closed: bool = True  # the horizon is the trial's rows, and not infinite
    dim: int | None = PUBLISHED_DIM  # None is the number of coordinates watched
    watches: Literal["residuals", "gradient", "first two"] = "residuals"

    def observe(self, replicate: Replicate, trial: Trial) -> TrialOutcome:
        key = (self.model, self.watches, trial.change)
        sums, coordinates = replicate.once(key, partial(self._sums, replicate, trial.change))
        peaks = replicate.once((key, self.gamma), partial(self._peaks, sums, trial.source.history))
        ratio = trial.rows / trial.source.history if self.closed else None
        level = _critical_value(self.alpha, self.gamma, self.dim or coordinates, ratio)
        return TrialOutcome.of_alarm(int(peaks.searchsorted(level)) + 1, trial.rows)

    def _sums(self, replicate: Replicate, change: Change | None) -> tuple[Floats, int]:
        fit = replicate.once(self.model, partial(self.model.fit, replicate.history))
        scores = self._scores(replicate.history, fit, replicate.monitored(change))
        return np.abs(scores.cumsum(axis=0)).max(axis=1), scores.shape[1]

    def _peaks(self, sums: Floats, history: int) -> Floats:
        steps = np.arange(1.0, len(sums) + 1)
        return np.maximum.accumulate(sums / boundary_shape(history, steps, self.gamma))

    def _scores(self, history: Observations, fit: Fit, rows: Observations) -> Floats:
        if self.watches == "residuals":
            return residual_scores(history.X, history.y, fit, published=True).of(rows.X, rows.y)
        parameters = dict(self.model.parameters)
        scores = gradient_scores(history.X, history.y, fit, tau=parameters["tau"], published=True)
        if self.watches == "gradient":
            return scores.of(rows.X, rows.y)
        # The listing whitens the raw features, with no intercept, and reads two coordinates.
        columns = scores.columns if parameters["refit"] and len(scores.columns) else slice(None)
        whitener = correlation_power(history.X[:, columns].T, -0.5)[:, :2]
        return rows.X[:, columns] @ whitener * scores.psi(rows.y - fit.predict(rows.X))[:, None]


@dataclass(frozen=True)
class NewRegression(Change):
    """New coefficients, and new features of `law` plus `offset`.

    If the new features are `hidden`, they drive the target but the monitor is given the old ones.
    That is the slip in the dissertation's listings.
    """

    coefficients: Sparse
    offset: float
    hidden: bool
    law: Law = field(default_factory=Law)

    def plant(self, draw: Draw, start: int, streams: Streams) -> Observations:
        old, noise = draw.rows.X, draw.noise[start:]
        coef = dense(self.coefficients, old.shape[1])
        coef = coef[coef != 0] if self.hidden else coef
        new = self.law.sample(streams("new features"), len(noise), len(coef)) + self.offset
        changed = draw.ending_with(Draw.of(new, coef, noise).rows.y)
        return changed if self.hidden else replace(changed, X=np.concatenate([old[:start], new]))
