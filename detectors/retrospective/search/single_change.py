"""The statistics of at most one change, with no test and no search, as simulation studies need."""

from dataclasses import dataclass
from typing import Any

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.inputs import observe
from shiftwatch.detectors.registry import FAMILIES, load
from shiftwatch.detectors.retrospective.families.base import Family
from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.detectors.retrospective.search.confidence import confidence_curve
from shiftwatch.detectors.retrospective.search.profile import Profile
from shiftwatch.detectors.retrospective.search.resampling import Resampler


@dataclass(frozen=True, eq=False)
class SingleChange:
    """Locations count the rows before the change, as the dissertation's k does."""

    series: Family
    profile: Profile

    @property
    def s_n(self) -> float:
        return self.profile.s_n

    @property
    def t_n(self) -> float:
        return self.profile.t_n

    def location(self, criterion: str = "mic") -> int:
        return self.profile.best(criterion)

    def confidence_curve(
        self, criterion: str = "mic", seed: int = 0, is_cautious: bool = True
    ) -> tuple[Ints, Floats]:
        """Each location and the curve there. The criterion "sic" gives the plain likelihood's."""
        options, split = SegmentOptions.parse(criterion=criterion), self.location(criterion)
        return confidence_curve(
            self.series, self.profile, split, options, Resampler(seed), is_cautious
        )


def single_change(y: Any, family: str, min_length: int | None = None) -> SingleChange:
    """Fit `family` to both sides of every location that leaves each side `min_length` rows."""
    series = load(FAMILIES, family).of(observe(None, y))
    least = min_length or series.min_length
    if len(series) < 2 * least:
        raise InputError(f"{len(series)} rows cannot hold two segments of {least}. Give more rows.")
    return SingleChange(series, Profile.of(series, least))
