"""Bootstrap thresholds for the weighted CUSUMs."""

import math

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.baseline.results import Fit
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.detectors.sequential.published.bootstrap import (
    Refit,
    World,
    resample,
    upper_quantile,
)
from shiftwatch.detectors.sequential.published.critical_values import (
    OVERSHOOT,
    boundary_shape,
    critical_value,
)
from shiftwatch.detectors.sequential.published.scores import Scoring

EXACT_STEPS = 64  # later sums are close to normal, and are drawn in growing strides
STRIDE_GROWTH = 1.06
OPEN_END = 1000  # histories; by then the CUSUM over its boundary has reached its limit
RESIDUAL_REFITS, RESIDUAL_PATHS = 40, 150
SCORE_REFITS, SCORE_PATHS = 100, 20
MOST_SUMS = 40_000  # paths times coordinates, for each refit
LONGEST_REDRAW = 500


def residual_factor(X: Floats, y: Floats, fit: Fit, options: MonitorOptions) -> float:
    """What the residual CUSUM's asymptotic critical value must be multiplied by.

    A refit shows how far its sigma is from its real error. The chance part of that, and the error
    of the history's mean, can be drawn again for every path, so a few refits are enough.
    """
    drawn = resample(X, y, fit, options, RESIDUAL_REFITS, Scoring())
    power = _sigma_power(drawn.replicates)
    pooled = np.concatenate(
        [_residual_maxima(drawn.world, replicate, power, options) for replicate in drawn.replicates]
    )
    return upper_quantile(pooled, options.alpha, len(pooled) // 5) / asymptotic_level(
        options, len(y), 1
    )


def _sigma_power(replicates: tuple[Refit, ...]) -> float:
    """How sigma follows the size of the errors: 1 in proportion, less if it is mostly misfit."""
    pairs = np.array([(replicate.error_size, replicate.scores.scale) for replicate in replicates])
    (variance, covariance), _ = np.cov(pairs / (pairs.mean(axis=0) + 1e-300), rowvar=False)
    return float(np.clip(covariance / (variance or 1.0), 0, 1))


def _residual_maxima(
    world: World, replicate: Refit, power: float, options: MonitorOptions
) -> Floats:
    history, rng = len(world.features), world.rng
    misses = replicate.misses - replicate.misses.mean()
    redrawn = world.draw_errors(RESIDUAL_PATHS, min(history, LONGEST_REDRAW))
    damping = math.sqrt(redrawn.shape[1] / history)  # a longer history's moments vary less
    drifts = -redrawn.mean(axis=1) * damping
    drifts += rng.normal(0, misses.std() / math.sqrt(history), RESIDUAL_PATHS)
    spreads = world.errors.std() + (redrawn.std(axis=1) - world.errors.std()) * damping
    least = 0.1 * world.errors.std()  # a resample of tied residuals may not vary at all
    growth = np.maximum(spreads, least) / max(replicate.error_size, least)
    scales = replicate.scores.scale * growth**power

    first = world.draw_errors(RESIDUAL_PATHS, EXACT_STEPS)
    first += misses[rng.integers(len(misses), size=first.shape)] + drifts[:, None]
    spread = np.hypot(misses.std(), world.errors.std())
    return _maxima(first[..., None], drifts[:, None, None], spread, history, options, rng) / scales


def score_factor(
    X: Floats, y: Floats, fit: Fit, options: MonitorOptions, scoring: Scoring
) -> float:
    """What the score CUSUM's asymptotic critical value must be multiplied by.

    Each refit selects its own features, so each is measured against its own dimension's value.
    """
    drawn, ratios = resample(X, y, fit, options, SCORE_REFITS, scoring), []
    for replicate in drawn.replicates:
        maxima = _score_maxima(drawn.world, replicate, drawn.future, options)
        ratios.append(maxima / asymptotic_level(options, len(y), replicate.scores.dim))
    return upper_quantile(np.concatenate(ratios), options.alpha, len(ratios))


def _score_maxima(
    world: World, replicate: Refit, future: Floats, options: MonitorOptions
) -> Floats:
    scores, rng = replicate.scores, world.rng
    regressors = scores.regressors(future)
    mean_psi, mean_square = scores.psi_moments(replicate.misses, world.errors)
    mean = mean_psi @ regressors / len(future)
    spread = np.sqrt(np.maximum(mean_square @ regressors**2 / len(future) - mean**2, 0))

    paths = np.clip(MOST_SUMS // scores.dim, 1, SCORE_PATHS)
    rows = rng.integers(len(future), size=(paths, EXACT_STEPS))
    psi = scores.psi(replicate.misses[rows] + world.draw_errors(*rows.shape))
    first = regressors[rows] * psi[..., None] - scores.offset
    return _maxima(first, mean - scores.offset, spread, len(world.features), options, rng)


def _maxima(
    first: Floats,
    drift: Floats,
    spread: Floats,
    history: int,
    options: MonitorOptions,
    rng: np.random.Generator,
) -> Floats:
    """Each path's largest CUSUM over its boundary. `first` is (paths, steps, coordinates)."""
    end = min(options.horizon_for(history), OPEN_END * history)
    exact = int(min(end, EXACT_STEPS))
    count = math.ceil(math.log(end / exact, STRIDE_GROWTH))
    steps = np.r_[1:exact, np.geomspace(exact, end, count + 1)]
    strides = np.diff(steps, prepend=0)[:, None]
    noise = rng.standard_normal((len(first), count, first.shape[2]))
    later = drift * strides[exact:] + spread * np.sqrt(strides[exact:]) * noise
    sums = np.abs(np.concatenate([first[:, :exact], later], axis=1).cumsum(axis=1))
    sums += OVERSHOOT * spread * (np.sqrt(strides) - 1)  # the peaks inside a stride
    return (sums.max(axis=2) / boundary_shape(history, steps, options.gamma)).max(axis=1)


def asymptotic_level(options: MonitorOptions, history: int, dim: int) -> float:
    return critical_value(options.alpha, options.gamma, dim, options.horizon_for(history) / history)
