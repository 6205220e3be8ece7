"""The present state, with the rows before it restated as if they had been of it too.

A diagnosis needs many rows of the old regime, and the last change may have left few.
"""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.models.robust import middle
from shiftwatch.detectors.sequential.auto.detector import AutoDetector
from shiftwatch.detectors.sequential.base import Outlook
from shiftwatch.detectors.sequential.diagnosis.case import Case


@dataclass(frozen=True, eq=False)
class Regime:
    start: int = 0  # a place, as in a Case
    errors: Floats = field(default_factory=lambda: np.empty(0))  # of the rows before it

    def restated(
        self, case: Case, detector: AutoDetector, until: int, since: int | None = None
    ) -> Case:
        """As in the state that the detector knows, which lasted `since` a place `until` another.

        By default that is this one.
        """
        end, stop = case.index(self.start if since is None else since), case.index(until)
        if not end:
            return case
        outlook, y = _fitted(detector, case[: max(stop, end + 1)], end)[:end], case.y.copy()
        y[:end] = outlook.mean + outlook.noise * self.errors[case.places[:end] - self.start]
        return replace(case, y=y)

    def ended_at(self, place: int, whole: Case, detector: AutoDetector) -> Self:
        """The state that comes next. The detector knows this one."""
        before = self.restated(whole, detector, place)[: whole.index(place)]
        return type(self)(place, _fitted(detector, before, 0).errors(before.y))


def _fitted(detector: AutoDetector, case: Case, first: int) -> Outlook:
    """Its outlook at the level of the rows from `first` on, which it may know poorly."""
    outlook = detector.outlook(case.X)
    return replace(outlook, mean=outlook.mean + middle((case.y - outlook.mean)[first:]))
