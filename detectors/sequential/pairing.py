"""Refuses options that a published detector would ignore."""

from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.sequential.options import MonitorOptions

QUANTILE_MODELS = ("quantile", "quantile-scad")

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
    for name, detectors in _DETECTORS_THAT_TAKE.items():
        value = getattr(options, name)
        if options.detector not in detectors and value != MonitorOptions.model_fields[name].default:
            raise InputError(
                f"The detector {options.detector} has no use for {name}={value!r}. "
                f"Leave {name} out, or choose the detector {' or '.join(detectors)}."
            )
