"""The stage that fits a baseline to the history."""

from dataclasses import dataclass, replace

from shiftwatch.detectors.baseline.fitting import Baseline, fit_baseline
from shiftwatch.detectors.baseline.history_choice import propose_history
from shiftwatch.detectors.models.options import FitOptions
from shiftwatch.detectors.observations import Observations
from shiftwatch.runtime.progress import progress
from shiftwatch.runtime.step import step
from shiftwatch.storage.reading.results import Series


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
