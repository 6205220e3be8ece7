"""Refuses options that a published detector would ignore."""

from shiftwatch.detectors.models import refuse_unused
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


def refuse_foreign_options(options: MonitorOptions) -> None:
    """Raise InputError if an option is set that belongs to another detector."""
    refuse_unused(options, "detector", _DETECTORS_THAT_TAKE)
