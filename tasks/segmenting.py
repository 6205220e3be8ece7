"""The step that looks back over one series."""

from collections.abc import Callable, Iterable
from typing import Any

from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.retrospective.api import segment_observations
from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.detectors.retrospective.results import Segmentation
from shiftwatch.tasks.progress import stages
from shiftwatch.tasks.step import step


class Resampling:
    """Computes resamples in this process. Where they are computed never changes a result."""

    def __call__(self, function: Callable[[Any], Any], chunks: list[Any]) -> Iterable[Any]:
        return map(function, chunks)

    def fingerprint(self) -> str:
        return ""


@step("segment")
def segment(rows: Observations, options: SegmentOptions, resampling: Resampling) -> Segmentation:
    """Cut the whole series at its changes, each with a p-value and a confidence set."""
    with stages("Looking back for changes") as advance:
        return segment_observations(rows, options, advance, resampling)
