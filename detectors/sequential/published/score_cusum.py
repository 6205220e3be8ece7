"""The CUSUM of the loss's gradient, which sees changes of slope as well as of level."""

from dataclasses import dataclass

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.baseline.results import Fit
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.detectors.sequential.pairing import refuse_foreign_options
from shiftwatch.detectors.sequential.published.cusum import Cusum
from shiftwatch.detectors.sequential.published.cusum_thresholds import score_factor
from shiftwatch.detectors.sequential.published.scores import Scoring


@dataclass(eq=False)
class ScoreCusum(Cusum):
    """Watches the intercept and each selected feature, and alarms on the largest of their sums.

    For quantile models this is the subgradient CUSUM of Ratnasingam (2020, section 3.2).
    """

    @classmethod
    def check(cls, options: MonitorOptions) -> None:
        refuse_foreign_options(options)

    def quantile(self) -> float | None:
        return self.scores.tau or None

    @classmethod
    def _dim(cls, options: MonitorOptions, coordinates: int) -> int:
        return coordinates

    @classmethod
    def _scoring(cls, options: MonitorOptions) -> Scoring:
        is_published = options.calibration == "published"
        return Scoring(of_gradient=True, tau=options.quantile, published=is_published)

    @classmethod
    def _bootstrap_factor(cls, X: Floats, y: Floats, fit: Fit, options: MonitorOptions) -> float:
        return score_factor(X, y, fit, options, cls._scoring(options))
