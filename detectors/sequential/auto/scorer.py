"""Turns raw rows into what the bets need: a normal score, and whitened features."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.models.dependence import whiten
from shiftwatch.detectors.models.glitches import without_glitches
from shiftwatch.detectors.models.robust import HUBER, first_twins, middle, rescale, standardise
from shiftwatch.detectors.sequential.auto.bets import tally
from shiftwatch.detectors.sequential.auto.forecaster import Forecaster
from shiftwatch.detectors.sequential.auto.learning import learn
from shiftwatch.detectors.sequential.auto.ranks import Ranks, dither, dither_size, normal_scores

DRIVERS_SHARE = 0.2  # of the features' capital; the rest is spread over all of them
# In standard deviations. Beyond these, rounding would wreck the forecaster's covariance.
FARTHEST_FEATURE, FARTHEST_TARGET = 1e3, 1e12


@dataclass(eq=False)
class Scorer:
    centre: Floats
    scale: Floats
    y_centre: float
    y_scale: float
    dither_size: float
    seed: int
    forecaster: Forecaster
    ranks: Ranks
    drivers: Ints
    lag_weights: Floats
    past_features: Floats
    shares: Floats  # of the features' capital
    modelled: Floats
    count: int

    @classmethod
    def learn(
        cls, X: Floats, y: Floats, start: Ints, trusted: int, seed: int
    ) -> tuple[Self, Floats, Floats]:
        """A scorer for the rows after `X`, `y`, their own scores, and the features' tallies."""
        standard, centre, scale = standardise(without_glitches(X, y))
        y_centre, y_scale, noise = middle(y), float(y.std()), dither_size(y)
        target = (y - y_centre + noise * dither(0, len(y), seed)) / y_scale
        twins = first_twins(standard)
        distinct = np.unique(twins[scale > 0])
        lesson = learn(standard, target, start, distinct, trusted)
        modelled = np.isin(twins, twins[lesson.forecaster.columns]).astype(np.float64)
        scores, lags = normal_scores(lesson.errors), len(lesson.lag_weights)
        learnt = lesson.forecaster.gain * np.clip(lesson.errors, -HUBER, HUBER)
        white = whiten(standard, lesson.lag_weights)[lags:]
        scorer = cls(
            centre=centre,
            scale=scale,
            y_centre=y_centre,
            y_scale=y_scale,
            dither_size=noise,
            seed=seed,
            forecaster=lesson.forecaster,
            ranks=Ranks.of(lesson.errors),
            drivers=lesson.drivers,
            lag_weights=lesson.lag_weights,
            past_features=standard[-lags:].copy(),
            shares=_shares(twins, distinct, lesson.drivers),
            modelled=modelled,
            count=len(y),
        )
        return scorer, scores, tally(white, scores, learnt, modelled)

    def score(self, X: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        """Each row's normal score, what the forecaster learnt from it, and its features."""
        standard = rescale(X, self.centre, self.scale).clip(-FARTHEST_FEATURE, FARTHEST_FEATURE)
        noise = self.dither_size * dither(self.count, len(y), self.seed)
        target = (y - self.y_centre + noise) / self.y_scale
        target = target.clip(-FARTHEST_TARGET, FARTHEST_TARGET)
        errors, learnt = self.forecaster.innovations(standard, target)
        features = np.concatenate([self.past_features, standard])
        self.past_features = features[len(y) :].copy()
        self.count += len(y)
        return self.ranks.scores(errors), learnt, whiten(features, self.lag_weights)[-len(y) :]


def _shares(twins: Ints, distinct: Ints, drivers: Ints) -> Floats:
    """Copies of a column split one share, so that adding or dropping a copy changes nothing."""
    shares = np.zeros(len(twins))
    shares[distinct] = (1 - DRIVERS_SHARE * bool(len(drivers))) / max(len(distinct), 1)
    shares[twins[drivers]] += DRIVERS_SHARE / max(len(drivers), 1)
    return shares[twins] / np.bincount(twins, minlength=len(twins))[twins]
