"""Regression models. Each is a scikit-learn regressor, and is imported on first use."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.registry import MODELS, load

if TYPE_CHECKING:
    from shiftwatch.detectors.models.options import FitOptions

_BY_CLASS_NAME = {place.partition(":")[2]: name for name, place in MODELS.items()}
_PENALISED = ("lasso", "adaptive-lasso", "scad", "mcp", "quantile-scad")
QUANTILE_MODELS = ("quantile", "quantile-scad")
_RANKING = ("rpvs", "rpvs-features")
_MODELS_THAT_TAKE = {
    "tau": QUANTILE_MODELS,
    "lam": _PENALISED,
    "refit": _PENALISED,
    "power": ("adaptive-lasso",),
    "weights_from": ("adaptive-lasso",),
    "delta": _RANKING,
    "eta": _RANKING,
}


def make_model(options: FitOptions) -> Any:
    """The unfitted regressor that `options` describe. Refuses options that it would ignore."""
    refuse_unused(options, "model", _MODELS_THAT_TAKE)
    return load(MODELS, options.model).from_options(options)


def refuse_unused(options: FitOptions, role: str, takers: Mapping[str, tuple[str, ...]]) -> None:
    """`takers` names, for each option, the models or detectors (`role`) that have a use for it."""
    chosen = getattr(options, role)
    for name, able in takers.items():
        value = getattr(options, name)
        if chosen not in able and value != type(options).model_fields[name].default:
            choices = " or ".join(filter(None, (", ".join(able[:-1]), able[-1])))
            raise InputError(
                f"The {role} {chosen} has no use for {name}={value!r}. "
                f"Leave {name} out, or choose the {role} {choices}."
            )


def __getattr__(name: str) -> Any:
    if name not in _BY_CLASS_NAME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return load(MODELS, _BY_CLASS_NAME[name])


def __dir__() -> list[str]:
    return ["make_model", *_BY_CLASS_NAME]
