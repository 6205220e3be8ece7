"""Turns raw rows into normal scores, and into what each kind of change would do to them."""

from dataclasses import dataclass, field, fields, replace
from typing import Self

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.baseline.noise import FARTHEST, NoiseModel
from shiftwatch.detectors.baseline.results import Fit
from shiftwatch.detectors.baseline.ties import dither, dither_size
from shiftwatch.detectors.models.dependence import whiten
from shiftwatch.detectors.models.drivers import find_drivers, unseen_error_ratio
from shiftwatch.detectors.models.glitches import without_glitches
from shiftwatch.detectors.models.robust import (
    HUBER,
    first_twins,
    middle,
    rescale,
    standardise,
    tame_deviation,
)
from shiftwatch.detectors.sequential.auto.band import Band, band_of
from shiftwatch.detectors.sequential.auto.chosen_model import ChosenModel
from shiftwatch.detectors.sequential.auto.forecaster import (
    ERROR,
    LEARNT,
    NOISE,
    NOISE_POWER,
    POWER,
    RESIDUAL,
    Forecaster,
)
from shiftwatch.detectors.sequential.auto.inputs import EXPECTED, MOST_BYSTANDERS, Inputs
from shiftwatch.detectors.sequential.auto.learning import Lesson, learn
from shiftwatch.detectors.sequential.auto.ranks import Ranks, normal_scores
from shiftwatch.detectors.sequential.base import Outlook

DRIVERS_SHARE = 0.2  # of the features' capital; the rest is spread over all of them
# In standard deviations. Beyond these, rounding would wreck the forecaster's covariance.
FARTHEST_FEATURE, FARTHEST_TARGET = 1e3, 1e12
REACH, LEVEL_REACH = 3.0, 2.0  # signals are cut off here, so that no few rows decide a bet
FAMILIAR = 0.75  # a row with this much power is in no doubt but the usual one
NOISE_ROWS = 5  # in a row, that share one error in the estimate of their noise
BATCH_ROWS = 4096
QUIETEST = 0.5  # of the usual noise: where there is less, a trifle would pass for a large step


@dataclass(frozen=True, eq=False)
class Scored:
    scores: Floats
    learnt: Floats  # what the forecaster took from each
    power: Floats  # the share of a row's evidence that unfamiliar conditions leave
    trust: Floats  # the same for its evidence on the noise
    levels: Floats  # the trace of a shift that is even in the noise, in units, or in proportion
    features: Floats  # the trace of a change in each watched column's coefficient
    residuals: Floats  # from the mean, in units of the noise, and less where it is not known

    def __getitem__(self, rows: slice | Ints) -> "Scored":
        return Scored(*(getattr(self, part.name)[rows] for part in fields(self)))


@dataclass(eq=False)
class Scorer:
    fit: Fit
    centre: Floats
    scale: Floats
    y_centre: float
    y_scale: float
    lowest: float  # of the expected values
    dither_size: float
    seed: int
    inputs: Inputs
    noise: NoiseModel
    forecaster: Forecaster
    ranks: Ranks
    drivers: Ints
    watched: Ints
    lag_weights: Floats
    previous: Floats  # the last row, standardised
    past_signals: Floats
    level_sizes: Floats
    shares: Floats  # of the features' capital, for each watched column
    modelled: Floats
    optimism: (
        float  # a guess at how much larger new errors are, so it weakens evidence on the noise
    )
    count: int
    blamed: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # by past alarms
    chosen: ChosenModel | None = None

    @classmethod
    def learn(
        cls, X: Floats, y: Floats, fit: Fit, start: Ints, history: int, trusted: int, seed: int,
        chosen: ChosenModel | None,
    ) -> tuple[Self, Scored, Scored]:  # fmt: skip
        """A scorer for the rows after `X`, `y`, and those rows scored twice: by the fit to all the
        others, and in a replay, by the rows before each."""
        parts = fit.parts
        if not len(parts.terms):
            X = np.column_stack(
                [without_glitches(X[:, : parts.features], y), X[:, parts.features :]]
            )
        _, centre, scale = standardise(X[:history])
        centre = np.where(scale > 0, centre, X[0])
        expected, y_centre, y_scale = fit.predict(X), middle(y), tame_deviation(y)
        scale = _with_first_moves(X, centre, scale, parts.open_ended)
        Z = rescale(X, centre, scale).clip(-FARTHEST_FEATURE, FARTHEST_FEATURE)
        smear, y = dither_size(y, y - expected), chosen.unflattered(y) if chosen else y
        target = (y - y_centre + smear * dither(0, len(y), seed)) / y_scale
        target = target.clip(-FARTHEST_TARGET, FARTHEST_TARGET)
        given = Z[:, : parts.given]
        twins = first_twins(given)
        distinct = np.unique(twins[scale[: parts.given] > 0])
        drivers, optimism = start[: MOST_BYSTANDERS if chosen else None], 1.0
        if not (chosen or len(parts.terms)):
            found = find_drivers(given[:trusted], target[:trusted], start)
            drivers = found.columns[np.argsort(-np.abs(found.slopes))]
        if not chosen:
            straight = target - X[:, parts.terms] @ fit.coef[parts.terms] / y_scale
            optimism = unseen_error_ratio(given[:trusted], straight[:trusted], np.sort(drivers))
        level = ((expected - y_centre) / y_scale).clip(-FARTHEST_FEATURE, FARTHEST_FEATURE)
        plan = Inputs.plan(Z, level, drivers, distinct, parts, history, chosen is not None)
        inputs, doubt = plan.of(Z, level, Z[0]), X[:, parts.doubt].sum(axis=1) / y_scale
        lesson = learn(plan, inputs, doubt, target, trusted, optimism)

        watched = np.concatenate([np.arange(parts.given), parts.aspects])
        shares = _shares(twins, distinct, drivers)
        if len(parts.aspects):
            shares = np.append(shares / 2, np.full(len(parts.aspects), 0.5 / len(parts.aspects)))
        modelled = np.append(
            np.isin(twins, twins[plan.sources[plan.sources < parts.given]]).astype(float),
            np.ones(len(parts.aspects)),
        )
        lags = len(lesson.lag_weights)
        scorer = cls(
            fit=fit,
            centre=centre,
            scale=scale,
            y_centre=y_centre,
            y_scale=y_scale,
            lowest=float(level.min()),
            dither_size=smear,
            seed=seed,
            inputs=plan,
            noise=lesson.noise,
            forecaster=lesson.forecaster,
            ranks=Ranks.of(lesson.errors),
            drivers=drivers,
            watched=watched,
            lag_weights=lesson.lag_weights * min(1, 0.95 / max(lesson.lag_weights.sum(), 0.1)),
            previous=Z[-1].copy(),
            past_signals=np.zeros((lags, 2 + len(watched))),
            level_sizes=np.ones(2),
            shares=shares,
            modelled=modelled,
            optimism=optimism,
            count=len(y),
            chosen=chosen,
        )
        signals = scorer._signals(Z, inputs, lesson.sizes)[lags:]
        scorer.level_sizes = np.abs(signals[:, :2]).mean(axis=0)
        own = np.ones((len(signals), RESIDUAL + 1))
        own[:, RESIDUAL], own[:, NOISE] = lesson.residuals[lags:], lesson.sizes[lags:]
        own[:, LEARNT] = lesson.forecaster.gain * np.clip(lesson.errors, -HUBER, HUBER)
        replay = scorer._replay(lesson, inputs[:trusted], doubt, target, signals)
        return scorer, scorer._scored(normal_scores(lesson.errors), own, signals), replay

    def _replay(
        self, lesson: Lesson, inputs: Floats, doubt: Floats, y: Floats, signals: Floats
    ) -> Scored:
        """From the first row of which the novice knows enough.

        It is not taught the spikes: it would take an early one for the rule, and never unlearn it.
        """
        edges = [*range(0, len(inputs), BATCH_ROWS), len(inputs)]
        pieces, tame = map(slice, edges, edges[1:]), y - lesson.spikes
        follow, values = lesson.novice.follow, self.inputs.columns.values
        results = np.concatenate(
            [follow(values(inputs[k]), self._ramps(inputs[k]), doubt[k], tame[k]) for k in pieces]
        )
        results[:, ERROR] += (
            lesson.spikes[: len(inputs)] / results[:, NOISE] * np.sqrt(results[:, POWER])
        )
        results = results[len(self.lag_weights) :]
        first = int(np.argmax(results[: len(results) // 2, POWER] > FAMILIAR))
        scores = Ranks.of(lesson.errors).scores(results[first:, ERROR].copy())
        return self._scored(scores, results[first:], signals[first : len(results)])

    def score(self, X: Floats, y: Floats) -> Scored:
        self.scale = _with_first_moves(X, self.centre, self.scale, self.fit.parts.open_ended)
        Z, inputs, doubt = self._read(X, self.previous, self.scale)
        smear = self.dither_size * dither(self.count, len(y), self.seed)
        target = ((y - self.y_centre + smear) / self.y_scale).clip(
            -FARTHEST_TARGET, FARTHEST_TARGET
        )
        results = self.forecaster.follow(
            self._design(Z, inputs), self._ramps(inputs), doubt, target
        )
        self.previous, self.count = Z[-1].copy(), self.count + len(y)
        signals = self._signals(Z, inputs, results[:, NOISE])
        return self._scored(self.ranks.scores(results[:, ERROR]), results, signals)

    def outlook(self, X: Floats) -> Outlook:
        """The target at these rows, as now known. Nothing is learnt."""
        # A first move is taken as `score` would take it, but does not set the scale for good.
        scale = _with_first_moves(X, self.centre, self.scale, self.fit.parts.open_ended)
        Z, inputs, doubt = self._read(X, None, scale)
        learnt, design = self.forecaster, self._design(Z, inputs)
        # Not matrix products, whose rounding would depend on how rows are batched.
        mean = (design * learnt.coef[: learnt.width]).sum(axis=1)
        size = (self._ramps(inputs) * learnt.noise_coef).sum(axis=1).clip(-FARTHEST, FARTHEST)
        noise = np.hypot(learnt.typical * np.exp(size), doubt)
        return Outlook(self.y_centre + self.y_scale * mean, self.y_scale * noise, design)

    def step_outlook(self, X: Floats) -> Outlook:
        """The outlook whose errors are in the units of the residuals."""
        outlook, least = self.outlook(X), QUIETEST * self.y_scale * self.forecaster.typical
        return replace(outlook, noise=outlook.noise.clip(least))

    @property
    def tau(self) -> float | None:
        return self.chosen.tau if self.chosen else None

    @property
    def band(self) -> Band:
        return band_of(self.tau)

    @property
    def may_be_idle(self) -> Floats:
        """1 for each watched column that neither the forecaster nor a chosen model uses."""
        return (1 - self.modelled) * (self.fit.coef[self.watched] == 0 if self.chosen else 1)

    @property
    def moved(self) -> float:
        """How far the mean has gone from the level that residuals are measured from."""
        learnt = self.forecaster
        mean = float(learnt.usual_row @ learnt.coef[: learnt.width])
        return self.y_scale * (mean - learnt.usual_mean)

    def _read(
        self, X: Floats, previous: Floats | None, scale: Floats
    ) -> tuple[Floats, Floats, Floats]:
        Z = rescale(X, self.centre, scale).clip(-FARTHEST_FEATURE, FARTHEST_FEATURE)
        level = (self.fit.predict(X) - self.y_centre) / self.y_scale
        level = level.clip(-FARTHEST_FEATURE, FARTHEST_FEATURE)
        inputs = self.inputs.of(Z, level, previous)
        return Z, inputs, X[:, self.fit.parts.doubt].sum(axis=1) / self.y_scale

    def _design(self, Z: Floats, inputs: Floats) -> Floats:
        values = self.inputs.columns.values(inputs)
        if not len(self.blamed):
            return values
        return np.ascontiguousarray(np.column_stack([values, Z[:, self.blamed]]))

    def _ramps(self, inputs: Floats) -> Floats:
        ramps = self.noise.ramps(inputs[:, self.inputs.conditions])
        return np.ascontiguousarray(np.column_stack([ramps, inputs[:, 0]]))

    def _signals(self, Z: Floats, inputs: Floats, noise: Floats) -> Floats:
        """What a shift in units, in proportion, or in each slope would add to the errors."""
        in_proportion = (
            inputs[:, EXPECTED] - self.lowest if len(self.fit.parts.terms) else inputs[:, 0]
        )
        signals = np.column_stack([inputs[:, 0], in_proportion, Z[:, self.watched]])
        signals = np.concatenate(
            [self.past_signals, signals * (self.forecaster.typical / noise)[:, None]]
        )
        self.past_signals = signals[len(Z) :].copy()
        return whiten(signals, self.lag_weights)[-len(Z) :]

    def _scored(self, scores: Floats, results: Floats, signals: Floats) -> Scored:
        power = results[:, POWER]
        levels = np.column_stack([np.ones(len(scores)), signals[:, :2] / self.level_sizes])
        levels = levels.clip(-LEVEL_REACH, LEVEL_REACH) * np.sqrt(power)[:, None]
        ignorance = 1 + NOISE_ROWS * (1 / results[:, NOISE_POWER] - 1)
        trust = np.minimum(power / FAMILIAR, 1.0) / (ignorance * self.optimism**2)
        loudness = np.minimum(results[:, NOISE] / (QUIETEST * self.forecaster.typical), 1.0)
        return Scored(
            scores, results[:, LEARNT].copy(), power, trust, levels, signals[:, 2:].copy(),
            results[:, RESIDUAL] * np.sqrt(power) * loudness,
        )  # fmt: skip


def _with_first_moves(X: Floats, centre: Floats, scale: Floats, columns: Ints) -> Floats:
    """A feature that never varied takes its first move as a large one."""
    still = columns[scale[columns] == 0]
    if not len(still):
        return scale
    moves = np.abs(X[:, still] - centre[still])
    moves[moves <= 1e-12 * np.abs(centre[still])] = 0.0
    scale = scale.copy()
    scale[still] = moves[(moves > 0).argmax(axis=0), np.arange(len(still))] / REACH
    return scale


def _shares(twins: Ints, distinct: Ints, drivers: Ints) -> Floats:
    """Copies of a column split one share, so that adding or dropping a copy changes nothing."""
    shares = np.zeros(len(twins))
    shares[distinct] = (1 - DRIVERS_SHARE * bool(len(drivers))) / max(len(distinct), 1)
    shares[twins[drivers]] += DRIVERS_SHARE / max(len(drivers), 1)
    return shares[twins] / np.bincount(twins, minlength=len(twins))[twins]
