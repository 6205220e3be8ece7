"""The forms that the Prefect UI and the board share. This module does not load Prefect."""

from typing import Any

from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.detectors.sequential.options import WatchOptions
from shiftwatch.flows.options import FleetOptions
from shiftwatch.runtime.prefect.forms import form_of
from shiftwatch.storage.reading.options import Columns, ReadOptions

MonitoringForm: Any = form_of(
    "Monitoring",
    {**WatchOptions.model_fields, "fleet_alpha": FleetOptions.model_fields["fleet_alpha"]},
    first=("model", "alpha", "horizon", "detector"),
)
SegmentingForm: Any = form_of("Segmenting", SegmentOptions.model_fields)
ColumnsForm: Any = form_of("Columns", Columns.model_fields)
ReadingForm: Any = form_of("Reading", ReadOptions.model_fields)
