"""The stage that finds which variables a baseline really rests on."""

from shiftwatch.detectors.baseline.held_out import HeldOut
from shiftwatch.detectors.baseline.summary import summarise
from shiftwatch.reports.analysis import Selection
from shiftwatch.runtime.step import step
from shiftwatch.tasks.fitting import Fitted
from shiftwatch.tasks.ingestion import Ingested


@step("select")
def select_variables(data: Ingested, fitted: Fitted) -> Selection:
    """Select again on parts of the history, and measure each variable on held-out rows."""
    history, baseline = fitted.rows_of(data)[: fitted.history], fitted.baseline
    variables = HeldOut(baseline, history).variables(reselect=fitted.options.model == "auto")
    return Selection(baseline.selected, summarise(baseline, history), tuple(variables))
