"""The papers' monitors, run by the product's models and detectors.

Unlike a Monitor they pass over a replicate without stopping, which serves every alpha and horizon.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.baseline.results import Fit
from shiftwatch.detectors.models import make_model
from shiftwatch.detectors.models.options import FitOptions
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.registry import DETECTORS, load
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.detectors.sequential.published.cusum import Cusum
from shiftwatch.studies.laws import Law
from shiftwatch.studies.scenarios import Sparse, dense
from shiftwatch.studies.trial import Change, Draw, Method, Replicate, Streams, Trial, TrialOutcome

NEVER = 2.0**200  # a threshold that is not reached, and that divides without rounding


@dataclass(frozen=True)
class Model:
    name: str
    parameters: tuple[tuple[str, Any], ...] = ()  # as a user would give them

    @property
    def options(self) -> FitOptions:
        return FitOptions(model=self.name, **dict(self.parameters))

    def fit(self, history: Observations) -> Fit:
        model = self._regressor(history).fit(history.X, history.y)
        return Fit(model.coef_, model.intercept_, model.sigma_, model.n_parameters_)

    def _regressor(self, history: Observations) -> Any:
        return make_model(self.options)


@dataclass(frozen=True)
class OnNcvregGrid(Model):
    """Keeps to the lambdas that the listings' cv.ncvreg tries. Left alone, ours may go lower."""

    def _regressor(self, history: Observations) -> Any:
        from shiftwatch.detectors.models.descent import largest_lambda
        from shiftwatch.detectors.models.design import standardise

        rows, features = history.X.shape
        shares = np.geomspace(1, 0.001 if rows > features else 0.05, 100)
        top = largest_lambda(standardise(history.X, history.y))
        return super()._regressor(history).set_params(lambdas=top * shares)


@dataclass(frozen=True)
class PaperCusum(Method):
    """A Monitor with calibration="published". Quantile models get the detector score-cusum."""

    model: Model
    gamma: float
    alpha: float = 0.05
    closed: bool = True  # the horizon is the trial's rows, and not infinite

    def observe(self, replicate: Replicate, trial: Trial) -> TrialOutcome:
        key = (type(self), self.model)
        started = replicate.once(key, partial(self._start, replicate))
        follow = partial(self._peaks, started, replicate, trial.change)
        peaks = replicate.once((key, trial.change, self.gamma), follow)
        level = _level(self, trial.rows, trial.source.history, started.scores.dim)
        return TrialOutcome.of_alarm(int(peaks.searchsorted(level)) + 1, trial.rows)

    def options(self, rows: float = math.inf) -> MonitorOptions:
        fitting = self.model.options
        return MonitorOptions(
            **dict(fitting),
            detector="score-cusum" if fitting.quantile else "cusum",
            calibration="published",
            gamma=self.gamma,
            alpha=self.alpha,
            horizon=rows if self.closed else math.inf,
        )

    def _start(self, replicate: Replicate) -> Cusum:
        history, options = replicate.history, self.options()
        fit = replicate.once(self.model, partial(self.model.fit, history))
        return load(DETECTORS, options.detector).start(history.X, history.y, fit, options)

    def _peaks(self, started: Cusum, replicate: Replicate, change: Change | None) -> Floats:
        rows = replicate.monitored(change)
        detector = replace(started, gamma=self.gamma, threshold=NEVER)
        return np.maximum.accumulate(detector.scan(rows.X, rows.y)) * NEVER


@cache
def _level(method: PaperCusum, rows: int, history: int, coordinates: int) -> float:
    options = method.options(rows)
    return load(DETECTORS, options.detector).limit_level(options, history, coordinates)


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
