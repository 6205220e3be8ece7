"""The stage that watches the rows after the history."""

from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.detectors.sequential.results import Findings
from shiftwatch.detectors.sequential.series_watch import SeriesWatch
from shiftwatch.runtime.progress import progress
from shiftwatch.runtime.step import step
from shiftwatch.tasks.fitting import Fitted


@step("monitor")
def monitor(rows: Observations, fitted: Fitted, options: MonitorOptions) -> Findings:
    """Watch the rows after the history. After an alarm, learn a fresh baseline and go on."""
    with progress("Monitoring"):
        return SeriesWatch(options, fitted.history).feed(rows, fitted.baseline)
