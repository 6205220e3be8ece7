"""The weighted residual CUSUM of Horváth, Hušková, Kokoszka and Steinebach (2004)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.baseline.results import Fit
from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.sequential.base import Detector
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.detectors.sequential.pairing import refuse_foreign_options
from shiftwatch.detectors.sequential.published.critical_values import boundary_shape
from shiftwatch.detectors.sequential.published.cusum_thresholds import (
    asymptotic_level,
    residual_factor,
)
from shiftwatch.detectors.sequential.published.horizons import scan_by_horizon
from shiftwatch.detectors.sequential.published.scores import Scores, Scoring

PUBLISHED_DIM = 2  # Ratnasingam's tables are those of two coordinates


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
        if options.quantile:
            raise InputError(
                f"The detector cusum adds up residuals, but those of the model {options.model} "
                "need not average to zero. Choose the detector score-cusum."
            )

    @classmethod
    def start(cls, X: Floats, y: Floats, fit: Fit, options: MonitorOptions) -> Self:
        scores = cls._scoring(options).scores(X, y, fit)
        horizon = options.horizon_for(len(y))
        threshold = cls.limit_level(options, len(y), scores.dim)
        if options.calibration in (None, "bootstrap"):
            threshold *= cls._bootstrap_factor(X, y, fit, options)
        return cls(scores, len(y), horizon, options.gamma, threshold, np.zeros(scores.dim))

    @classmethod
    def limit_level(cls, options: MonitorOptions, history: int, coordinates: int) -> float:
        """The threshold that the limit law gives, for so many watched `coordinates`."""
        return asymptotic_level(options, history, cls._dim(options, coordinates))

    @classmethod
    def _dim(cls, options: MonitorOptions, coordinates: int) -> int:
        is_ciupercas = options.model == "adaptive-lasso"
        is_printed = options.calibration == "published" and not is_ciupercas
        return PUBLISHED_DIM if is_printed else coordinates

    @classmethod
    def _scoring(cls, options: MonitorOptions) -> Scoring:
        return Scoring(published=options.calibration == "published")

    @classmethod
    def _bootstrap_factor(cls, X: Floats, y: Floats, fit: Fit, options: MonitorOptions) -> float:
        return residual_factor(X, y, fit, options)

    def scan(self, X: Floats, y: Floats) -> Floats:
        return scan_by_horizon(self, self._add, X, y)

    def _add(self, X: Floats, y: Floats) -> Floats:
        scores = self.scores.of(X, y)
        if self.steps:
            scores[0] += self.total
        sums = scores.cumsum(axis=0)
        steps = self.steps + np.arange(1.0, len(sums) + 1)
        boundary = self.threshold * boundary_shape(self.history, steps, self.gamma)
        closeness = np.abs(sums).max(axis=1) / boundary
        crossed = np.flatnonzero(closeness >= 1)
        taken = int(crossed[0]) + 1 if len(crossed) else len(sums)
        self.total = sums[taken - 1].copy()
        return closeness[:taken]
