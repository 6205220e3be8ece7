"""The stage that names the drivers of a baseline."""

from shiftwatch.detectors.baseline.fitting import summarise
from shiftwatch.detectors.observations import Observations
from shiftwatch.reports.analysis import Selection
from shiftwatch.runtime.step import step
from shiftwatch.tasks.fitting import Fitted


@step("select")
def select(rows: Observations, fitted: Fitted) -> Selection:
    """Rank the drivers that the baseline uses."""
    return Selection(fitted.baseline.selected, summarise(fitted.baseline, rows[: fitted.history]))
