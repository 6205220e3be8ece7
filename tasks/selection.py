"""The stage that names the drivers of a baseline."""

from shiftwatch.detectors.baseline.fitting import summarise
from shiftwatch.reports.analysis import Selection
from shiftwatch.runtime.step import step
from shiftwatch.tasks.fitting import Fitted
from shiftwatch.tasks.ingestion import Ingested


@step("select")
def select_variables(data: Ingested, fitted: Fitted) -> Selection:
    """Rank the drivers that the baseline uses."""
    history = fitted.rows_of(data)[: fitted.history]
    return Selection(fitted.baseline.selected, summarise(fitted.baseline, history))
