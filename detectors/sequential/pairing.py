"""Whether a published detector suits the options and the history."""

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.baseline.baseline import Baseline
from shiftwatch.detectors.errors import InputError, listed
from shiftwatch.detectors.models import refuse_unused
from shiftwatch.detectors.models.dependence import lag_correlation
from shiftwatch.detectors.models.robust import standardise
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.sequential.options import MonitorOptions

_DETECTORS_THAT_TAKE = {
    "direction": ("auto", "parallel-sum"),
    "min_size": ("auto",),
    "gamma": ("cusum", "score-cusum"),
    "arl": ("parallel-sum",),
    "sparsity": ("parallel-sum",),
    "window": ("parallel-sum",),
    "bounds": ("parallel-sum",),
}
MATERIAL_CORRELATION = 0.1
STANDARD_ERRORS = 3


def refuse_foreign_options(options: MonitorOptions) -> None:
    """Raise InputError if an option is set that belongs to another detector."""
    refuse_unused(options, "detector", _DETECTORS_THAT_TAKE)


def refuse_conflicts(options: MonitorOptions) -> None:
    """For a monitor that is about to begin: no setting may seem to count, and not do so."""
    given = options.model_dump(include={"alpha", "horizon"}, exclude_defaults=True)
    if options.arl and (names := [name for name, value in given.items() if value != np.inf]):
        raise InputError(
            f"arl and {' and '.join(names)} each set the false-alarm rate. Give arl alone, or "
            "leave it out."
        )
    if options.quantile not in (None, 0.5) and options.detector == "parallel-sum":
        raise InputError(
            "The detector parallel-sum watches the mean of the errors, and not their quantile. "
            "Leave tau out, or choose the detector auto or score-cusum."
        )


def blind_spots(history: Observations, baseline: Baseline, options: MonitorOptions) -> list[str]:
    """Warnings of what the detector auto would allow for, and this one does not."""
    if options.detector == "auto":
        return []
    history = baseline.days_off.ordinary(history)
    notes = dependence_warnings(history.y - baseline.expected(history), options)
    scale = standardise(history.X)[2]
    if constant := [name for name, size in zip(history.names, scale, strict=True) if not size]:
        notes.append(
            f"{listed(constant)} never varied in the history, so the baseline knows no effect. "
            "If that matters, use a history in which it varies."
        )
    return notes


def dependence_warnings(residuals: Floats, options: MonitorOptions) -> list[str]:
    """Every calibration of the published detectors takes the errors to be independent."""
    correlation = lag_correlation(residuals - residuals.mean())
    least = max(MATERIAL_CORRELATION, STANDARD_ERRORS / np.sqrt(len(residuals)))
    if correlation < least:
        return []
    return [
        f"The history's errors follow one another (correlation {correlation:.2f} from row to row), "
        f"but the detector {options.detector} takes them to be independent, so it will raise more "
        "false alarms than asked for. The detector auto allows for this."
    ]
