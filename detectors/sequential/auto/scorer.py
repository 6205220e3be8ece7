"""Turns raw rows into normal scores, and into what each kind of change would do to them."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.baseline.noise import FARTHEST, NoiseModel
from shiftwatch.detectors.baseline.results import Fit
from shiftwatch.detectors.baseline.ties import dither, dither_size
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
    POWER,
    RESIDUAL,
    Forecaster,
)
from shiftwatch.detectors.sequential.auto.inputs import MOST_BYSTANDERS, Inputs
from shiftwatch.detectors.sequential.auto.learning import learn
from shiftwatch.detectors.sequential.auto.ranks import Ranks, normal_scores
from shiftwatch.detectors.sequential.auto.scorer_kernels import (
    FAMILIAR,
    FARTHEST_FEATURE,
    FARTHEST_TARGET,
    QUIETEST,
    read_rows,
    score_rows,
    trace_changes,
    weigh_rows,
)
from shiftwatch.detectors.sequential.base import Outlook

DRIVERS_SHARE = 0.2  # of the features' capital; the rest is spread over all of them
# Set by simulation: a feature's signal is cut off here, so that no few rows decide a bet.
REACH = 3.0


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
    past_signals: Floats  # a ring
    level_sizes: Floats
    shares: Floats  # of the features' capital, for each watched column
    modelled: Floats
    optimism: float  # a guess at how much larger new errors are; it weakens evidence on the noise
    count: int
    blamed: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # by past alarms
    chosen: ChosenModel | None = None
    oldest: int = 0  # of the past signals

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
        X = np.ascontiguousarray(X)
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
        distinct = np.bincount(twins[scale[: parts.given] > 0]).nonzero()[0]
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

        watched = parts.watched
        shares = _shares(twins, distinct, drivers)
        if len(parts.aspects):
            shares = np.append(shares / 2, np.full(len(parts.aspects), 0.5 / len(parts.aspects)))
        is_read = np.zeros(parts.given)
        is_read[twins[plan.sources[plan.sources < parts.given]]] = 1.0
        modelled = np.append(is_read[twins], np.ones(len(parts.aspects)))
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
        shifts, features = trace_changes(Z, inputs, lesson.sizes, *scorer._tracing())
        shifts, features, scorer.oldest = shifts[lags:], features[lags:], len(y) % lags
        scorer.level_sizes = np.abs(shifts).mean(axis=0)
        own = np.ones((len(shifts), RESIDUAL + 1))
        own[:, RESIDUAL], own[:, NOISE] = lesson.residuals[lags:], lesson.sizes[lags:]
        own[:, LEARNT] = lesson.forecaster.gain * np.clip(lesson.errors, -HUBER, HUBER)
        # The replay counts from the first row of which it knew enough.
        first = int(np.argmax(lesson.replay[: len(lesson.replay) // 2, POWER] > FAMILIAR))
        rows = slice(first, len(lesson.replay))
        results, scores = lesson.replay[rows], lesson.replay[rows, ERROR].copy()
        scores = Ranks.of(lesson.errors).scores(scores)
        replay = scorer._scored(scores, results, shifts[rows], features[rows])
        return scorer, scorer._scored(normal_scores(lesson.errors), own, shifts, features), replay

    def score(self, X: Floats, y: Floats) -> Scored:
        scored, level = score_rows(*self.arguments(X, y))
        self.move_on(len(y), level)
        return Scored(*scored)

    def arguments(self, X: Floats, y: Floats) -> tuple[Any, ...]:
        """Those of `score_rows`, for the next rows. Call `move_on` after it."""
        self.scale, ranks = self._scale_with(X), self.ranks
        return (
            np.ascontiguousarray(X), np.ascontiguousarray(y), dither(self.count, len(y), self.seed),
            self.dither_size, self.y_centre, self.y_scale, self.previous, self._reading(self.scale),
            self.forecaster.arguments, (ranks.arrivals, ranks.ordered, ranks.count),
            self._tracing(), self._weighing(),
        )  # fmt: skip

    def move_on(self, rows: int, level: float) -> None:
        self.count += rows
        self.ranks.count += rows
        self.oldest = (self.oldest + rows) % len(self.past_signals)
        self.forecaster.move_on(rows, level)

    def outlook(self, X: Floats) -> Outlook:
        """The target at these rows, as now known. Nothing is learnt."""
        # A first move is taken as `score` would take it, but does not set the scale for good.
        learnt, reading = self.forecaster, self._reading(self._scale_with(X))
        design, ramps, doubt = read_rows(np.ascontiguousarray(X), np.empty(0), *reading)[2:]
        # Not matrix products, whose rounding would depend on how rows are batched.
        mean = (design * learnt.coef[: learnt.width]).sum(axis=1)
        size = (ramps * learnt.noise_coef).sum(axis=1).clip(-FARTHEST, FARTHEST)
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

    def _scale_with(self, X: Floats) -> Floats:
        if np.count_nonzero(self.scale) == len(self.scale):
            return self.scale
        return _with_first_moves(X, self.centre, self.scale, self.fit.parts.open_ended)

    def _reading(self, scale: Floats) -> tuple[Any, ...]:
        fit, inputs = self.fit, self.inputs
        return (
            self.centre, scale, fit.coef, fit.intercept, self.y_centre, self.y_scale,
            fit.parts.doubt, self.blamed, inputs.arguments, inputs.columns.arguments,
            inputs.conditions, self.noise.arguments,
        )  # fmt: skip

    def _tracing(self) -> tuple[Any, ...]:
        return (
            self.forecaster.typical, len(self.fit.parts.terms) > 0, self.lowest, self.watched,
            self.lag_weights, self.past_signals, self.oldest,
        )  # fmt: skip

    def _weighing(self) -> tuple[Floats, float, float]:
        return self.level_sizes, self.forecaster.typical, self.optimism

    def _scored(self, scores: Floats, results: Floats, shifts: Floats, features: Floats) -> Scored:
        learnt, power, trust, levels, residuals = weigh_rows(results, shifts, *self._weighing())
        return Scored(scores, learnt, power, trust, levels, features, residuals)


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
