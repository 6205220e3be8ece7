"""The work on a history that all sensors share, and the fit of each sensor's channels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from shiftwatch.detectors.arrays import Bools, Floats, Ints
from shiftwatch.detectors.baseline.days_off import DaysOff
from shiftwatch.detectors.baseline.history_warnings import MIN_HISTORY
from shiftwatch.detectors.errors import InputError, listed
from shiftwatch.detectors.machine.channels.channel import Budget, Channel, Record
from shiftwatch.detectors.machine.channels.relation import Relation
from shiftwatch.detectors.machine.channels.search import Products
from shiftwatch.detectors.machine.channels.sheet import Sheet
from shiftwatch.detectors.machine.channels.wagers import ON_A_COLUMN
from shiftwatch.detectors.machine.conditions import FARTHEST, Conditions, with_closures
from shiftwatch.detectors.machine.courses import MOST_COURSES, Courses, components, upright
from shiftwatch.detectors.machine.gaps import bridged, tamed
from shiftwatch.detectors.models.robust import standardise
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.sequential.options import MonitorOptions, finite

# Set by simulation, against two sensors that hide a fault from each other.
# Shares of alpha: each sensor against the others, each without them, the courses, and the crowd.
SENSORS, ALONE, COURSES, CROWD = 0.65, 0.1, 0.1, 0.15
FEWEST_POOLED = 20  # sensors whose courses are worth leaning on; fewer can be picked one by one
TWINS = 0.95  # the correlation of sensors that measure one thing
MOST_GAPS = 0.25  # of the history, in a sensor that others lean on

Learnt = tuple[Channel, Record]
SensorFit = tuple[Learnt, Learnt | None]  # against its neighbours, and without them if it has any


@dataclass(frozen=True, eq=False)
class Plan:
    """It takes the sensors in the order of their names, so that the table's order cannot matter."""

    places: Ints  # of the sensors that can be watched, among the columns
    names: tuple[str, ...]
    centre: Floats
    scale: Floats  # negative where a sensor is turned over, so that its sign cannot matter
    days_off: DaysOff
    courses: Courses  # before the history
    conditions: Conditions  # after it
    readings: Floats  # of its ordinary rows, standardised
    glitches: Bools
    outside: Floats  # its conditions
    outside_doubts: Floats
    alpha: float
    horizon: float
    bends: bool
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, history: Observations, options: MonitorOptions) -> Self:
        days_off = DaysOff.plan(history, options.ignore, options.holidays)
        rows = days_off.ordinary(history, must_remain=MIN_HISTORY)
        load = standardise(tamed(bridged(rows.X[:, usable_sensors(rows)[0]])))[0].mean(axis=1)
        days_off = with_closures(days_off, rows, load, options.fitting())
        rows = days_off.ordinary(history)
        places, warnings = usable_sensors(rows)
        whole, centre, scale = standardise(tamed(bridged(rows.X[:, places])))
        signs = upright(whole)
        whole, scale = whole * signs, scale * signs
        readings = _standard(rows.X[:, places], centre, scale)
        mixtures = whole if len(places) <= MOST_COURSES else whole @ components(whole)[1]
        conditions = Conditions.learn(rows, mixtures, options.fitting())
        conditions, outside, outside_doubts = conditions.follow(rows)
        glitches = Courses.learn(readings).glitches(readings)
        return cls(
            places=places,
            names=tuple(rows.names[j] for j in places),
            centre=centre,
            scale=scale,
            days_off=days_off,
            courses=Courses.learn(np.where(glitches, np.nan, readings)),
            conditions=conditions,
            readings=readings,
            glitches=glitches,
            outside=outside,
            outside_doubts=outside_doubts,
            alpha=options.alpha,
            horizon=finite(options.horizon_for(len(history)), len(history)),
            bends=options.shape == "auto",
            warnings=warnings,
        )

    def prepared(self) -> Self:
        """With the shared work done, so that a copy which is sent to a worker holds it."""
        _ = self._products
        return self

    def read(self, rows: Observations) -> Floats:
        return _standard(rows.X[:, self.places], self.centre, self.scale)

    def budget(self, share: float, among: int) -> Budget:
        return Budget(self.alpha * share / among, self.horizon)

    @cached_property
    def filled(self) -> tuple[Courses, Sheet]:
        """The courses after the history, and its sheet."""
        return fill(self.courses, self.readings, self.glitches, self.outside, self.outside_doubts)

    @cached_property
    def _tame(self) -> Sheet:
        return replace(self.filled[1], values=tamed(self.filled[1].values))

    @cached_property
    def _products(self) -> Products:
        return Products.of(self._tame.values)

    @cached_property
    def is_patchy(self) -> Bools:
        return np.asarray(np.isnan(self.readings).mean(axis=0) > MOST_GAPS)

    def learn_sensors(self, sensors: Sequence[int]) -> list[SensorFit]:
        """Each is also watched without its neighbours, who would hide a fault that they share."""
        count, nobody = len(self.names), np.zeros(len(self.names), bool)
        found: list[SensorFit] = []
        for j in sensors:
            own, alone = self.learn(j, nobody, False, self.budget(SENSORS, count)), None
            if (own[0].relation.columns < count).any():
                alone = self.learn(j, nobody, True, self.budget(ALONE, count))
            found.append((own, alone))
        return found

    def learn(self, target: int, banned: Bools, is_alone: bool, budget: Budget) -> Learnt:
        relation = self.relate(target, banned, is_alone)
        return Channel.learn(self.filled[1], relation, budget, ON_A_COLUMN)

    def is_pooled(self, banned: Bools) -> bool:
        return bool(np.count_nonzero(~banned) >= max(FEWEST_POOLED, len(banned) / 2))

    def _accomplices(self, target: int, banned: Bools) -> Bools:
        """Who could hide a sensor's fault: its twins, if the rest must show it, and else all."""
        gram = self._products.grams[0][: len(banned), : len(banned)]
        twins = gram[target] ** 2 > TWINS**2 * gram[target, target] * np.diag(gram)
        return np.asarray(twins | (twins.sum() < 2 or self.is_pooled(banned)))

    def relate(self, target: int, banned: Bools, is_alone: bool) -> Relation:
        """On no `banned` sensor, and if `is_alone` on no accomplice. A course leans on none."""
        count, width = len(self.names), self._tame.values.shape[1]
        courses = np.arange(count, count + self.courses.count)
        rows = int(np.count_nonzero(~np.isnan(self._tame.readings[:, target])))
        own, prices = np.zeros(width), np.full(width, np.inf)
        outside = count + len(courses)
        prices[outside:] = math.log(rows) + math.log(max(width - outside, 1))
        if target < count:
            is_out = banned | self.is_patchy | (is_alone & self._accomplices(target, banned))
            prices[:count][~is_out] = math.log(rows) + 2 * math.log(count)
            prices[target] = np.inf
        if target < count and self.is_pooled(banned):  # a course that was calm may yet go far
            own[courses], prices[courses] = self.courses.weights[target], 0.0
        start = courses[np.isfinite(prices[courses])]
        columns = self._products.choose(target, own, prices, start, rows)
        return Relation.fit(self._tame, target, columns, own, prices, self.bends)


def fill(
    courses: Courses, readings: Floats, hidden: Bools, outside: Floats, outside_doubts: Floats
) -> tuple[Courses, Sheet]:
    """The courses after these rows, and their sheet. No column may lean on a `hidden` reading."""
    after, values, doubts = courses.fill(np.where(hidden, np.nan, readings))
    common, unsure = values @ courses.weights, doubts @ courses.weights**2
    return after, Sheet(
        np.hstack([readings, common]),
        np.hstack([values, common, outside]),
        np.hstack([doubts, unsure, outside_doubts]),
    )


def _standard(readings: Floats, centre: Floats, scale: Floats) -> Floats:
    return np.ascontiguousarray((readings - centre) / scale).clip(-FARTHEST, FARTHEST)


def usable_sensors(history: Observations) -> tuple[Ints, tuple[str, ...]]:
    """Their places in the order of their names, and warnings of the others."""
    places = np.array(sorted(range(history.sensors), key=history.names.__getitem__), np.int64)
    readings = history.X[:, places]
    is_sparse = (~np.isnan(readings)).sum(axis=0) < MIN_HISTORY
    is_constant = ~is_sparse & (standardise(tamed(bridged(readings)))[2] == 0)
    faults = {f"fewer than {MIN_HISTORY} readings": is_sparse, "one value": is_constant}
    warnings = tuple(
        f"{listed(history.names[j] for j in places[which])} had {fault} in the history, and "
        f"cannot be watched. To have {'it' if which.sum() == 1 else 'them'} watched, give a "
        "history in which the readings vary."
        for fault, which in faults.items()
        if which.any()
    )
    if (is_sparse | is_constant).all():
        raise InputError(" ".join(warnings))
    return places[~(is_sparse | is_constant)], warnings
