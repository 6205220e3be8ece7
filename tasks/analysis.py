"""The steps that monitor one series."""

from dataclasses import dataclass, replace

from shiftwatch.detectors.baseline.fitting import Baseline, fit_baseline, summarise
from shiftwatch.detectors.baseline.history_choice import propose_history
from shiftwatch.detectors.models.options import FitOptions
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.detectors.sequential.results import Findings
from shiftwatch.detectors.sequential.series_watch import SeriesWatch
from shiftwatch.reports.analysis import Selection
from shiftwatch.storage.reading.results import Series
from shiftwatch.tasks.progress import progress
from shiftwatch.tasks.step import step


@dataclass(frozen=True, eq=False)
class Fitted:
    history: int
    baseline: Baseline

    def with_terms(self, rows: Observations) -> Observations:
        """The rows with the baseline's season and curve terms among their features."""
        if self.baseline.names == rows.names:
            return rows
        return replace(rows, X=self.baseline.terms.design(rows, 0), names=self.baseline.names)


@step("fit")
def fit(series: Series, options: FitOptions) -> Fitted:
    """Fit the baseline to the history, which is chosen first if none was given."""
    history = series.history
    if history is None:
        with progress("Looking for the longest stable history"):
            history = propose_history(series.rows, options)
    with progress("Fitting the baseline"):
        return Fitted(history, fit_baseline(series.rows[:history], options))


@step("select")
def select(rows: Observations, fitted: Fitted) -> Selection:
    """Rank the drivers that the baseline uses."""
    return Selection(fitted.baseline.selected, summarise(fitted.baseline, rows[: fitted.history]))


@step("monitor")
def monitor(rows: Observations, fitted: Fitted, options: MonitorOptions) -> Findings:
    """Watch the rows after the history. After an alarm, learn a fresh baseline and go on."""
    with progress("Monitoring"):
        return SeriesWatch(options, fitted.history).feed(rows, fitted.baseline)
