"""Predicts each row from the rows before it, and learns from the row afterwards."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.baseline.noise import FARTHEST, LARGEST_SIZE
from shiftwatch.detectors.compiled import vector_inner, vector_kernel
from shiftwatch.detectors.models.robust import HUBER

# Columns of what Forecaster.follow returns.
ERROR, LEARNT, NOISE, POWER, NOISE_POWER, RESIDUAL = range(6)


@dataclass(eq=False)
class Forecaster:
    """Two robust Kalman filters: of a regression with autoregressive errors, and of their size.

    Each row is divided by its noise before anything else.
    """

    terms: Ints  # runs of lags, as in models.dependence
    coef: Floats  # of the design, then of the terms
    covariance: Floats  # of both filters, only the lower triangle is kept up to date
    typical: float  # the noise's usual size
    noise_coef: Floats
    noise_covariance: Floats
    mean_size: float  # of a standardised error
    size_variance: float  # of its ratio to that mean
    past: Floats  # a ring of the latest rows of the design, each with its target last
    error_limit: float  # a past error counts as at most this, so that a spike does not echo
    # A row is remembered as at most this many spreads from its prediction. Otherwise a persistent
    # series' prediction would follow a jump at once, and make it look like one spike.
    step_limit: float
    gain: float  # makes up for the errors that are clipped
    level: float  # running centre of the innovations given out so far
    count: int
    # Errors that hardly return leave the level free to run off. Residuals are measured as if the
    # mean at a usual row had stayed where it was.
    usual_row: Floats
    usual_mean: float
    oldest: int = 0  # of the past rows

    @property
    def width(self) -> int:
        return len(self.coef) - len(self.terms)

    def hold_level(self, usual_row: Floats) -> None:
        self.usual_row, self.usual_mean = usual_row, float(usual_row @ self.coef[: self.width])

    def variance_along(self, design: Floats) -> float:
        lower = np.tril(self.covariance[: len(design), : len(design)])
        return max(float(2 * design @ lower @ design - lower.diagonal() @ design**2), 0.0)

    def add_columns(self, count: int) -> None:
        """Further columns of the design, known to have no effect so far."""
        places = [self.width] * count
        self.coef, self.past = np.insert(self.coef, places, 0), np.insert(self.past, places, 0, 1)
        self.usual_row = np.insert(self.usual_row, places, 0)
        self.covariance = np.insert(np.insert(self.covariance, places, 0, 0), places, 0, 1)

    def part_with_past(self, skipped: int) -> None:
        """Keep the past rows as errors alone, which new coefficients will not alter."""
        errors = self.past[:, -1] - self.past[:, :-1] @ self.coef[: self.width]
        errors, self.past, self.oldest = np.roll(errors, -self.oldest), np.zeros_like(self.past), 0
        skipped = max(skipped, 0)
        self.past[: max(len(errors) - skipped, 0), -1] = errors[skipped:]

    def follow(self, design: Floats, ramps: Floats, doubt: Floats, y: Floats) -> Floats:
        """For each row: its standardised prediction error, the clipped error that was learnt from,
        its noise, the shares of its evidence on the mean and on the noise that ignorance left, and
        its distance from the mean, in units of that noise.

        Ranking the errors adapts to the level, and so does the regression. Adding the running
        level back to each error keeps the two from correcting for the same thing twice.
        """
        results, level = filter_rows(design, ramps, doubt, y, *self.arguments)
        self.move_on(len(y), level)
        return results

    def move_on(self, rows: int, level: float) -> None:
        """After `filter_rows`."""
        self.count, self.level = self.count + rows, level
        self.oldest = (self.oldest + rows) % len(self.past)

    @property
    def arguments(self) -> tuple[Any, ...]:
        """Those of `filter_rows`."""
        return (
            self.past, self.oldest, self.terms, self.coef, self.covariance, self.typical,
            self.noise_coef, self.noise_covariance, self.mean_size, self.size_variance,
            self.error_limit, self.step_limit, self.gain, self.level, self.count, self.usual_row,
            self.usual_mean,
        )  # fmt: skip


@vector_kernel
def filter_rows(
    design: Floats,
    ramps: Floats,
    doubt: Floats,
    y: Floats,
    past: Floats,
    oldest: int,
    terms: Ints,
    coef: Floats,
    covariance: Floats,
    typical: float,
    noise_coef: Floats,
    noise_covariance: Floats,
    mean_size: float,
    size_variance: float,
    error_limit: float,
    step_limit: float,
    gain: float,
    level: float,
    count: int,
    usual_row: Floats,
    usual_mean: float,
) -> tuple[Floats, float]:
    n, lags = design.shape
    results, row = np.empty((n, RESIDUAL + 1)), np.empty(lags + 1)
    slope, pull, noise_pull = np.empty(len(coef)), np.empty(len(coef)), np.empty(len(noise_coef))
    for i in range(n):
        own = typical * math.exp(min(max(_dot(ramps[i], noise_coef), -FARTHEST), FARTHEST))
        noise = math.hypot(own, doubt[i])
        for j in range(lags):
            row[j] = design[i, j] / noise
        row[lags] = y[i] / noise
        moved = (_dot(usual_row, coef) - usual_mean) / noise
        results[i, RESIDUAL] = row[lags] - _dot(coef[:lags], row) + moved
        error = _predict(row, past, oldest, terms, coef, error_limit, slope)
        if abs(error) > step_limit:  # or the lags would learn to follow jumps
            slope[lags:] = 0.0
        variance = 1 + _spread(covariance, slope, pull)
        width = math.sqrt(variance)
        # The less that is known of these conditions, the likelier a surprise is due to them.
        leeway = max(variance - 1, 1.0)
        learnt = min(max(error / width, -HUBER * leeway), HUBER * leeway) * (
            1 + (gain - 1) / leeway
        )
        _update(coef, covariance, pull, learnt / width, variance)
        reach = step_limit * width * leeway
        row[lags] -= error - min(max(error, -reach), reach)
        for j in range(lags + 1):
            past[oldest, j] = row[j]
        oldest = oldest + 1 if oldest + 1 < len(past) else 0

        power = (own / noise) ** 2 / variance
        unknown = _spread(noise_covariance, ramps[i], noise_pull)
        total = unknown + size_variance / power**2
        excess = min(abs(error) / width, LARGEST_SIZE) / mean_size - 1
        _update(noise_coef, noise_covariance, noise_pull, excess / total, total)

        learnt = min(max(learnt, -gain * HUBER), gain * HUBER)
        results[i, ERROR], results[i, LEARNT] = level + error / width, learnt
        results[i, NOISE], results[i, POWER] = noise, power
        results[i, NOISE_POWER] = size_variance / (size_variance + unknown)
        level += learnt / (count + i + 1)
    return results, level


@vector_inner
def _predict(
    row: Floats, past: Floats, oldest: int, terms: Ints, coef: Floats, limit: float, slope: Floats
) -> float:
    """The prediction error at this row. Leaves the prediction's gradient in `slope`."""
    width = len(row) - 1
    error = row[width] - _dot(coef[:width], row)
    for j in range(width):
        slope[j] = row[j]
    for term in range(len(terms)):
        first, last = terms[term, 0], terms[term, 1]
        weight = coef[width + term] / (last - first + 1)
        total = 0.0
        for k in range(oldest - last, oldest - first + 1):  # below 0, from the end of the ring
            total += min(max(past[k, width] - _dot(coef[:width], past[k]), -limit), limit)
            for j in range(width):
                slope[j] -= weight * past[k, j]
        slope[width + term] = total / (last - first + 1)
        error -= weight * total
    return error


@vector_inner
def _dot(short: Floats, other: Floats) -> float:
    total = 0.0
    for j in range(len(short)):
        total += short[j] * other[j]
    return total


@vector_inner
def _spread(covariance: Floats, slope: Floats, pull: Floats) -> float:
    """The variance along `slope`. Leaves the covariance with it in `pull`."""
    for j in range(len(slope)):
        value, total = slope[j], 0.0
        for k in range(j + 1):
            total += covariance[j, k] * slope[k]
        pull[j] = total
        if value != 0:  # as most hinges are
            for k in range(j):
                pull[k] += covariance[j, k] * value
    return max(_dot(pull, slope), 0.0)


@vector_inner
def _update(coef: Floats, covariance: Floats, pull: Floats, step: float, variance: float) -> None:
    share = 1 / math.sqrt(variance)
    for j in range(len(coef)):
        coef[j] += pull[j] * step
        pull[j] *= share
    for j in range(len(coef)):
        value = pull[j]
        if value != 0:
            for k in range(j + 1):
                covariance[j, k] -= value * pull[k]
