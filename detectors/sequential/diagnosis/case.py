"""The latest rows, ready for a diagnosis and for the alarm that tells of it."""

from dataclasses import dataclass, replace

import numpy as np

from shiftwatch.detectors.arrays import Bools, Floats, Ints
from shiftwatch.detectors.baseline.baseline import Baseline
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.screening.codes import find_codes, resting_on
from shiftwatch.detectors.screening.readings import Readings
from shiftwatch.detectors.sequential.base import Detector, Doubt, Suspicion
from shiftwatch.detectors.sequential.diagnosis.api import diagnose
from shiftwatch.detectors.sequential.diagnosis.curved import diagnose_curved
from shiftwatch.detectors.sequential.diagnosis.results import Diagnosis, Search
from shiftwatch.detectors.sequential.results import Alarm

LEAST_ROWS_BEFORE = 50  # a diagnosis needs this many rows of the old regime
LEAD_IN = 20  # rows in which a change may have grown before it was seen to last
NO_NOISE = 6  # so many rows far to one side are a change of their own, whatever came before
OBVIOUS = 3.0  # a change of so many times the noise is beyond any wander or spell


@dataclass(frozen=True, eq=False)
class Case:
    baseline: Baseline
    rows: Observations
    X: Floats  # their design
    y: Floats  # their target, as if no day were a day off
    places: Ints  # rows since the history began
    is_learnt: Bools
    is_watched: Bools  # not of the history
    pace: int

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, where: slice | Bools) -> "Case":
        parts = ("rows", "X", "y", "places", "is_learnt", "is_watched")
        return replace(self, **{part: getattr(self, part)[where] for part in parts})

    def ordinary(self, but_the_last: int) -> "Case":
        return self[self.is_learnt | (np.arange(len(self)) >= len(self) - but_the_last)]

    def index(self, place: int) -> int:
        return int(np.searchsorted(self.places, place))

    def in_rows(self, count: int) -> int:
        """So many rows, or more where evidence comes in long blocks."""
        return count * max(self.pace // 7, 1)

    def search(self, since: int = 0, lasted: int = 0) -> Search:
        """For a change at the place `since` or later, which may be known to have `lasted`."""
        first = int(np.count_nonzero(~self.is_watched)) or LEAST_ROWS_BEFORE
        first = min(max(first, self.index(since)), len(self) - 1)
        if not lasted:
            return Search(first, len(self) - 1, self.pace)
        first = max(first, len(self) - 3 * lasted - LEAD_IN)
        last, likely = max(len(self) - 2, first), max(len(self) - lasted, first)
        return Search(first, last, self.pace, likely, lasted)

    def diagnose(self, detector: Detector, search: Search, suspicion: Suspicion) -> Diagnosis:
        fit = detector.view_of(self.baseline)
        if len(fit.parts.terms):
            outlook = detector.outlook(self.X, fit)
            found = diagnose_curved(self.X, self.y, search, fit, outlook.mean, outlook.noise)
        else:
            width = fit.parts.given
            straight = replace(fit, coef=fit.coef[:width], layout=None)
            found = diagnose(self.X[:, :width], self.y, search, straight, suspicion)
        if found.kind == "scale" and search.lasted >= NO_NOISE and search.likely:
            plain = Search(search.likely, search.last, self.pace, search.likely)
            return self.diagnose(detector, plain, suspicion)
        return found.to_the_nearest(search, len(self)).at_quantile(self.y, detector.quantile())

    def alarm(self, found: Diagnosis, detector: Detector) -> Alarm:
        """As raised at the last row."""
        rows = self.rows
        subjects = [self.baseline.subject(j, rows) for j in found.columns]
        if subjects and not subjects[0].sloping:
            found = found.as_level(self.X, self.y, bool(subjects[0].where))
        slopes = (subject.sloping for subject in subjects if found.kind == "coefficient")
        doubt: Doubt = detector.doubt(found.kind) if self.baseline.is_stable else "unsteady"
        if doubt != "unsteady" and found.exceeds(OBVIOUS * self.baseline.fit.sigma, "both"):
            doubt = ""
        is_stuck = found.course == "stuck"
        readings = Readings.of(rows, self.baseline.selected)
        return Alarm(
            row=int(rows.rows[-1]),
            time=rows.time_at(-1),
            kind=found.kind,
            variables=tuple(dict.fromkeys(filter(None, slopes))),
            change_row=int(rows.rows[found.start]),
            change_time=rows.time_at(found.start),
            confidence_set=tuple(rows.rows[found.plausible].tolist()),
            earliest_time=rows.time_at(found.plausible[0]),
            latest_time=rows.time_at(found.plausible[-1]),
            before=float(found.before),
            after=float(rows.y[-1] if is_stuck else found.after),
            target=rows.target,
            where=subjects[0].where if subjects else "",
            doubt="" if is_stuck else doubt,
            course=found.course,
            is_clear=bool(found.is_clear),
            quantile=found.quantile,
            caveat=resting_on(readings, find_codes(readings), found.start),
        )
