"""The linear families as `auto` uses them: proof against spikes, dependence and heavy tails."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.models.robust import solve
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.retrospective.auto import seasons
from shiftwatch.detectors.retrospective.auto.plain_steps import plain_steps
from shiftwatch.detectors.retrospective.families.base import varies
from shiftwatch.detectors.retrospective.families.clock import ticks
from shiftwatch.detectors.retrospective.families.linear import Linear, normal_cost
from shiftwatch.detectors.retrospective.families.moments import IN_ORDER, residual_moments
from shiftwatch.detectors.retrospective.families.normal import Normal
from shiftwatch.detectors.retrospective.families.regression import Regression
from shiftwatch.detectors.retrospective.families.trend import Trend
from shiftwatch.detectors.retrospective.noise import (
    Autoregression,
    clustering,
    partial_correlations,
    redraw,
    spikes,
)
from shiftwatch.detectors.retrospective.search.contrasts import Contrasts, spaced
from shiftwatch.detectors.retrospective.search.profile import first_best

MEMORIES = 5  # the series must be this many times as long as the memory of its noise
PERSISTENT = 0.4  # a feature's correlation with its row before
SPREAD_PRICE = 4.0  # keeps chance differences in spread from blurring a change in the mean
NORMAL_PRECISION = 2 / (np.pi - 2)  # squared mean over variance, of a normal error's size


@dataclass(frozen=True, eq=False)
class Robust(Linear):
    """The gain has a part for the mean and a part for the spread.

    The mean's part lets errors depend on the row before, and estimates that dependence afresh
    with and without the change. A step therefore cannot pass for dependence, nor dependence for
    a step. Resampling from a longer autoregression allows for whatever dependence is left.
    """

    period: int = 1  # of the season that has been taken out of y
    unfitted: float = 1.0  # the share of the noise's variance that this left
    most_carry: float = 1.0  # the largest correlation of noise with the row before

    scans_pieces = True

    @classmethod
    def of(cls, rows: Observations) -> Self:
        series, n, clock = super().of(rows), len(rows), ticks(rows)
        y, residuals = series.y, series.residuals_of(series.y)
        period = seasons.find_period(residuals, clock)
        if period > 1:
            y = y - seasons.pattern(residuals, clock, period)
        unfitted, most_carry = 1 - (period - 1) / n, float(np.exp(-MEMORIES / n))
        return replace(series, y=y, period=period, unfitted=unfitted, most_carry=most_carry)

    @cached_property
    def tamed(self) -> Floats:
        """The target with its spikes cut back. A spike bends the fit, so this takes rounds."""
        y = self.y
        for _ in range(3 if self.names else 1):
            y = self.y - spikes(self.y - y + self.residuals_of(y))
        return y

    @cached_property
    def steps(self) -> Ints:
        return plain_steps(self.standardised)

    @cached_property
    def dependence(self) -> Autoregression:
        """Fitted as if there were no change but the plain steps."""
        n, partials = len(self), partial_correlations(self._residuals_between(self.steps))
        # A fitted mean absorbs some dependence (Kendall's bias); put it back.
        fitted = (1 + self._persistence.sum()) * (1 + len(self.steps))
        carry = partials[0] + (fitted + (fitted + 2) * partials[0]) / n
        if self._has_slow_features and not len(self.steps):
            carry = max(carry, _carry_beside(self.design, self.standardised))
        partials += min((fitted + 1) / n, 0.5) * (partials > 0) * (1 - partials)
        partials[0] = np.clip(carry, -1 + 1 / n, min(self.most_carry, 1 - 1 / n))
        return Autoregression.of(partials)

    def likeliest_step(self) -> Ints:
        n = len(self)
        splits = spaced(2, n - 2, self.grid)
        gains = self._mean_gains(self.standardised[None], Contrasts.splits(n, splits), IN_ORDER)
        return splits[first_best(gains)]

    def _residuals_between(self, cuts: Ints) -> Floats:
        """What is left of the standardised rows when each run between `cuts` has its own fit."""
        return np.concatenate(
            [
                self.part(start, stop).residuals_of(self.standardised[start:stop])
                for start, stop in pairwise([0, *cuts, len(self)])
            ]
        )

    @cached_property
    def shocks(self) -> Floats:
        shocks = self.dependence.whiten(self.standardised)
        return shocks - shocks.mean()

    @cached_property
    def least_variance(self) -> float:
        return max(1e-3 * float(np.mean(np.diff(self.standardised) ** 2)), 1e-10)

    def gains_of(self, samples: Floats, contrasts: Contrasts, order: Ints = IN_ORDER) -> Floats:
        spread = _spread_gains(_shock_sizes(samples), contrasts)
        return self._mean_gains(samples, contrasts, order) + spread

    def gains(self, contrasts: Contrasts) -> Floats:
        """Resamples lose the calm and wild spells of the series, so its own gains pay for them."""
        sizes = _shock_sizes(self.standardised[None])
        spread = _spread_gains(sizes, contrasts, clustering(sizes[0]))
        return (self._mean_gains(self.standardised[None], contrasts, IN_ORDER) + spread)[0]

    def _mean_gains(self, samples: Floats, contrasts: Contrasts, order: Ints) -> Floats:
        moments = residual_moments(self.design, samples, contrasts, order, lag=True)
        rows = contrasts.sizes[2]

        def cost(square: Floats, cross: Floats, lag_square: Floats) -> Floats:
            carry = np.minimum(cross / (lag_square + 1e-10 * rows), self.most_carry)
            left = square - carry * (2 * cross - carry * lag_square)
            return normal_cost(left, rows, self.least_variance)

        # Without this, short pieces with many coefficients would gain the most by chance.
        freedom = np.maximum(1 - (1.5 * self.design.shape[1] + 2) / rows, 0.1)
        return freedom * (cost(*moments[:, 2]) - cost(*(moments[:, 0] + moments[:, 1])))

    def null_gains(self, contrasts: Contrasts, count: int, rng: np.random.Generator) -> Floats:
        order = self.shuffles(count, rng)
        if self._has_slow_features:
            return self._null_gains_in_place(contrasts, order, rng) / self.unfitted
        samples = self.dependence.colour(self.shocks[order])
        if self.exchangeable_columns:
            samples -= samples.mean(axis=1, keepdims=True)
        else:
            samples, order = self.residuals_of(samples), IN_ORDER
        return self.gains_of(samples, contrasts, order) / self.unfitted

    @property
    def _has_slow_features(self) -> bool:
        return self.exchangeable_columns and bool((self._persistence > PERSISTENT).any())

    @cached_property
    def _persistence(self) -> Floats:
        """Each column's correlation with its row before, if positive."""
        X = self.X[:, varies(self.X)]
        return np.maximum(1 - np.mean(np.diff(X, axis=0) ** 2, axis=0) / (2 * X.var(axis=0)), 0)

    def _null_gains_in_place(
        self, contrasts: Contrasts, order: Ints, rng: np.random.Generator
    ) -> Floats:
        """Slow features fit slow noise by chance, which shuffled ones would not. So rows stay
        where they are, and their shocks get random signs. Only the spread's part is shuffled."""
        signs = 2.0 * rng.integers(2, size=order.shape, dtype=np.int8) - 1
        samples = self.residuals_of(self.dependence.colour(signs * self.shocks))
        spread = _spread_gains(_shock_sizes(self.shocks[order]), contrasts)
        return self._mean_gains(samples, contrasts, IN_ORDER) + spread

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        noise = self.dependence.colour(redraw(self.shocks, self.design.shape[1], count, rng))
        return self.tamed - self.residuals + self.scale * noise


def _carry_beside(design: Floats, y: Floats) -> float:
    """The errors' correlation with the row before, by Cochrane and Orcutt's alternation.

    Plain least squares lets slow features soak up slow errors, which hides their dependence.
    """
    carry = 0.0
    for _ in range(4):
        white = design[1:] - carry * design[:-1]
        errors = y - design @ solve(white.T @ white, (y[1:] - carry * y[:-1]) @ white)
        errors -= errors.mean()
        carry = float(errors[1:] @ errors[:-1]) / (float(errors @ errors) + 1e-300)
    return carry + (1 + 4 * carry) / len(y)


def _shock_sizes(samples: Floats) -> Floats:
    """How far each row is from what the row before foretold, as a bounded share of the usual."""
    now, before = samples[:, 1:], samples[:, :-1]
    carry = _dot(now, before) / (_dot(before, before) + 1e-300)
    sizes = np.empty_like(samples)
    np.abs(now - carry * before, out=sizes[:, 1:])
    sizes[:, 0] = sizes[:, 1:].mean(axis=1)
    sizes /= sizes[:, :1] + 1e-300
    return np.clip(sizes, 0.1, 4, out=sizes)


def _spread_gains(sizes: Floats, contrasts: Contrasts, inflation: float = 1.0) -> Floats:
    """A likelihood ratio for the mean size of the shocks, scaled to how much those sizes vary."""
    steps = np.diff(sizes)
    precision = sizes.mean(axis=1, keepdims=True) ** 2 * 2 * steps.shape[1]
    precision = np.minimum(precision / (_dot(steps, steps) + 1e-9), NORMAL_PRECISION) / inflation
    inside, outside = contrasts.sums(sizes)
    costs = [
        rows * np.log(total / rows)
        for rows, total in zip(contrasts.sizes, (inside, outside, inside + outside), strict=True)
    ]
    return np.maximum(2 * precision * (costs[2] - costs[0] - costs[1]) - SPREAD_PRICE, 0)


def _dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("ij,ij->i", first, second)[:, None]


class RobustNormal(Robust, Normal):
    pass


class RobustTrend(Robust, Trend):
    pass


class RobustRegression(Robust, Regression):
    pass
