"""Regression models. Each is a scikit-learn regressor, and is imported on first use."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from shiftwatch.detectors.registry import MODELS, load

if TYPE_CHECKING:
    from shiftwatch.detectors.sequential.options import FitOptions

_BY_CLASS_NAME = {place.partition(":")[2]: name for name, place in MODELS.items()}


def make_model(options: FitOptions) -> Any:
    """The unfitted regressor that `options` describe. Refuses options that it would ignore."""
    return load(MODELS, options.model).from_options(options)


def __getattr__(name: str) -> Any:
    if name not in _BY_CLASS_NAME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return load(MODELS, _BY_CLASS_NAME[name])


def __dir__() -> list[str]:
    return ["make_model", *_BY_CLASS_NAME]
