"""A source of stable rows that behave like a user's own history."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.baseline.baseline import Baseline
from shiftwatch.detectors.baseline.results import Fit
from shiftwatch.detectors.baseline.shape.form import Shape
from shiftwatch.detectors.baseline.shape.signals import DAY, Clock, Signals, seconds
from shiftwatch.detectors.models.dependence import fit_lag_weights, whiten
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.sequential.published.bootstrap import World, imitate
from shiftwatch.studies.trial import Draw, Source, Streams, digest

BURN_IN = 500  # rows that let the errors forget their start, beyond five of the longest lag
FEATURE_BLOCKS = 4  # in one history's length
ROWS_PER_SPREAD, MOST_SPREADS = 60, 5
LARGEST_ROOT = 0.999


@dataclass(frozen=True, eq=False)
class Likeness:
    """What is kept of a history."""

    X: Floats
    wall: Floats | None  # the rows' times in seconds, as the wall clock showed them
    fit: Fit
    shape: Shape
    lag_weights: Floats  # how each error depends on earlier ones
    shocks: Floats  # what is left of the errors without that, and without the spreads
    levels: Floats  # expected values, and
    spreads: Floats  # the size of the shocks at each
    wide: World | None  # draws the features, if the history has too few rows to stand for them

    @classmethod
    def of(cls, history: Observations, baseline: Baseline) -> Likeness:
        X, y, fit, shape = (
            baseline.terms.design(history, 0),
            history.y,
            baseline.fit,
            baseline.shape,
        )
        expected, wall, clock = baseline.expected(history), None, Clock.of(history)
        if clock.step:
            assert isinstance(history.times, pd.DatetimeIndex)
            wall = seconds((shape.clock if shape.clock.step else clock).wall(history.times))
            shape = replace(shape, clock=Clock(float(wall[0]), clock.step), other_clocks=())
        errors = y - expected - np.mean(y - expected)
        # A fit is closer to its own rows than to new ones.
        errors *= math.sqrt(len(y) / max(len(y) - fit.n_parameters, len(y) / 4))
        weights = _stationary(fit_lag_weights(errors))
        shocks = whiten(errors, weights)
        shocks -= shocks.mean()
        levels, spreads = _spreads(expected, shocks)
        shocks /= np.interp(expected, levels, spreads)
        straight = replace(fit, coef=fit.coef[: X.shape[1]])
        world = imitate(X, y, straight, 0) if 2 * X.shape[1] > len(X) else None
        wide = world if world and world.shrinkage else None
        return cls(X, wall, fit, shape, weights, shocks - shocks.mean(), levels, spreads, wide)


@dataclass(frozen=True)
class Resampled(Source):
    """The history's own features, then long blocks of them, with new errors throughout.

    Shocks are drawn in short blocks, which keeps bursts of noise, and then made to depend on
    earlier errors as the history's do.
    """

    fingerprint: str
    likeness: Likeness = field(repr=False, compare=False)

    @property
    def lineage(self) -> object:
        return self.history  # not the values, or the answers would depend on their units

    @property
    def width(self) -> int:
        return self.likeness.X.shape[1] + 1

    def draw(self, length: int, streams: Streams) -> Draw:
        likeness = self.likeness
        X, times = self._features(length, streams("features"))
        signals = Signals(X, times, np.arange(float(length)), likeness.shape.clock)
        expected = likeness.fit.predict(likeness.shape.design(signals))
        burn_in = BURN_IN + 5 * len(likeness.lag_weights)
        block = round(self.history ** (1 / 3))
        shocks = likeness.shocks[_blocks(self.history, block, burn_in + length, streams("errors"))]
        shocks[:burn_in] *= likeness.spreads.mean()
        shocks[burn_in:] *= np.interp(expected, likeness.levels, likeness.spreads)
        noise = lfilter([1], np.r_[1, -likeness.lag_weights], shocks)[burn_in:]
        rows = Draw.of(X, np.zeros(0), expected + noise).rows
        return Draw(replace(rows, times=times), noise)

    def _features(
        self, length: int, rng: np.random.Generator
    ) -> tuple[Floats, pd.DatetimeIndex | None]:
        X, wall, block = self.likeness.X, self.likeness.wall, self.history // FEATURE_BLOCKS
        order, times = np.arange(len(X)), None
        if wall is not None:
            step = self.likeness.shape.clock.step
            order, moved = _dated_blocks(wall, step, block, length, rng.spawn(1)[0])
            times = pd.DatetimeIndex(np.round(1e6 * moved).astype("datetime64[us]"))
        elif self.likeness.wide is None:
            order = np.concatenate([order, _blocks(len(X), block, length - len(X), rng)])
        return (X[order] if self.likeness.wide is None else self._wide(length, rng)), times

    def _wide(self, length: int, rng: np.random.Generator) -> Floats:
        X, wide = self.likeness.X, self.likeness.wide
        assert wide is not None
        drawn = np.tile(X[0], (length, 1))
        for start in range(0, length, len(X)):  # in equal parts, so that a draw can be extended
            part = replace(wide, rng=rng).draw_features(len(X)) * wide.scales + wide.means
            drawn[start : start + len(X), wide.kept] = part[: length - start]
        return drawn


def resampled(history: Observations, baseline: Baseline) -> Resampled:
    """Any season and curve terms that were asked for become features."""
    fingerprint = digest(history.fingerprint(), baseline.fit.coef.tobytes(), baseline.shape)
    return Resampled(len(history), fingerprint, Likeness.of(history, baseline))


def _dated_blocks(
    wall: Floats, step: float, block: int, length: int, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """The history's positions and times, then runs of them, moved by whole weeks or days."""
    fitting = [cycle for cycle in (7 * DAY, DAY) if 2 * step <= cycle <= np.ptp(wall) / 3]
    cycle = fitting[0] if fitting else 0.0
    order, times, total = [np.arange(len(wall))], [wall], len(wall)
    while total < length:
        due, starts = times[-1][-1] + step, wall[: len(wall) - block + 1]
        waits = (starts - due + step / 2) % cycle - step / 2 if cycle else np.zeros(len(starts))
        start = rng.choice(np.flatnonzero(waits <= waits.min() + step / 2))
        order.append(start + np.arange(block))
        times.append(wall[order[-1]] - wall[start] + due + waits[start])
        total += block
    return np.concatenate(order)[:length], np.concatenate(times)[:length]


def _blocks(rows: int, block: int, length: int, rng: np.random.Generator) -> Ints:
    """Positions in runs of `block`. A run that passes the last row goes on at the first."""
    starts = (rows * rng.random(-(-length // block))).astype(np.int64)
    return (starts[:, None] + np.arange(block)).ravel()[:length] % rows


def _stationary(weights: Floats) -> Floats:
    """The weights, damped if errors that follow them would grow without bound."""
    largest = np.abs(np.roots(np.r_[1, -weights])).max(initial=0)
    if largest <= LARGEST_ROOT:
        return weights
    return weights * (LARGEST_ROOT / largest) ** np.arange(1, len(weights) + 1)


def _spreads(expected: Floats, shocks: Floats) -> tuple[Floats, Floats]:
    """The mean size of the shocks in a few bands of the expected value."""
    count = int(np.clip(len(shocks) // ROWS_PER_SPREAD, 1, MOST_SPREADS))
    edges = np.quantile(expected, np.arange(1, count) / count)
    band = np.unique(np.searchsorted(edges, expected), return_inverse=True)[1]
    sizes = np.bincount(band)
    spreads = np.bincount(band, np.abs(shocks)) / sizes
    return np.bincount(band, expected) / sizes, np.maximum(spreads, 0.05 * spreads.max() or 1.0)
