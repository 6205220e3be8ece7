"""The relationship that was learnt from a history."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.baseline.days_off import DaysOff
from shiftwatch.detectors.baseline.results import Fit
from shiftwatch.detectors.baseline.shape.form import Shape
from shiftwatch.detectors.baseline.shape.signals import Memory, Signals
from shiftwatch.detectors.baseline.shape.wording import subject_of, variable_of
from shiftwatch.detectors.baseline.terms import Subject, Terms
from shiftwatch.detectors.observations import Observations


@dataclass(frozen=True, eq=False)
class Baseline:
    """Its design has the features, the `terms` that were asked for, and the `shape`'s columns."""

    fit: Fit
    terms: Terms
    names: tuple[str, ...]  # the features, then the terms
    warnings: tuple[str, ...]
    shape: Shape = field(default_factory=Shape)
    is_stable: bool = True
    line: Fit | None = None  # the straight line nearest to a curved fit
    days_off: DaysOff = field(default_factory=DaysOff)
    tau: float | None = None  # the quantile that it follows, if not the mean

    @property
    def features(self) -> tuple[str, ...]:
        return self.names[: len(self.names) - len(self.terms.subjects())]

    @property
    def selected(self) -> tuple[str, ...]:
        """The features and asked-for terms in use. Programs look these up among their columns."""
        shaped = (factor.signal.column for term in self.shape.terms for factor in term.factors)
        columns = {*np.flatnonzero(self.fit.coef[: len(self.names)]), *shaped}
        return tuple(self.names[j] for j in sorted(columns - {-1}))

    def variables(self) -> dict[str, list[int]]:
        """The columns in the fit that involve each feature, or each part of the calendar."""
        owners = [*self.features, *(subject.variable for subject in self.terms.subjects())]
        found: dict[str, list[int]] = {}
        for j in np.flatnonzero(self.fit.coef).tolist():
            if j < len(owners):
                involved = [owners[j]]
            else:
                factors = self.shape.columns[j - len(owners)].factors
                involved = [variable_of(factor.signal, owners) for factor in factors]
            for name in dict.fromkeys(involved):
                found.setdefault(name, []).append(j)
        return found

    def subject(self, column: int, rows: Observations) -> Subject:
        """Numbers are given to the precision that suits these `rows`."""
        if column < len(rows.names):
            return Subject(self.names[column], self.names[column])
        if column < len(self.names):
            return self.terms.subjects()[column - len(rows.names)]
        spreads = self.terms.design(rows, 0).std(axis=0).tolist()
        return subject_of(self.shape.columns[column - len(self.names)], self.names, spreads)

    def dated(self, rows: Observations, earlier: Observations) -> Observations:
        """Rows that lack the dates which the baseline needs follow `earlier` at the usual step."""
        if not (self.shape.needs_dates or self.days_off.needs_dates):
            return rows
        assert isinstance(earlier.times, pd.DatetimeIndex)
        times, zone = rows.times, earlier.times.tz
        if not isinstance(times, pd.DatetimeIndex):
            steps = (self.shape.clock.step or self.days_off.step) * np.arange(1, len(rows) + 1)
            times = earlier.times[-1] + pd.to_timedelta(steps, "s")
        elif times.tz is not None:
            times = times.tz_localize(None) if zone is None else times.tz_convert(zone)
        elif zone is not None:
            times = times.tz_localize(zone, np.ones(len(times), bool), "shift_forward")
        return replace(rows, times=times)

    def signals(self, rows: Observations, position: int, memory: Memory | None = None) -> Signals:
        """`position` counts the rows since the history began, and `memory` is of those."""
        given, counts = self.terms.design(rows, position), self.terms.counts(rows, position)
        clock, echoes = self.shape.clock, self.shape.echoes
        return Signals(given, rows.times, counts.astype(float), clock, echoes, memory)

    def design(self, rows: Observations, position: int = 0, memory: Memory | None = None) -> Floats:
        """Without a `memory`, no earlier rows are known."""
        if not (self.shape.columns or self.terms.knots or self.terms.seasons):
            return rows.X
        return self.shape.design(self.signals(rows, position, memory))

    def expected(self, rows: Observations, position: int = 0) -> Floats:
        return self.fit.predict(self.design(rows, position))

    def as_shown(self, history: Observations) -> Floats:
        """What is expected of the history's rows, days off too. NaN where they are ignored."""
        shown, kept = np.full(len(history), np.nan), ~self.days_off.ignores(history)
        expected = self.expected(history[kept])
        shown[kept] = expected + self.days_off.allowance(history[kept], expected)[0]
        return shown
