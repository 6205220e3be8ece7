"""The noise within a segment: its spikes, its dependence, and new draws of it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.compiled import vector_kernel
from shiftwatch.detectors.retrospective.results import Portmanteau

MEDIAN_WIDTH = 7  # a run of four rows or more is not a spike
SPIKE = 3.0  # in robust standard deviations
MOST_LAGS = 60
PORTMANTEAU_LAGS = 20
BLUR = 0.3  # of their deviation, added to redrawn errors; set by simulation


def spikes(residuals: Floats) -> Floats:
    """How far each row lies beyond a band about the running median. Steps are left alone."""
    away = residuals - ndimage.median_filter(residuals, MEDIAN_WIDTH, mode="mirror")
    # Rows that are their own median (ties, steady climbs) say nothing of the noise's size.
    distances = np.abs(away)[np.abs(away) > 1e-9 * np.abs(away).max()]
    if not len(distances):
        return np.zeros_like(away)
    limit = spike_limit(distances)
    return away - np.clip(away, -limit, limit)


def spike_limit(distances: Floats) -> float:
    """The distance from the centre beyond which a value is out of the ordinary."""
    rank = int(0.8 * len(distances))
    return float(SPIKE * np.partition(distances, rank)[rank] / special.ndtri(0.9))


def redraw(errors: Floats, fitted: int, count: int, rng: np.random.Generator) -> Floats:
    """Resamples of the `errors` left by `fitted` parameters, blurred so that they gain no ties."""
    n = len(errors)
    drawn = errors[rng.integers(n, size=(count, n))] - errors.mean()
    drawn += BLUR * errors.std() * rng.standard_normal((count, n))
    return drawn * np.sqrt(n / max(n - fitted, 1) / (1 + BLUR**2))


@dataclass(frozen=True, eq=False)
class Autoregression:
    """A stationary autoregression. Row t of `weights` predicts from t earlier rows, latest first.

    The first rows have a short past, so their errors are larger, by the factors in `spreads`.
    """

    weights: Floats
    spreads: Floats

    @classmethod
    def of(cls, partials: Floats) -> Autoregression:
        """The autoregression with these partial correlations, by Durbin's recursion."""
        weights = np.zeros((len(partials) + 1, len(partials)))
        for t, partial in enumerate(partials):
            weights[t + 1, :t] = weights[t, :t] - partial * weights[t, :t][::-1]
            weights[t + 1, t] = partial
        shares = np.append(np.cumprod(1 - partials[::-1] ** 2)[::-1], 1.0)
        return cls(weights, 1 / np.sqrt(shares))

    def whiten(self, series: Floats) -> Floats:
        order = len(self.weights) - 1
        shocks = np.convolve(series, np.append(1, -self.weights[-1]))[: len(series)]
        for t in range(order):
            shocks[t] = (series[t] - self.weights[t, :t] @ series[:t][::-1]) / self.spreads[t]
        return shocks

    def colour(self, shocks: Floats) -> Floats:
        """Series with this dependence, one for each row of `shocks`."""
        series = np.array(shocks.T, order="C")
        _colour(series, self.weights, self.spreads)
        return np.ascontiguousarray(series.T)


@vector_kernel
def _colour(series: Floats, weights: Floats, spreads: Floats) -> None:
    for t in range(len(series)):
        past = min(t, len(weights) - 1)
        for sample in range(series.shape[1]):
            value = series[t, sample] * spreads[past]
            for lag in range(past):
                value += weights[past, lag] * series[t - 1 - lag, sample]
            series[t, sample] = value


def partial_correlations(residuals: Floats) -> Floats:
    """Burg's estimates. The first is always kept; a later one must stand out, or continue a run
    of positive ones. Weak but long dependence has such a tail, and it adds up."""
    n = len(residuals)
    partials = np.zeros(max(1, min(n // 4, MOST_LAGS)))
    forward = backward = residuals
    for lag in range(1, len(partials) + 1):
        forward, backward = forward[1:], backward[:-1]
        squares = forward @ forward + backward @ backward + 1e-12 * n
        partial = float(2 * (forward @ backward) / squares)
        is_tail = lag > 2 and partial > 0 and (partials[: lag - 1] > 0).all()
        if lag == 1 or is_tail or (n - lag) * partial**2 > 4 * math.log(lag):
            partials[lag - 1] = partial = min(max(partial, -1 + 1e-6), 1 - 1e-6)
            forward, backward = forward - partial * backward, backward - partial * forward
    return partials[: 1 + max(np.flatnonzero(partials), default=0)]


def portmanteau(residuals: Floats) -> Portmanteau | None:
    """Q = n times the sum of the squared autocorrelations, against the chi-square law."""
    n, centred = len(residuals), residuals - residuals.mean()
    lags, total = min(PORTMANTEAU_LAGS, n // 4), centred @ centred
    if not lags or not total:
        return None
    correlations = np.array([centred[lag:] @ centred[:-lag] for lag in range(1, lags + 1)]) / total
    statistic = float(n * correlations @ correlations)
    return Portmanteau(statistic, lags, float(special.chdtrc(lags, statistic)))
