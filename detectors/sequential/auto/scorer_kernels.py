"""The scorer's compiled loops. They take each row by itself, so batches do not matter."""

import math
from typing import Any

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.baseline.noise import fill_ramps
from shiftwatch.detectors.baseline.results import fill_predictions
from shiftwatch.detectors.compiled import inner, kernel
from shiftwatch.detectors.sequential.auto.forecaster import (
    ERROR,
    LEARNT,
    NOISE,
    NOISE_POWER,
    POWER,
    RESIDUAL,
    filter_rows,
)
from shiftwatch.detectors.sequential.auto.inputs import EXPECTED, assemble
from shiftwatch.detectors.sequential.auto.ranks import rank_and_insert
from shiftwatch.detectors.sequential.auto.reserve import fill_columns

# In standard deviations. Beyond these, rounding would wreck the forecaster's covariance.
FARTHEST_FEATURE, FARTHEST_TARGET = 1e3, 1e12
# Set by simulation, against alarms that rest on a few rows.
LEVEL_REACH = 2.0  # a level's signal is cut off here, so that no few rows decide a bet
FAMILIAR = 0.75  # a row with this much power is in no doubt but the usual one
NOISE_ROWS = 5  # in a row, that share one error in the estimate of their noise
QUIETEST = 0.5  # of the usual noise: where there is less, a trifle would pass for a large step


@kernel
def score_rows(
    X: Floats, y: Floats, dither: Floats, dither_size: float, y_centre: float, y_scale: float,
    previous: Floats, reading: Any, forecaster: Any, ranks: Any, tracing: Any, weighing: Any,
) -> tuple[tuple[Floats, ...], float]:  # fmt: skip
    """The fields of a Scored, and the forecaster's new level.

    The last five are tuples of the further arguments of each stage.
    """
    Z, inputs, design, ramps, doubt = read_rows(X, previous, *reading)
    target, errors, noise = np.empty(len(y)), np.empty(len(y)), np.empty(len(y))
    for i in range(len(y)):
        target[i] = _cut((y[i] - y_centre + dither_size * dither[i]) / y_scale, FARTHEST_TARGET)
    results, level = filter_rows(design, ramps, doubt, target, *forecaster)
    for i in range(len(y)):
        errors[i], noise[i] = results[i, ERROR], results[i, NOISE]
    for j in range(len(previous)):
        previous[j] = Z[-1, j]
    shifts, features = trace_changes(Z, inputs, noise, *tracing)
    learnt, power, trust, levels, residuals = weigh_rows(results, shifts, *weighing)
    scores = rank_and_insert(errors, *ranks)
    return (scores, learnt, power, trust, levels, features, residuals), level


@kernel
def read_rows(
    X: Floats, previous: Floats, centre: Floats, scale: Floats, coef: Floats, intercept: float,
    y_centre: float, y_scale: float, doubts: Ints, blamed: Ints, plan: Any, columns: Any,
    conditions: Ints, noise: Any,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:  # fmt: skip
    """The rows standardised, their inputs, and the forecaster's design, ramps and doubt."""
    n, width, count = len(X), len(columns[0]), len(noise[0])
    Z, level, doubt = np.empty(X.shape), np.empty(n), np.empty(n)
    fill_predictions(X, coef, intercept, level)
    for i in range(n):
        for j in range(len(scale)):
            Z[i, j] = _cut((X[i, j] - centre[j]) / scale[j], FARTHEST_FEATURE) if scale[j] else 0.0
        level[i], doubt[i] = _cut((level[i] - y_centre) / y_scale, FARTHEST_FEATURE), 0.0
        for j in doubts:
            doubt[i] += X[i, j] / y_scale
    inputs = assemble(Z, level, previous, *plan)
    design, ramps = np.empty((n, width + len(blamed))), np.empty((n, count + 1))
    seen = np.empty((n, len(conditions)))
    for i in range(n):
        for k in range(len(blamed)):
            design[i, width + k] = Z[i, blamed[k]]
        for k in range(len(conditions)):
            seen[i, k] = inputs[i, conditions[k]]
        ramps[i, count] = 1.0
    fill_columns(inputs, design, *columns)
    fill_ramps(seen, ramps, *noise)
    return Z, inputs, design, ramps, doubt


@kernel
def trace_changes(
    Z: Floats, inputs: Floats, noise: Floats, typical: float, is_curved: bool, lowest: float,
    watched: Ints, lag_weights: Floats, past: Floats, oldest: int,
) -> tuple[Floats, Floats]:  # fmt: skip
    """What a shift in units or in proportion would add to the errors, and one in each slope."""
    shifts, features = np.empty((len(Z), 2)), np.empty((len(Z), len(watched)))
    raw, white = np.empty(past.shape[1]), np.empty(past.shape[1])
    for i in range(len(Z)):
        raw[0] = weight = typical / noise[i]
        raw[1] = (inputs[i, EXPECTED] - lowest if is_curved else 1.0) * weight
        for j in range(len(watched)):
            raw[2 + j] = Z[i, watched[j]] * weight
        for j in range(len(raw)):
            white[j] = raw[j]
        for lag in range(len(past)):
            if lag_weights[lag]:
                for j in range(len(raw)):  # an index below 0 counts from the end of the ring
                    white[j] -= lag_weights[lag] * past[oldest - lag - 1, j]
        for j in range(len(raw)):
            past[oldest, j] = raw[j]
        oldest = oldest + 1 if oldest + 1 < len(past) else 0
        shifts[i, 0], shifts[i, 1] = white[0], white[1]
        for j in range(len(watched)):
            features[i, j] = white[2 + j]
    return shifts, features


@kernel
def weigh_rows(
    results: Floats, shifts: Floats, level_sizes: Floats, typical: float, optimism: float
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """These fields of a Scored, from the forecaster's `results`."""
    n = len(results)
    learnt, power, trust, residuals = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    levels = np.empty((n, 3))
    for i in range(len(results)):
        learnt[i], power[i] = results[i, LEARNT], results[i, POWER]
        known = levels[i, 0] = math.sqrt(power[i])
        for j in range(2):
            levels[i, 1 + j] = _cut(shifts[i, j] / level_sizes[j], LEVEL_REACH) * known
        ignorance = 1 + NOISE_ROWS * (1 / results[i, NOISE_POWER] - 1)
        trust[i] = min(power[i] / FAMILIAR, 1.0) / (ignorance * optimism**2)
        loudness = min(results[i, NOISE] / (QUIETEST * typical), 1.0)
        residuals[i] = results[i, RESIDUAL] * known * loudness
    return learnt, power, trust, levels, residuals


@inner
def _cut(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
