"""The stage that looks back over one series."""

from typing import Any

from shiftwatch.detectors.models.options import FitOptions
from shiftwatch.detectors.retrospective.api import segment_observations
from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.detectors.retrospective.results import Segmentation
from shiftwatch.runtime.progress import stages
from shiftwatch.runtime.spreading import chunk_mapper
from shiftwatch.runtime.step import step
from shiftwatch.tasks.fitting import Fitted
from shiftwatch.tasks.ingestion import Ingested, one_target


@step("segment")
def segment_rows(data: Ingested, fitted: Fitted | None = None, **options: Any) -> Segmentation:
    """Cut the whole series at its changes, each with a p-value and a confidence set."""
    rows = one_target(data).rows if fitted is None else fitted.with_terms(fitted.rows_of(data))
    how = SegmentOptions.beside(fitted.options if fitted else FitOptions(), **options)
    with stages("Looking back for changes") as advance:
        return segment_observations(rows, how, advance, chunk_mapper.get())
