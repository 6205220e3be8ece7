"""How a baseline does on rows that it was not fitted to, and which variables it owes that to."""

from dataclasses import dataclass, replace

import numpy as np

from shiftwatch.detectors.arrays import Ints
from shiftwatch.detectors.baseline.baseline import Baseline
from shiftwatch.detectors.models.drivers import FOLDS, find_drivers
from shiftwatch.detectors.models.glitches import without_glitches
from shiftwatch.detectors.models.robust import solve, standardise, with_constant
from shiftwatch.detectors.observations import Observations

STRETCHES = 25  # of consecutive rows, dealt to the folds in turn
MOST_VARIABLES = 30


@dataclass(frozen=True)
class Variable:
    """A feature, or a part of the calendar."""

    name: str
    held_out_loss: float  # the share of the target's variance that a fit without it would lose
    chosen: float | None  # the share of selections from parts of the history that took it


class HeldOut:
    """Least squares on some columns of a baseline's design, with each fold left out in turn."""

    def __init__(self, baseline: Baseline, history: Observations) -> None:
        history = baseline.days_off.ordinary(history)
        self.baseline, self.y = baseline, history.y - history.y.mean()
        self.design = baseline.design(replace(history, X=without_glitches(history.X, history.y)))
        self.used = np.flatnonzero(baseline.fit.coef)
        self.folds = np.arange(len(self.y)) * min(STRETCHES, len(self.y)) // len(self.y) % FOLDS
        fitted = with_constant(standardise(self.design[:, self.used])[0])
        self.parts = [(fitted[self.folds == k], self.y[self.folds == k]) for k in range(FOLDS)]
        self.grams = np.array([X.T @ X for X, _ in self.parts])
        self.pulls = np.array([y @ X for X, y in self.parts])

    def error(self, without: Ints | None = None) -> float:
        """The root mean square error."""
        kept = np.append(True, ~np.isin(self.used, [] if without is None else without))
        total, gram, pull = 0.0, self.grams.sum(axis=0), self.pulls.sum(axis=0)
        ridge = np.diag(1e-3 * np.ones(kept.sum()))  # a term may have all its rows in one fold
        for k, (X, y) in enumerate(self.parts):
            coef = solve(
                (gram - self.grams[k])[np.ix_(kept, kept)] + ridge, (pull - self.pulls[k])[kept]
            )
            total += float(np.sum((y - X[:, kept] @ coef) ** 2))
        return float(np.sqrt(total / len(self.y)))

    def variables(self, reselect: bool) -> list[Variable]:
        """Those in use, the most needed first. To `reselect` also lists those that came close."""
        whole, variance = self.error() ** 2, float(self.y.var())
        chosen = self._chosen() if reselect else {}
        sizes = np.abs(self.baseline.fit.coef) * self.design.std(axis=0)
        columns = sorted(self.baseline.variables().items(), key=lambda item: -sizes[item[1]].max())
        found = [
            Variable(
                name,
                (self.error(np.array(own)) ** 2 - whole) / variance,
                chosen.get(name, 0.0) if reselect else None,
            )
            for name, own in columns[:MOST_VARIABLES]
        ]
        others = [name for name in chosen if name not in dict(columns)]
        found += [Variable(name, 0.0, chosen[name]) for name in others if chosen[name] > 1 / FOLDS]
        return sorted(found, key=lambda variable: -variable.held_out_loss)

    def _chosen(self) -> dict[str, float]:
        """Select again without each fold, among all features and the shape's terms."""
        width = len(self.baseline.names) + self.baseline.shape.fitted
        standard, counts = standardise(self.design[:, :width])[0], dict[str, int]()
        for k in range(FOLDS):
            rows, coef = self.folds != k, np.zeros(self.design.shape[1])
            start = self.used if self.baseline.shape.fitted else ()
            coef[find_drivers(standard[rows], self.y[rows], start).columns] = 1.0
            for name in replace(
                self.baseline, fit=replace(self.baseline.fit, coef=coef)
            ).variables():
                counts[name] = counts.get(name, 0) + 1
        return {name: count / FOLDS for name, count in counts.items()}
