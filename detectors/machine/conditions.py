"""What drives a machine from outside: its features, the calendar, and the shapes of both."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from shiftwatch.detectors.arrays import Bools, Floats, Ints
from shiftwatch.detectors.baseline.closures import LEAST_DAYS_KNOWN, find_closures
from shiftwatch.detectors.baseline.days_off import DaysOff
from shiftwatch.detectors.baseline.fitting import fit_rows
from shiftwatch.detectors.baseline.shape.factors import Term
from shiftwatch.detectors.baseline.shape.form import Shape
from shiftwatch.detectors.baseline.shape.signals import DAY, Clock, Memory, Signals
from shiftwatch.detectors.baseline.shape.wording import variable_of
from shiftwatch.detectors.baseline.terms import Terms
from shiftwatch.detectors.machine.gaps import bridged, carried, tamed
from shiftwatch.detectors.models.options import FitOptions
from shiftwatch.detectors.models.robust import rescale, standardise
from shiftwatch.detectors.observations import Observations

FARTHEST = 1e6  # in standard deviations


@dataclass(frozen=True, eq=False)
class Conditions:
    """Shapes are sought for a few mixtures of the sensors, and then offered to every sensor."""

    terms: Terms
    clock: Clock
    shapes: tuple[Term, ...]
    names: tuple[str, ...]  # what each column is about
    involves: Bools  # by feature and column
    centre: Floats
    scale: Floats
    steps: Floats  # each column's variance from row to row
    last: Floats  # of the features
    ages: Ints
    memory: Memory
    position: int = 0

    @classmethod
    def learn(cls, history: Observations, mixtures: Floats, options: FitOptions) -> Self:
        """Ready for the first row of the `history`."""
        rows = _features(history, bridged(history.X[:, history.sensors :]))
        terms, clock = Terms.plan(rows, options), Clock.of(rows)
        found: list[Term] = []
        for y in mixtures.T if options.shape == "auto" else ():
            shape = fit_rows(replace(rows, y=np.ascontiguousarray(y)), options, False).shape
            clock = shape.clock if shape.terms and not found else clock
            found += [term for term in shape.terms if not term.uses("time")]  # a trend is a fault
        shapes = tuple(dict.fromkeys(found))
        given = [*rows.names, *(subject.variable for subject in terms.subjects())]
        about = [[name] for name in given]
        about += [[variable_of(f.signal, given) for f in term.factors] for term in shapes]
        involves = np.array([[name in own for own in about] for name in rows.names], bool)
        nothing = np.zeros(len(about))
        plain = cls(
            terms, clock, shapes, tuple(own[0] for own in about),
            involves.reshape(len(rows.names), len(about)), nothing, nothing + 1, nothing,
            rows.X[0], np.zeros(len(rows.names), np.int64), Memory(),
        )  # fmt: skip
        standard, centre, scale = standardise(tamed(plain._design(rows)[0]))
        steps = np.diff(standard, axis=0).var(axis=0)
        return replace(plain, centre=centre, scale=scale, steps=steps)

    def follow(self, rows: Observations) -> tuple[Self, Floats, Floats]:
        """Itself after these rows, their standardised columns, and the variance of each error.

        A feature keeps its last value through a gap.
        """
        features, ages = carried(rows.X[:, rows.sensors :], self.last, self.ages)
        design, memory = self._design(_features(rows, features))
        after = replace(
            self, last=features[-1], ages=ages[-1], memory=memory,
            position=self.position + len(rows),
        )  # fmt: skip
        doubts = np.minimum((1.0 * ages) @ self.involves * self.steps, 2.0)
        return after, rescale(design, self.centre, self.scale).clip(-FARTHEST, FARTHEST), doubts

    def _design(self, rows: Observations) -> tuple[Floats, Memory]:
        factors = (factor for term in self.shapes for factor in term.factors)
        echoes = tuple(dict.fromkeys(f.signal for f in factors if f.signal.is_echo))
        given = self.terms.design(rows, self.position)
        counts = self.terms.counts(rows, self.position).astype(float)
        signals = Signals(given, rows.times, counts, self.clock, echoes, self.memory)
        return Shape(self.clock, self.shapes).design(signals), signals.remembered()


def with_closures(
    days_off: DaysOff, rows: Observations, load: Floats, options: FitOptions
) -> DaysOff:
    """With the days of each year on which the `load` of these rows lies far below the usual."""
    if options.shape != "auto" or len(rows) * days_off.step < LEAST_DAYS_KNOWN * DAY:
        return days_off
    plain = replace(_features(rows, bridged(rows.X[:, rows.sensors :])), y=load)
    closures = find_closures(plain, fit_rows(plain, options, False).expected(plain))
    return replace(days_off, closures=closures)


def _features(rows: Observations, values: Floats) -> Observations:
    return replace(rows, X=values, names=rows.names[rows.sensors :], sensors=0)
