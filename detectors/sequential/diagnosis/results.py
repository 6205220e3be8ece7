"""What a diagnosis is asked, and what it finds. Positions count the rows that it was given."""

from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.baseline.results import Fit
from shiftwatch.detectors.models.dependence import lag_correlation
from shiftwatch.detectors.models.robust import spread
from shiftwatch.detectors.sequential.base import Course, Kind
from shiftwatch.detectors.sequential.diagnosis.old_regime import OldRegime
from shiftwatch.detectors.sequential.results import QuantileShift

MOST_LIKENESS = 0.95


@dataclass(frozen=True)
class Search:
    """The change began from `first` to `last`."""

    first: int
    last: int
    pace: int = 1
    likely: int | None = None
    lasted: int = 0  # the last rows, if any, that are known to lie far to one side
    is_sudden: bool = False  # known to be no drift


@dataclass(frozen=True, eq=False)
class Diagnosis:
    kind: Kind
    columns: tuple[int, ...]
    start: int
    plausible: Ints
    before: float
    after: float
    error: float  # standard error of after - before
    unit: float  # target units that one unit of that difference typically amounts to
    foreseen: Floats  # the target at each row, had nothing changed
    course: Course = "step"
    is_clear: bool = True  # the other kinds are ruled out
    old: OldRegime | None = None
    stream: Floats | None = None  # what the change adds to the old regime's errors, up to a factor
    quantile: QuantileShift | None = None

    @classmethod
    def of_level(cls, y: Floats, foreseen: Floats, start: int, course: Course) -> "Diagnosis":
        """For a change that speaks for itself."""
        before, after = float(foreseen[start:].mean()), float(y[start:].mean())
        after = float(y[-1]) if course == "stuck" else after
        return cls("level", (), start, np.array([start]), before, after, 0.0, 1.0, foreseen, course)

    def exceeds(self, size: float, direction: str, errors: float = 1.645) -> bool:
        """Whether the change is, with 95% confidence, in `direction` and larger than `size`."""
        moved, unit = (self.quantile, 1.0) if self.quantile else (self, self.unit)
        change = moved.after - moved.before
        signed = {"up": change, "down": -change, "both": abs(change)}[direction]
        return (signed - errors * moved.error) * unit > size

    def at_quantile(self, y: Floats, tau: float | None) -> "Diagnosis":
        """With what the change did to that quantile. A new slope moves all of them alike."""
        if tau is None or self.kind == "coefficient":
            return self
        parts = np.split(y - self.foreseen, [self.start])
        before, after = (
            np.quantile(part, tau) + self.foreseen[self.start :].mean() for part in parts
        )
        density = NormalDist().pdf(NormalDist().inv_cdf(tau))
        per_row = spread(parts[0]) * np.sqrt(tau * (1 - tau)) / density
        sides = (parts[0] > np.quantile(parts[0], tau)).astype(float) - (1 - tau)
        likeness = np.clip(lag_correlation(sides), 0, MOST_LIKENESS)
        run = (1 + likeness) / (1 - likeness)  # rows that amount to an independent one
        error = per_row * np.sqrt(np.minimum([run / len(part) for part in parts], 1).sum())
        return replace(self, quantile=QuantileShift(tau, float(before), float(after), float(error)))

    def against(self, fit: Fit, X: Floats) -> "Diagnosis":
        """The same change, measured from the baseline and not from the rows just before it."""
        if self.quantile:
            before = float(fit.predict(X[self.start :]).mean())
            return replace(self, quantile=replace(self.quantile, before=before))
        if self.kind == "level":
            return replace(self, before=float(fit.predict(X[self.start :]).mean()))
        if self.kind == "coefficient" and len(fit.parts.terms):
            return self
        before = fit.sigma if self.kind == "scale" else fit.coef[self.columns[0]]
        return replace(self, before=float(before))

    def as_level(self, X: Floats, y: Floats, is_local: bool) -> "Diagnosis":
        """The change in a term of the calendar or of a mode, as the target's mean since then.

        If `is_local`, that is the mean over the rows to which the term applies.
        """
        rows = self.start + np.flatnonzero(X[self.start :, self.columns[0]])
        if not (is_local and len(rows)):
            rows = np.arange(self.start, len(y))
        before = float(self.foreseen[rows].mean())
        after = before + self.after - self.before if is_local else float(y[rows].mean())
        return replace(self, kind="level", before=before, after=after, unit=1.0)

    def to_the_nearest(self, search: Search, end: int) -> "Diagnosis":
        """Where rows are evidence only in blocks, a start is not known to less than a block."""
        if search.pace == 1:
            return self
        edges = np.zeros(end + 1)
        np.add.at(edges, (self.plausible - search.pace // 2).clip(search.first), 1)
        np.add.at(edges, (self.plausible + search.pace // 2 + 1).clip(max=search.last + 1), -1)
        return replace(self, plausible=np.flatnonzero(edges.cumsum()[:end]))
