"""The step that looks back over one series."""

from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.retrospective.api import segment_observations
from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.detectors.retrospective.results import Segmentation
from shiftwatch.runtime.progress import stages
from shiftwatch.runtime.spreading import chunk_mapper
from shiftwatch.runtime.step import step


@step("segment")
def segment(rows: Observations, options: SegmentOptions) -> Segmentation:
    """Cut the whole series at its changes, each with a p-value and a confidence set."""
    with stages("Looking back for changes") as advance:
        return segment_observations(rows, options, advance, chunk_mapper.get())
