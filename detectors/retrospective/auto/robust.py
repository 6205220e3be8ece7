"""The linear families as `auto` uses them: proof against spikes, dependence and heavy tails."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.retrospective.auto.dependent_fits import DependentFits
from shiftwatch.detectors.retrospective.auto.drawn_noise import Noise
from shiftwatch.detectors.retrospective.auto.memory import LIKELY
from shiftwatch.detectors.retrospective.auto.rivals import CLOSE
from shiftwatch.detectors.retrospective.auto.spread import clustering, shock_sizes, spread_gains
from shiftwatch.detectors.retrospective.auto.stepped import Stepped
from shiftwatch.detectors.retrospective.families.normal import Normal
from shiftwatch.detectors.retrospective.families.regression import Regression
from shiftwatch.detectors.retrospective.families.trend import Trend
from shiftwatch.detectors.retrospective.noise import redraw
from shiftwatch.detectors.retrospective.search.contrasts import Contrasts, spaced

RULED_OUT = 25.0  # a memory that costs this much more than the best is left out of a test
WILDER = 1.06  # real noise gains a little more than resamples of its fit; set by simulation
RARE = 0.001  # about the chance that one contrast is allowed
BLOCKS, FEWEST_BLOCKS = 200, 16  # of rows that share a random sign, in a series and a stretch


@dataclass(frozen=True, eq=False)
class Robust(Stepped):
    """The gain has a part for the mean and a part for the spread.

    The mean's part takes the best memory with the change, and the best without it. A change
    therefore cannot pass for a wander, nor a wander for a change.
    """

    @cached_property
    def steps(self) -> Ints:
        """A lone step is not plain if a greater jump has been put down to noise."""
        steps = self.account.steps
        if len(steps) != 1:
            return steps
        lone = np.concatenate([steps, *(one for one in self.rivals.steps if len(one) == 1)])
        gains = self._mean_gains(self.standardised[None], Contrasts.splits(len(self), lone))[0]
        return steps if gains[0] > gains.max() - CLOSE else steps[:0]

    @cached_property
    def _memory_costs(self) -> Floats:
        """Beyond the best memory's: with no change, with one, and with the plain steps."""
        n = len(self)
        splits = Contrasts.splits(
            n, np.union1d(spaced(1, n - 1, self.grid // 4), self.account.steps[:1])
        )
        fits = DependentFits(self.design, self.standardised[None], splits)
        squares = np.array([*map(fits.add, self.memories, self.prior)]).T
        costs = np.vstack([self._cost(squares, fits.freedom), self.account.costs])
        return costs - costs.min(axis=1, keepdims=True)

    @cached_property
    def noise(self) -> Noise:
        """As if there were no change but the plain steps."""
        runs = [run - run.mean() for run in np.split(self.standardised, self.steps)]
        costs = self._memory_costs[2 if len(self.steps) else 0]
        return Noise.of(runs, self.memories, costs, self.length)

    def gains_of(self, samples: Floats, contrasts: Contrasts) -> Floats:
        return self._mean_gains(samples, contrasts) + spread_gains(shock_sizes(samples), contrasts)

    def gains(self, contrasts: Contrasts) -> Floats:
        return self._mean_gains(self.standardised[None], contrasts)[0] + self._spread(contrasts)

    def tested_gains(self, contrasts: Contrasts) -> Floats:
        gains = self._mean_gains(self.standardised[None], contrasts, is_test=True)
        return gains[0] + self._spread(contrasts)

    def null_gains(self, contrasts: Contrasts, count: int, rng: np.random.Generator) -> Floats:
        shocks = shuffled = self.noise.shocks[self.shuffles(count, rng)]
        if self.is_driven:
            # Errors go with their rows' conditions, and a whole day may respond in its own way.
            size = max(1, min(self.length // BLOCKS, len(self) // FEWEST_BLOCKS))
            blocks = np.arange(len(self)) // size
            shocks = self.noise.shocks * rng.choice([-1.0, 1.0], (count, blocks[-1] + 1))[:, blocks]
        gains = WILDER * self._mean_gains(self.noise.colour(shocks, rng), contrasts, is_test=True)
        return (gains + spread_gains(shock_sizes(shuffled), contrasts)) / self.unfitted

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        noise = self.noise.colour(redraw(self.noise.shocks, self.design.shape[1], count, rng), rng)
        return self.y.mean() * self.weights + self.tamed - self.residuals + self.scale * noise

    def _spread(self, contrasts: Contrasts) -> Floats:
        """Resamples lose the calm and wild spells of the series, so its own gains pay for them."""
        sizes = shock_sizes(self.standardised[None])
        return spread_gains(sizes, contrasts, clustering(sizes[0]))[0]

    def _mean_gains(self, samples: Floats, contrasts: Contrasts, is_test: bool = False) -> Floats:
        """A test gives no credit for the jump itself, which may be one wild shock."""
        costs = self._memory_costs
        is_tried = costs.min(axis=0) < RULED_OUT if is_test else costs[1:].min(axis=0) < LIKELY
        fits = DependentFits(self.design, samples, contrasts)
        for memory, price in zip(self.memories[is_tried], self.prior[is_tried], strict=True):
            fits.add(memory, price, forgives=is_test)
        without, changed, shifted = self._cost(fits.best, fits.freedom)
        # A change of level alone has fewer ways to gain by chance, so it gets a head start.
        start = special.chdtri(self.design.shape[1], RARE) - special.chdtri(1, RARE)
        return np.transpose(without - np.minimum(changed, shifted - start))

    def _cost(self, squares: Floats, freedom: int) -> Floats:
        return freedom * np.log(np.maximum(squares, self.least_variance * freedom))


class RobustNormal(Robust, Normal):
    pass


class RobustTrend(Robust, Trend):
    pass


class RobustRegression(Robust, Regression):
    pass
