"""The relationship as it was before a change, and how later rows depart from it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import gammaln

from shiftwatch.detectors.arrays import Bools, Floats, Ints
from shiftwatch.detectors.baseline.breaks import contrasts
from shiftwatch.detectors.baseline.results import Fit
from shiftwatch.detectors.models.dependence import fit_lag_weights, whiten
from shiftwatch.detectors.models.drivers import find_drivers, strongest
from shiftwatch.detectors.models.robust import huber_fit, middle, spread, standardise

FREEDOMS = (1.5, 3.0, 6.0, 20.0)
FARTHEST = 1e12


@dataclass(frozen=True, eq=False)
class Setting:
    """How the target was prepared: less what was `expected`, and then times `weights`."""

    weights: Floats
    expected: Floats
    pivots: Bools  # columns that turn about their zero, not about their mean

    @classmethod
    def plain(cls, X: Floats) -> Self:
        return cls(np.ones(len(X)), np.zeros(len(X)), np.zeros(X.shape[1], bool))


@dataclass(frozen=True, eq=False)
class OldRegime:
    """A regression with autoregressive errors, whose innovations follow Student's t."""

    standard: Floats  # the features, centred on the old regime
    scale: Floats
    zeros: Floats  # where each feature's own zero lies among those
    slopes: Floats
    errors: Floats
    lag_weights: Floats
    width: float
    freedom: float
    innovations: Floats  # in units of width
    setting: Setting

    @classmethod
    def fit(cls, X: Floats, y: Floats, start: int, drivers: Ints, setting: Setting) -> Self:
        """Fitted to the rows before `start`."""
        standard, centre, scale = standardise(X)
        zeros = -centre / np.where(scale > 0, scale, np.inf)
        pivots = np.where(setting.pivots, zeros, standard[:start].mean(axis=0))
        standard -= pivots
        standard *= setting.weights[:, None]
        y = y - middle(y[:start])
        found = find_drivers(standard[:start], y[:start], drivers)
        slopes = np.zeros(X.shape[1])
        slopes[found.columns] = found.slopes
        errors = y - standard[:, found.columns] @ found.slopes
        errors -= huber_fit(np.ones((start, 1)), errors[:start])[0]
        weights = fit_lag_weights(errors[:start])
        innovations = whiten(errors, weights)
        least = 0.6 * spread(innovations[len(weights) : start])
        least = max(least or float(np.abs(errors).max()) / FARTHEST, 1e-150)
        innovations = innovations.clip(-FARTHEST * least, FARTHEST * least)
        width, freedom = _student(innovations[len(weights) : start], least)
        width *= np.sqrt(1 + 2 * len(found.columns) / start)
        return cls(
            standard, scale, zeros - pivots, slopes, errors, weights, width, freedom,
            innovations / width, setting,
        )  # fmt: skip

    def log_density(self, innovations: Floats) -> Floats:
        return -(self.freedom + 1) / 2 * np.log1p(innovations**2 / self.freedom)

    def signal(self, stream: Floats, start: int) -> Floats:
        """What adding `stream` to the target from `start` on does to the innovations there."""
        return whiten(stream[start:], self.lag_weights)

    def noise_factor(self, innovations: Floats) -> float:
        """How many times wider than before these innovations are."""
        return _width(innovations, self.freedom, 1e-3)

    def standard_error(self, stream: Floats, start: int) -> float:
        white = whiten(stream, self.lag_weights)
        weights = np.array([white[:start] @ white[:start], np.sum(self.signal(stream, start) ** 2)])
        error = self.width * np.sqrt(np.sum(1 / (weights + 1e-12)))
        # However dependent the errors, their mean scatters no more than one of them.
        size = np.sqrt(np.mean(stream[start:] ** 2)) + 1e-12
        return float(min(error, np.sqrt(2) * spread(self.errors[:start]) / size))

    def slope_changes(self, columns: tuple[int, ...], start: int, with_level: bool) -> Floats:
        """The changes in the columns' slopes, and then in the level if asked for."""
        streams = [self.standard[:, j] for j in columns] + [self.setting.weights] * with_level
        design = np.column_stack([self.signal(stream, start) for stream in streams])
        return huber_fit(design, self.innovations[start:], steps=6) * self.width


def _width(values: Floats, freedom: float, least: float) -> float:
    """The scale of a centred Student's t, by the EM algorithm."""
    squares = values**2
    variance = max(2.2 * middle(squares), least**2)
    for _ in range(8):
        weights = (freedom + 1) / (freedom + squares / variance)
        variance = max(float(weights @ squares / weights.sum()), least**2)
    return float(np.sqrt(variance))


def _student(values: Floats, least: float) -> tuple[float, float]:
    def log_likelihood(law: tuple[float, float]) -> float:
        width, freedom = law
        constant = (
            gammaln((freedom + 1) / 2) - gammaln(freedom / 2) - np.log(freedom * width**2) / 2
        )
        return constant - (freedom + 1) / 2 * np.log1p((values / width) ** 2 / freedom).mean()

    return max(((_width(values, f, least), f) for f in FREEDOMS), key=log_likelihood)


def rough_start(X: Floats, y: Floats, first: int, fit: Fit) -> tuple[int, Ints]:
    """A first guess at the start, from one fit to all rows, and the drivers of that fit."""
    standard, _, scale = standardise(X)
    known = strongest(np.abs(fit.coef) * scale, len(y) // 8)
    found = find_drivers(standard, y - middle(y), known)
    weights = fit_lag_weights(found.errors[: max(first, len(y) // 2)])
    innovations = whiten(found.errors, weights)
    tame = np.clip(innovations / (spread(innovations) or 1.0), -4, 4)
    level = np.ones((len(y), 1))
    sizes = np.abs(tame) - np.abs(tame).mean()
    strengths = [
        contrasts(level, tame / (tame.std() or 1.0))[:, 0] ** 2,
        contrasts(level, sizes / (sizes.std() or 1.0))[:, 0] ** 2,
    ]
    if X.shape[1]:
        streams = np.clip(whiten(standard, weights), -3, 3)
        clearest = (contrasts(streams, tame / (tame.std() or 1.0)) ** 2).max(axis=1)
        strengths.append(clearest - 2 * np.log(X.shape[1]))
    return first + int(np.max(strengths, axis=0)[first:].argmax()), known
