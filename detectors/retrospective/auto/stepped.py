"""A stretch about its usual shape, with its spikes cut back and its plain steps found."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.retrospective.auto import seasons
from shiftwatch.detectors.retrospective.auto.level_costs import (
    NO_STEPS,
    TAILS,
    USUAL_TAIL,
    level_costs,
)
from shiftwatch.detectors.retrospective.auto.memory import INERTIAS, around, memories_for
from shiftwatch.detectors.retrospective.auto.rivals import NO_ACCOUNT, Account, Rivals
from shiftwatch.detectors.retrospective.auto.slopes import slopes_beside
from shiftwatch.detectors.retrospective.auto.step_ranking import MARGIN, striking_steps
from shiftwatch.detectors.retrospective.auto.usual import Usual
from shiftwatch.detectors.retrospective.families.base import orthogonal, resolution_of
from shiftwatch.detectors.retrospective.families.clock import ticks
from shiftwatch.detectors.retrospective.families.linear import Linear
from shiftwatch.detectors.retrospective.noise import spikes

ZOOM = (1.0, 0.6, 0.35)  # logarithms of the ratio between neighbouring wanders


@dataclass(frozen=True, eq=False, kw_only=True)
class Stepped(Linear):
    """Residuals, samples and the design are weighted, so that the noise is even."""

    weights: Floats
    shapes: int = 0  # how many of the last columns are parts of the usual shape
    period: int = 1  # of the short season that has been taken out of y
    length: int = 0  # this and the next three are the whole series'
    alpha: float = 0.05
    memories: Floats
    tail: float = USUAL_TAIL
    known: Account = NO_ACCOUNT  # the steps that the whole series shows in this stretch
    elsewhere: Floats | float = 0.0  # each memory's cost in the rest of the series

    @classmethod
    def about(cls, usual: Usual, alpha: float = 0.05) -> Self:
        rows, shapes = usual.rows, usual.columns
        if cls.exchangeable_columns:
            X, names = rows.X[:, usual.features], tuple(rows.names[j] for j in usual.features)
        else:
            X, names = cls.columns(rows)
        series = cls(
            rows.y,
            np.column_stack([X, *shapes.values()]),
            (*names, *shapes),
            resolution_of(rows.y),
            weights=usual.weights,
            shapes=len(shapes),
            length=len(rows),
            alpha=alpha,
            memories=memories_for(len(rows), 0.0),
        )
        if not usual.has_short_cycle:
            series = series._without_season(ticks(rows))
        return series._with_its_noise()

    def _without_season(self, clock: Ints) -> Self:
        residuals = self.residuals_of(self.y * self.weights) / self.weights
        period = seasons.find_period(residuals, clock)
        if period == 1:
            return self
        return replace(self, y=self.y - seasons.pattern(residuals, clock, period), period=period)

    def _with_its_noise(self) -> Self:
        """The memories and the tail that suit the whole series. The steps depend on both."""
        grids = [memories_for(len(self), inertia) for inertia in INERTIAS]
        costs = [self._costs(self.standardised, grid).min() for grid in grids]
        grid = grids[int(np.argmin(np.round(costs, 6)))]
        series = self if grid is self.memories else replace(self, memories=grid)
        by_tail = self._costs(self._beside(series.steps), grid, series.steps, TAILS).round(6)
        place, best = np.unravel_index(np.argmin(by_tail), by_tail.shape)
        if grid[best, 2] < 1:  # in many rows, a wander between those of the grid passes for changes
            grid = np.vstack([grid, series._finer(grid[best], TAILS[place])])
        is_same = grid is series.memories and TAILS[place] == series.tail
        return series if is_same else replace(series, memories=grid, tail=TAILS[place])

    def _finer(self, memory: Floats, tail: float) -> Floats:
        """The wanders around the best one near this."""
        values, near = self._beside(self.steps), memory[None]
        for reach in ZOOM:
            near = around(memory, reach, len(self))
            memory = near[np.argmin(self._costs(values, near, self.steps, (tail,))[0].round(6))]
        return near

    def part(self, start: int, stop: int) -> Self:
        if stop - start == len(self):
            return self
        steps, edges = self.steps, np.array([0, *self.steps, len(self)])
        is_outside = (edges[1:] <= start) | (edges[:-1] >= stop)
        inside = steps[(steps >= start + MARGIN) & (steps <= stop - MARGIN)]
        share = (stop - start) / len(self)
        outside = self._run_costs[is_outside].sum(axis=0) if len(steps) else 0.0
        return replace(
            super().part(start, stop),
            weights=self.weights[start:stop],
            known=replace(self.account, steps=inside - start, p_value=self.account.p_value * share),
            elsewhere=self.elsewhere + outside,
        )

    @property
    def own_names(self) -> tuple[str, ...]:
        return self.names[: len(self.names) - self.shapes]

    @property
    def is_driven(self) -> bool:
        """Whether the mean follows features or a shape."""
        return self.exchangeable_columns or self.shapes > 0

    @property
    def unfitted(self) -> float:
        """The share of the noise's variance that taking out the season left."""
        return 1 - (self.period - 1) / self.length

    @cached_property
    def design(self) -> Floats:
        """The first column is the level's."""
        columns = super().design * self.weights[:, None]
        level = columns[:, :1] / np.sqrt(np.mean(self.weights**2))
        others = columns[:, 1:] - level * (level.T @ columns[:, 1:] / len(self))
        return np.column_stack([level, orthogonal(others)]) if others.size else level

    def residuals_of(self, samples: Floats) -> Floats:
        return samples - (samples @ self.design / len(self)) @ self.design.T

    @cached_property
    def tamed(self) -> Floats:
        """The target with its spikes cut back. A spike bends the fit, so this takes rounds."""
        y = given = (self.y - self.y.mean()) * self.weights
        for _ in range(3 if self.names else 1):
            y = given - spikes(given - y + self.residuals_of(y))
        return y

    @cached_property
    def least_variance(self) -> float:
        return max(1e-3 * float(np.mean(np.diff(self.standardised) ** 2)), 1e-10)

    @property
    def reference_variance(self) -> float:
        """Within the runs between steps, so that a vast step does not make a clear one small."""
        runs = self._run_residuals if self.is_driven else np.split(self.tamed, self.steps)
        return sum(len(run) * float(run.var()) for run in runs) / len(self)

    @cached_property
    def prior(self) -> Floats:
        """The rest of the series speaks for this stretch's memory, but may be overruled."""
        costs = self.elsewhere + np.zeros(len(self.memories))
        return np.minimum(costs - costs.min(), 2 * np.log(self.length))

    @cached_property
    def rivals(self) -> Rivals:
        least, known = self.least_variance, self.known.steps
        return Rivals.of(self._beside, self.memories, least, self.tail, known)

    def _beside(self, steps: Ints) -> Floats:
        """The standardised rows with the slopes that suit a level which moves at the `steps`."""
        if self.design.shape[1] == 1:
            return self.standardised
        slopes = slopes_beside(self.design, self.standardised, steps, not self.is_driven)
        return self.standardised - self.design[:, 1:] @ slopes

    @cached_property
    def account(self) -> Account:
        return self.rivals.best(self.prior, self.alpha * len(self) / self.length, self.known)

    @property
    def p_value_of_steps(self) -> float:
        return self.account.p_value

    @property
    def doubtful_steps(self) -> Ints:
        """Those of an account that is not ruled out, or else a few that meet the eye."""
        if self.is_exact:
            return NO_STEPS
        steps = self.rivals.undecided(self.prior)
        return steps if len(steps) else striking_steps(self.standardised)

    @cached_property
    def _run_residuals(self) -> list[Floats]:
        """Between the steps. These bend the slopes, so a long enough run gets its own."""
        runs = []
        for start, stop in pairwise([0, *self.steps, len(self)]):
            design, run = self.design[start:stop], self.residuals[start:stop]
            if self.names and stop - start >= 2 * self.min_length:
                run = run - design @ np.linalg.lstsq(design, run, rcond=1e-6)[0]
            runs.append(run)
        return runs

    @cached_property
    def _run_costs(self) -> Floats:
        runs = (run / self.scale for run in self._run_residuals)
        return np.vstack([self._costs(run, self.memories, tails=(self.tail,)) for run in runs])

    def _costs(
        self,
        values: Floats,
        memories: Floats,
        steps: Ints = NO_STEPS,
        tails: tuple[float, ...] = (USUAL_TAIL,),
    ) -> Floats:
        return level_costs(values, memories, steps, tails, self.least_variance)
