"""Everything that a report on one series tells."""

from dataclasses import dataclass

import numpy as np

from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.retrospective.results import Segmentation
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.detectors.sequential.results import BaselineSummary, Findings


@dataclass(frozen=True, eq=False)
class Analysis:
    title: str
    rows: Observations
    findings: Findings  # its trace has one entry for each of the rows
    options: MonitorOptions
    segmentation: Segmentation | None = None
    notes: tuple[str, ...] = ()  # what was done to the data
    warnings: tuple[str, ...] = ()  # besides those of the findings and the segmentation
    advice: str = ""  # a live monitor's "what to do"; its latest alarm then leads the report

    @property
    def monitored(self) -> int:
        """How many rows were checked against a baseline."""
        return int(np.count_nonzero(~np.isnan(self.findings.trace.closeness)))

    @property
    def closeness(self) -> float:
        """How near the last row came to an alarm; NaN if it was not monitored."""
        values = self.findings.trace.closeness
        return float(values[-1]) if len(values) else float("nan")

    def all_warnings(self) -> tuple[str, ...]:
        looking_back = self.segmentation.warnings if self.segmentation else ()
        return tuple(dict.fromkeys((*self.warnings, *self.findings.warnings, *looking_back)))


@dataclass(frozen=True)
class Selection:
    """The drivers of the first baseline."""

    names: tuple[str, ...]  # in the order of the columns
    summary: BaselineSummary


@dataclass(frozen=True, eq=False)
class LookBack:
    title: str
    result: Segmentation
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()  # all of them, those of the result too
