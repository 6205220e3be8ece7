"""Predicts each row from the rows before it, and learns from the row afterwards."""

from dataclasses import dataclass

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.compiled import kernel
from shiftwatch.detectors.models.robust import HUBER
from shiftwatch.detectors.sequential.auto.noise import NoiseModel


@dataclass(eq=False)
class Forecaster:
    """A regression with autoregressive errors, kept up to date by a robust Kalman filter."""

    columns: Ints  # the features in the regression
    squared: Ints  # positions among those whose square is in it too
    delayed: Ints  # and those whose previous value is
    terms: Ints  # runs of lags, as in models.dependence
    noise: NoiseModel
    coef: Floats  # of the design, then of the terms
    covariance: Floats
    past_design: Floats
    past_y: Floats
    error_limit: float  # a past error counts as at most this, so that a spike does not echo
    # A row is remembered as at most this many spreads from its prediction. Otherwise a persistent
    # series' prediction would follow a jump at once, and make it look like one spike.
    step_limit: float
    gain: float  # makes up for the errors that are clipped
    level: float  # running centre of the innovations given out so far
    count: int

    def innovations(self, X: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Each row's standardised prediction error, and the clipped error that was learnt from.

        Ranking the errors adapts to the level, and so does the regression. Adding the running
        level back to each error keeps the two from correcting for the same thing twice.
        """
        features = X[:, self.columns]
        previous = self.past_design[-1, 1 : 1 + len(self.columns)]
        fresh = design_matrix(features, self.squared, self.delayed, previous)
        design = np.concatenate([self.past_design, fresh])
        target = np.concatenate([self.past_y, y])
        errors, learnt, self.level = _filter(
            design, target, self.noise.at(features), self.terms, self.coef, self.covariance,
            self.error_limit, self.step_limit, self.gain, self.level, self.count,
        )  # fmt: skip
        self.past_design, self.past_y = design[len(y) :].copy(), target[len(y) :].copy()
        self.count += len(y)
        return errors, learnt


def design_matrix(features: Floats, squared: Ints, delayed: Ints, previous: Floats) -> Floats:
    """`previous` holds the features of the row before the first."""
    steps = np.diff(features[:, delayed], axis=0, prepend=previous[None, delayed])
    parts = [np.ones(len(features)), features, features[:, squared] ** 2 - 1, steps]
    return np.ascontiguousarray(np.column_stack(parts))


@kernel
def _filter(
    design: Floats,
    y: Floats,
    noise: Floats,
    terms: Ints,
    coef: Floats,
    covariance: Floats,
    error_limit: float,
    step_limit: float,
    gain: float,
    level: float,
    count: int,
) -> tuple[Floats, Floats, float]:
    n, size, lags = len(noise), len(coef), design.shape[1]
    errors, learnt = np.empty(n), np.empty(n)
    slope, pull = np.empty(size), np.empty(size)
    for i in range(n):
        error = _predict(design, y, len(y) - n + i, terms, coef, error_limit, slope)
        if abs(error) > step_limit * noise[i]:  # or the lags would learn to follow jumps
            slope[lags:] = 0.0
        variance = noise[i] ** 2
        for j in range(size):
            pull[j] = 0.0
            for k in range(size):
                pull[j] += covariance[j, k] * slope[k]
            variance += pull[j] * slope[j]
        width = np.sqrt(max(variance, noise[i] ** 2))
        errors[i] = level + error / width
        y[len(y) - n + i] -= error - min(max(error, -step_limit * width), step_limit * width)
        learnt[i] = gain * min(max(error / width, -HUBER), HUBER)
        level += learnt[i] / (count + i + 1)
        for j in range(size):
            pull[j] /= width
            coef[j] += pull[j] * learnt[i]
        for j in range(size):
            for k in range(size):
                covariance[j, k] -= pull[j] * pull[k]
    return errors, learnt, level


@kernel
def _predict(
    design: Floats, y: Floats, now: int, terms: Ints, coef: Floats, limit: float, slope: Floats
) -> float:
    """The prediction error at row `now`. Leaves the prediction's gradient in `slope`."""
    width = design.shape[1]
    error = y[now]
    for j in range(width):
        slope[j] = design[now, j]
        error -= coef[j] * design[now, j]
    for term in range(len(terms)):
        first, last = terms[term, 0], terms[term, 1]
        weight = coef[width + term] / (last - first + 1)
        total = 0.0
        for row in range(now - last, now - first + 1):
            past = y[row]
            for j in range(width):
                past -= coef[j] * design[row, j]
                slope[j] -= weight * design[row, j]
            total += min(max(past, -limit), limit)
        slope[width + term] = total / (last - first + 1)
        error -= weight * total
    return error
