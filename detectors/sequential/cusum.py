"""The weighted residual CUSUM of Horváth, Hušková, Kokoszka and Steinebach (2004)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.sequential.base import Detector, Fit
from shiftwatch.detectors.sequential.critical_values import boundary_shape, critical_value
from shiftwatch.detectors.sequential.cusum_bootstrap import residual_factor
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.detectors.sequential.pairing import QUANTILE_MODELS, refuse_foreign_options
from shiftwatch.detectors.sequential.scores import Scores, residual_scores

PUBLISHED_DIM = 2  # the papers' tables are those of two coordinates
BLOCK = 4096  # rows scored at a time, so that little work is lost to an early alarm


@dataclass(eq=False)
class Cusum(Detector):
    """Alarms when |sum of the k monitored scores| reaches `threshold` times g(m, k, gamma)."""

    scores: Scores
    history: int
    horizon: float
    gamma: float
    threshold: float
    total: Floats
    steps: int = 0  # rows of the current horizon

    @classmethod
    def check(cls, options: MonitorOptions) -> None:
        refuse_foreign_options(options)
        if options.model in QUANTILE_MODELS:
            raise InputError(
                f"The detector cusum adds up residuals, but those of the model {options.model} "
                "need not average to zero. Choose the detector score-cusum."
            )

    @classmethod
    def start(cls, X: Floats, y: Floats, fit: Fit, options: MonitorOptions) -> Self:
        scores = cls._scores(X, y, fit, options)
        horizon = options.horizon_for(len(y))
        dim = PUBLISHED_DIM if options.calibration == "published" else scores.dim
        threshold = critical_value(options.alpha, options.gamma, dim, horizon / len(y))
        if options.calibration in (None, "bootstrap"):
            threshold *= cls._bootstrap_factor(X, y, fit, options)
        return cls(scores, len(y), horizon, options.gamma, threshold, np.zeros(scores.dim))

    @classmethod
    def _scores(cls, X: Floats, y: Floats, fit: Fit, options: MonitorOptions) -> Scores:
        return residual_scores(X, y, fit, published=options.calibration == "published")

    @classmethod
    def _bootstrap_factor(cls, X: Floats, y: Floats, fit: Fit, options: MonitorOptions) -> float:
        return residual_factor(X, y, fit, options)

    def scan(self, X: Floats, y: Floats) -> Floats:
        closeness, done = [np.empty(0)], 0
        while done < len(y) and not (closeness[-1] >= 1).any():
            if self.steps >= self.horizon:
                self.total, self.steps = np.zeros_like(self.total), 0
            block = slice(done, done + int(min(BLOCK, self.horizon - self.steps)))
            closeness.append(self._add(self.scores.of(X[block], y[block])))
            done += len(closeness[-1])
        return np.concatenate(closeness)

    def _add(self, scores: Floats) -> Floats:
        scores[0] += self.total
        sums = scores.cumsum(axis=0)
        steps = self.steps + np.arange(1.0, len(sums) + 1)
        boundary = self.threshold * boundary_shape(self.history, steps, self.gamma)
        closeness = np.abs(sums).max(axis=1) / boundary
        crossed = np.flatnonzero(closeness >= 1)
        taken = int(crossed[0]) + 1 if len(crossed) else len(sums)
        self.total, self.steps = sums[taken - 1].copy(), self.steps + taken
        return closeness[:taken]
