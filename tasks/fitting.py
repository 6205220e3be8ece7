"""The stage that fits a baseline to the history."""

from dataclasses import dataclass, replace
from typing import Any

from shiftwatch.detectors.baseline.baseline import Baseline
from shiftwatch.detectors.baseline.fitting import fit_baseline
from shiftwatch.detectors.baseline.history_choice import propose_history
from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.models.options import FitOptions
from shiftwatch.detectors.observations import Observations
from shiftwatch.runtime.progress import progress
from shiftwatch.runtime.step import step
from shiftwatch.tasks.ingestion import Ingested, one_target


@dataclass(frozen=True, eq=False)
class Fitted:
    history: int
    history_digest: str
    options: FitOptions
    baseline: Baseline

    def rows_of(self, data: Ingested) -> Observations:
        """The rows of `data`, which must open with the history that was fitted."""
        rows = one_target(data).rows
        if rows[: self.history].fingerprint() != self.history_digest:
            raise InputError(
                f"These rows do not begin with the {self.history:,} that the baseline was fitted "
                "to. Pass the data that fit_history was given, with or without later rows."
            )
        return rows

    def with_terms(self, rows: Observations) -> Observations:
        return with_terms(self.baseline, rows)


def with_terms(baseline: Baseline, rows: Observations) -> Observations:
    """The ordinary rows, with any season and curve terms as further features."""
    rows, names = baseline.days_off.ordinary(rows), baseline.names
    if names == rows.names:
        return rows
    return replace(rows, X=baseline.terms.design(rows, 0), names=names)


@step("fit")
def fit_history(data: Ingested, **options: Any) -> Fitted:
    """Find the baseline's shape and fit it to the history, which is chosen if none was given."""
    series, how = one_target(data), FitOptions.parse(**options)
    length = series.history
    if length is None:
        with progress("Looking for the longest stable history"):
            length = propose_history(series.rows, how)
    history = series.rows[:length]
    with progress("Fitting the baseline"):
        return Fitted(length, history.fingerprint(), how, fit_baseline(history, how))
