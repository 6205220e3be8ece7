"""A sweep before it is run: the cells to estimate, and the trials that they need."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from shiftwatch.studies.estimates import Estimate
from shiftwatch.studies.options import Overrides
from shiftwatch.studies.trial import Trial

Settings = Mapping[str, str | int | float | bool]
READING = "reading"  # the setting that tells apart a paper's text and what its authors ran
CONJECTURED = "conjectured"  # a reading inferred from printed values, so it reproduces nothing


@dataclass(frozen=True)
class Printed:
    """A value in a paper."""

    value: float
    rounding: float  # how far the unrounded value may have been from it
    runs: int


@dataclass(frozen=True, eq=False)
class Cell:
    """One number to estimate."""

    settings: Settings
    measure: str
    trial: Trial
    printed: Printed | None = None
    # These two are given the samples of `trial` and of `other_trials`.
    references: Callable[..., Mapping[str, float]] | None = None  # theory, to show beside it
    estimator: Callable[..., Estimate] | None = None  # in place of the measure's
    other_trials: tuple[Trial, ...] = ()
    freedom: int = 0  # of the chi-square law that a Q-Q plot sets the trial's statistic against


@dataclass(frozen=True, eq=False)
class SweepDesign:
    name: str
    title: str
    cells: tuple[Cell, ...]
    runs: int
    seed: int = 0
    notes: tuple[str, ...] = ()
    plotted: tuple[Cell, ...] = ()  # drawn, but in no table

    @property
    def trials(self) -> list[Trial]:
        cells = (*self.cells, *self.plotted)
        needed = (trial for cell in cells for trial in (cell.trial, *cell.other_trials))
        return list(dict.fromkeys(needed))

    def with_overrides(self, overrides: Overrides) -> SweepDesign:
        return replace(self, **overrides.model_dump(exclude_none=True))
