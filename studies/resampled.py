"""A source of stable rows that behave like a user's own history."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.signal import lfilter

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.baseline.results import Fit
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
    fit: Fit
    lag_weights: Floats  # how each error depends on earlier ones
    shocks: Floats  # what is left of the errors without that, and without the spreads
    levels: Floats  # expected values, and
    spreads: Floats  # the size of the shocks at each
    wide: World | None  # draws the features, if the history has too few rows to stand for them

    @classmethod
    def of(cls, X: Floats, y: Floats, fit: Fit) -> Likeness:
        expected = fit.predict(X)
        errors = y - expected - np.mean(y - expected)
        # A fit is closer to its own rows than to new ones.
        errors *= math.sqrt(len(y) / max(len(y) - fit.n_parameters, len(y) / 4))
        weights = _stationary(fit_lag_weights(errors))
        shocks = whiten(errors, weights)
        shocks -= shocks.mean()
        levels, spreads = _spreads(expected, shocks)
        shocks /= np.interp(expected, levels, spreads)
        world = imitate(X, y, fit, 0) if 2 * X.shape[1] > len(X) else None
        wide = world if world and world.shrinkage else None
        return cls(X, fit, weights, shocks - shocks.mean(), levels, spreads, wide)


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
        X = self._features(length, streams("features"))
        burn_in = BURN_IN + 5 * len(likeness.lag_weights)
        block = round(self.history ** (1 / 3))
        shocks = likeness.shocks[_blocks(self.history, block, burn_in + length, streams("errors"))]
        shocks[:burn_in] *= likeness.spreads.mean()
        shocks[burn_in:] *= np.interp(likeness.fit.predict(X), likeness.levels, likeness.spreads)
        noise = lfilter([1], np.r_[1, -likeness.lag_weights], shocks)[burn_in:]
        return Draw.of(X, likeness.fit.coef, noise, likeness.fit.intercept)

    def _features(self, length: int, rng: np.random.Generator) -> Floats:
        X, wide = self.likeness.X, self.likeness.wide
        if wide is None:
            block = self.history // FEATURE_BLOCKS
            return np.concatenate([X, X[_blocks(len(X), block, length - len(X), rng)]])
        drawn = np.tile(X[0], (length, 1))
        for start in range(0, length, len(X)):  # in equal parts, so that a draw can be extended
            part = replace(wide, rng=rng).draw_features(len(X)) * wide.scales + wide.means
            drawn[start : start + len(X), wide.kept] = part[: length - start]
        return drawn


def resampled(history: Observations, design: Floats, fit: Fit) -> Resampled:
    """`design` is the history's features, with any calendar and curve terms."""
    rows = Observations(history.y, design, (), np.arange(len(history)))
    fingerprint = digest(rows.fingerprint(), fit.coef.tobytes(), fit.intercept)
    return Resampled(len(history), fingerprint, Likeness.of(design, history.y, fit))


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
