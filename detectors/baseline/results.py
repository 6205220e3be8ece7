"""What a fit to the history gives."""

from dataclasses import dataclass
from typing import Any

from shiftwatch.detectors.arrays import Floats


@dataclass(frozen=True)
class Driver:
    """A term of the baseline."""

    name: str
    coef: float  # target units per unit of the term
    effect: float  # target units per standard deviation of the term


@dataclass(frozen=True)
class BaselineSummary:
    """A baseline as reports show it."""

    first_row: int
    last_row: int
    first_time: Any
    last_time: Any
    length: int
    intercept: float
    drivers: tuple[Driver, ...]  # largest effect first
    sigma: float
    explained: float  # share of the target's variance in the history


@dataclass(frozen=True, eq=False)
class Fit:
    """A model's fit to the history, in the data's units. It does not depend on alpha."""

    coef: Floats
    intercept: float
    sigma: float  # size of the errors on rows that the fit has not seen
    n_parameters: int  # degrees of freedom used, with the intercept

    def predict(self, X: Floats) -> Floats:
        # Not a matrix product, whose rounding would depend on how rows are batched.
        used = self.coef.nonzero()[0]
        return self.intercept + (X[:, used].copy(order="C") * self.coef[used]).sum(axis=1)
