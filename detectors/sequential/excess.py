"""Sums what was seen less what the former normal expected, and says how sure the sum is."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import stats

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.models.dependence import fit_lag_weights, whiten
from shiftwatch.detectors.models.robust import winsorise
from shiftwatch.detectors.sequential.base import Detector, Outlook
from shiftwatch.detectors.sequential.results import Excess

# Set by simulation, against an interval that is too narrow for slow noise.
STRETCHES = 12  # into which the former rows are cut, to see how their errors add up
MOST_PERSISTENCE = 0.97


@dataclass(frozen=True, eq=False)
class Normal:
    """How the rows before a change lay about an outlook. Errors are in units of its noise."""

    offset: float  # in the target's units
    centre: Floats  # of their design
    rows: int
    scatter: float
    long_run: float  # the variance that each row adds to a long sum of errors
    strain: float  # by how many times that exceeds what their dependence from row to row explains

    @classmethod
    def of(cls, outlook: Outlook, y: Floats, own: int) -> Self:
        """Only the last `own` rows were truly of this normal. The others are restated."""
        errors, weights = winsorise(outlook.errors(y), 8), 1 / outlook.noise[-own:]
        offset = float(errors[-own:] @ weights / (weights @ weights))
        errors = errors - errors.mean()
        lags, span = fit_lag_weights(errors), max(len(y) // STRETCHES, 1)
        persistence = min(lags.sum() + (1 + 3 * max(lags.sum(), 0)) / len(y), MOST_PERSISTENCE)
        modelled = max(whiten(errors, lags)[len(lags) :].var(), 1e-12) / (1 - persistence) ** 2
        sums = np.convolve(errors, np.ones(span), "valid")
        long_run = max(modelled, float(np.mean(sums**2)) / span / (1 - span / len(y)))
        centre, scatter = outlook.design[-own:].mean(axis=0), max(float(errors.std()), 1e-6)
        return cls(offset, centre, own, scatter, long_run, long_run / modelled)

    def errors(self, outlook: Outlook, y: Floats) -> Floats:
        return outlook.errors(y - self.offset)

    def error_of_mean(self, rows: int) -> float:
        """The standard error of the mean of so many errors."""
        return math.sqrt(sum(min(self.scatter**2, self.long_run / n) for n in (rows, self.rows)))


@dataclass(eq=False)
class Ledger:
    normal: Normal
    sums: Floats  # of 1, the gap, the noise, its square, and the design about its centre

    @classmethod
    def open(cls, normal: Normal) -> Self:
        return cls(normal, np.zeros(4 + len(normal.centre)))

    @property
    def total(self) -> float:
        return float(self.sums[1])

    def add(self, outlook: Outlook, y: Floats, sign: float = 1.0) -> Floats:
        """The total after each row. Rows are added one by one, so batches do not matter."""
        gaps, design = y - outlook.mean - self.normal.offset, outlook.design - self.normal.centre
        parts = np.column_stack([np.ones(len(y)), gaps, outlook.noise, outlook.noise**2, design])
        running = np.vstack([self.sums, sign * parts]).cumsum(axis=0)
        self.sums = running[-1].copy()
        return running[1:, 1]

    def excess(self, detector: Detector, less: float = 0.0) -> Excess:
        """The interval allows for the noise, and for what is unknown of the former normal."""
        normal, (rows, _, sizes, squares) = self.normal, self.sums[:4]
        variance = min(normal.long_run * squares, (normal.scatter * sizes) ** 2)
        variance += min(normal.long_run / normal.rows, normal.scatter**2) * sizes**2
        variance += normal.strain * detector.variance_along(self.sums[4:])
        margin = float(stats.t.isf(0.025, 2 * STRETCHES)) * math.sqrt(max(variance, 0.0))
        total = self.total - less
        return Excess(total, total - margin, total + margin, round(rows))
