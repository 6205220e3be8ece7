"""The courses that many sensors have in common, such as the load. They also fill the gaps."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.ndimage import median_filter

from shiftwatch.detectors.arrays import Bools, Floats, Ints
from shiftwatch.detectors.machine.gaps import bridged, carried, tamed
from shiftwatch.detectors.models.robust import spread, standardise

MOST_COURSES = 8
BROAD = 2.5  # in sensors' variances, for a course to be watched
LEAST_OWN_SHARE = 1e-4  # of a sensor's variance
# Set by simulation, against one spike that alarms in all its neighbours.
GLITCH = 8.0  # in deviations of a sensor's own part, or of that one's moves
FAR = 4.0  # in deviations of the sensor


@dataclass(frozen=True, eq=False)
class Courses:
    """Principal components of the standardised sensors. What they leave is a sensor's own part."""

    weights: Floats  # from the sensors to the courses
    loadings: Floats  # and back
    precisions: Floats  # of the own parts
    leverages: Floats  # of each sensor on its own fitted value
    variances: Floats  # of the own parts, as the other sensors see them
    persistence: Floats
    last: Floats  # each own part when it was last read
    ages: Ints

    @classmethod
    def learn(cls, readings: Floats) -> Self:
        courses = cls._of(tamed(bridged(readings)))
        if np.isnan(readings).any():
            courses = cls._of(tamed(courses.fill(readings)[1]))
        own = courses.own_parts(readings)
        whole = tamed(bridged(own))
        seen = np.ma.masked_array(whole, np.isnan(own))
        variances = (seen**2).mean(axis=0).filled(1.0).clip(1e-12)
        steps = ((seen[1:] - seen[:-1]) ** 2).mean(axis=0).filled(np.inf)
        persistence = (1 - steps / (2 * variances)).clip(0, 0.999)
        return replace(courses, variances=variances, persistence=persistence)

    @classmethod
    def _of(cls, whole: Floats) -> Self:
        sizes, directions = components(whole)
        rows, sensors = whole.shape
        rest = (sensors - np.cumsum(sizes)) / np.maximum(sensors - 1 - np.arange(len(sizes)), 1)
        by_chance = np.maximum(rest * (1 + np.sqrt(sensors / rows)) ** 2, 1.0)
        count = min(int(np.argmin(np.append(sizes > by_chance, False))), sensors // 2)
        roots, directions = np.sqrt(sizes[:count]), directions[:, :count]
        loadings, nothing = directions * roots, np.zeros(sensors)
        precisions = 1 / (1 - (loadings**2).sum(axis=1)).clip(LEAST_OWN_SHARE)
        unsure = np.linalg.inv(np.eye(count) + (loadings.T * precisions) @ loadings)
        leverages = precisions * ((loadings @ unsure) * loadings).sum(axis=1)
        return cls(
            directions / roots, loadings, precisions, leverages, 1 / precisions, nothing, nothing,
            np.zeros(sensors, np.int64),
        )  # fmt: skip

    @property
    def count(self) -> int:
        return self.weights.shape[1]

    @property
    def broad(self) -> int:
        """How many of them, the first, are worth more than a pair of sensors."""
        return int(np.count_nonzero((self.loadings**2).sum(axis=0) > BROAD))

    def own_parts(self, readings: Floats) -> Floats:
        return (readings - self._common(readings)[0]) / (1 - self.leverages)

    def glitches(self, readings: Floats) -> Bools:
        """Lone readings that neither the other sensors nor the rows around them bear out."""
        own = bridged(self.own_parts(readings))
        usual = np.array([spread(column) for column in np.diff(own, axis=0).T]).clip(1e-9)
        sizes = np.abs(own - median_filter(own, (3, 1), mode="mirror")) / usual
        return (sizes > GLITCH) & (sizes >= sizes.max(axis=1, keepdims=True) / 2)

    def fill(self, readings: Floats) -> tuple[Self, Floats, Floats]:
        """Itself after these rows, the rows without gaps, and the variance of each one's error.

        A wild reading is kept, but may be wrong by all of its own part, unless it lasts.
        """
        (common, unsure), is_gap = self._common(readings), np.isnan(readings)
        parts = (readings - common) / (1 - self.leverages)
        own, ages = carried(parts, self.last, self.ages)
        is_wild = (parts**2 > GLITCH**2 * self.variances) & (np.abs(readings) > FAR)
        is_wild &= np.vstack([self.last, own[:-1]]) ** 2 < parts**2 / 9
        wild = np.where(is_wild, parts**2, 0.0)
        after = replace(self, last=own[-1].copy(), ages=ages[-1].copy())
        if not is_gap.any():
            return after, readings, wild
        kept = self.persistence**ages
        # What the courses lose by one sensor alone is in its variance already.
        lost = unsure - self.leverages / self.precisions / (1 - self.leverages)
        doubts = self.variances * (1 - kept**2) + lost.clip(0)
        return after, np.where(is_gap, common + kept * own, readings), is_gap * doubts + wild

    def _common(self, readings: Floats) -> tuple[Floats, Floats]:
        """The courses' part of each reading, by the sensors that were read, and its variance."""
        trust, count = ~np.isnan(readings) * self.precisions, self.count
        pairs = (self.loadings[:, :, None] * self.loadings[:, None]).reshape(len(self.last), -1)
        unsure = np.linalg.inv(np.eye(count) + (trust @ pairs).reshape(len(trust), count, count))
        courses = np.einsum("ijk,ik->ij", unsure, (trust * np.nan_to_num(readings)) @ self.loadings)
        return courses @ self.loadings.T, unsure.reshape(len(trust), -1) @ pairs.T


def components(whole: Floats) -> tuple[Floats, Floats]:
    """The largest variances among the standardised columns' components, and their directions."""
    standard = standardise(whole)[0]
    sizes, directions = np.linalg.eigh(standard.T @ standard / len(whole))
    directions = directions[:, ::-1][:, :MOST_COURSES]
    return sizes[::-1][:MOST_COURSES], directions * upright(standard @ directions)


def upright(centred: Floats) -> Floats:
    """The signs that give each column its longer tail above."""
    return np.where((centred**3).sum(axis=0) < 0, -1.0, 1.0)
