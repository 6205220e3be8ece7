"""Generated regressions, and the changes that can be planted in any source."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.observations import Observations
from shiftwatch.studies.laws import Law
from shiftwatch.studies.trial import Change, Draw, Source, Streams

Sparse = tuple[tuple[int, float], ...]  # (feature number from 1, value); the others are 0
Effect = Literal["straight", "bend", "saturating", "product", "slow"]
Schedule = Literal["none", "weekdays", "office-hours"]


def sparse(*values: float, **by_name: float) -> Sparse:
    """The first values in order, and later ones by name: `sparse(1, 0, 2, x61=-10)`."""
    pairs = [*enumerate(values, 1), *((int(name[1:]), value) for name, value in by_name.items())]
    return tuple(sorted((number, float(value)) for number, value in pairs if value))


def dense(values: Sparse, length: int) -> Floats:
    result = np.zeros(length)
    for number, value in values:
        result[number - 1] = value
    return result


def _autoregressive(values: Floats, rho: float, axis: int = 0) -> Floats:
    """Independent `values` made AR(1) along `axis`, with the same variance from the start."""
    if not rho or not values.size:
        return values
    scale = math.sqrt(1 - rho**2)
    first = np.take(values, [0], axis)
    return lfilter([scale], [1, -rho], values, axis, zi=(1 - scale) * first)[0]


@dataclass(frozen=True)
class Regression(Source):
    """y = X coefficients + errors."""

    features: int = 0
    coefficients: Sparse = ()
    errors: Law = field(default_factory=Law)
    autocorrelation: float = 0.0
    feature_law: Law = field(default_factory=Law)
    feature_means: Sparse = ()
    correlation: float = 0.0
    persistence: float = 0.0

    @property
    def width(self) -> int:
        return self.features + 1

    def draw(self, length: int, streams: Streams) -> Draw:
        noise = _autoregressive(self.errors.sample(streams("errors"), length), self.autocorrelation)
        coef = dense(self.coefficients, self.features)
        return Draw.of(self.draw_features(length, streams), coef, noise)

    def draw_features(self, length: int, streams: Streams) -> Floats:
        X = self.feature_law.sample(streams("features"), length, self.features)
        X = _autoregressive(_autoregressive(X, self.correlation, axis=1), self.persistence)
        for number, mean in self.feature_means:
            X[:, number - 1] += mean
        return X


@dataclass(frozen=True)
class Shaped(Regression):
    """The first feature's effect is not a straight line, or the target keeps a schedule."""

    effect: Effect = "straight"
    schedule: Schedule = "none"
    strength: float = 0.0

    def draw(self, length: int, streams: Streams) -> Draw:
        straight = super().draw(length, streams)
        rows = straight.rows
        y = rows.y + self.strength * self._departure(rows.X)
        if self.schedule == "none":
            return Draw(replace(rows, y=y), straight.noise)
        step = "D" if self.schedule == "weekdays" else "h"
        times = pd.date_range("2024-01-01", periods=length, freq=step, unit="s")
        is_open = (step == "D") | ((times.hour >= 8) & (times.hour < 18))
        y = y + self.strength * (is_open & (times.day_of_week < 5))
        return Draw(replace(rows, y=y, times=times), straight.noise)

    def _departure(self, X: Floats) -> Floats | float:
        match self.effect:
            case "bend":
                return np.maximum(X[:, 0] - 0.5, 0.0)
            case "saturating":
                return np.tanh(2 * X[:, 0])
            case "product":
                return X[:, 0] * X[:, 1]
            case "slow":
                return lfilter([0.2], [1, -0.8], X[:, 0])
        return 0.0


@dataclass(frozen=True)
class Shift(Change):
    """Adds `size` to the level or to a coefficient, or multiplies the noise by 1 + `size`."""

    kind: Literal["level", "coefficient", "scale"]
    size: float
    column: int = 0

    def plant(self, draw: Draw, start: int, streams: Streams) -> Observations:
        effect: Floats | float = 1.0
        if self.kind == "coefficient":
            effect = draw.rows.X[start:, self.column]
        elif self.kind == "scale":
            effect = draw.noise[start:]
        return draw.ending_with(draw.rows.y[start:] + self.size * effect)


@dataclass(frozen=True)
class NewErrors(Change):
    """The errors follow another law, independently."""

    law: Law

    def plant(self, draw: Draw, start: int, streams: Streams) -> Observations:
        signal = (draw.rows.y - draw.noise)[start:]
        return draw.ending_with(signal + self.law.sample(streams("new errors"), len(signal)))
