"""The CUSUM of the loss's gradient, which sees changes of slope as well as of level."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.sequential.base import Fit, Suspicion
from shiftwatch.detectors.sequential.cusum import Cusum
from shiftwatch.detectors.sequential.cusum_bootstrap import score_factor
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.detectors.sequential.pairing import QUANTILE_MODELS, refuse_foreign_options
from shiftwatch.detectors.sequential.scores import Scores, gradient_scores

SUSPECT_SHARE = 0.7  # of the leading coordinate's sum


@dataclass(eq=False)
class ScoreCusum(Cusum):
    """Watches the intercept and each selected feature, and alarms on the largest of their sums.

    For quantile models this is the subgradient CUSUM of Ratnasingam (2020, section 3.2).
    """

    @classmethod
    def check(cls, options: MonitorOptions) -> None:
        refuse_foreign_options(options)

    @classmethod
    def _scores(cls, X: Floats, y: Floats, fit: Fit, options: MonitorOptions) -> Scores:
        tau = options.tau if options.model in QUANTILE_MODELS else None
        return gradient_scores(X, y, fit, tau=tau, published=options.calibration == "published")

    @classmethod
    def _bootstrap_factor(cls, X: Floats, y: Floats, fit: Fit, options: MonitorOptions) -> float:
        return score_factor(X, y, fit, options, partial(cls._scores, options=options))

    def suspicion(self) -> Suspicion:
        sizes = np.abs(self.total)
        if sizes.argmax() == 0:  # a new slope on a feature far from zero moves the level too
            return Suspicion()
        order = np.argsort(-sizes[1:], kind="stable")
        suspects = order[sizes[1:][order] >= SUSPECT_SHARE * sizes.max()]
        return Suspicion("coefficient", tuple(self.scores.columns[suspects].tolist()))
