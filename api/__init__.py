"""Tells you when the relationship between a number and its drivers has changed."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from shiftwatch.analysis import analyze
    from shiftwatch.analysis_result import AnalysisResult
    from shiftwatch.detectors.errors import InputError, ShiftwatchWarning
    from shiftwatch.detectors.machine.results import Incident
    from shiftwatch.detectors.retrospective.api import segment
    from shiftwatch.detectors.retrospective.changes import Change
    from shiftwatch.detectors.retrospective.results import Segmentation
    from shiftwatch.detectors.sequential.monitor import Monitor
    from shiftwatch.detectors.sequential.published.critical_values import critical_value
    from shiftwatch.detectors.sequential.results import Alarm

__all__ = [
    "Alarm",
    "AnalysisResult",
    "Change",
    "Incident",
    "InputError",
    "Monitor",
    "Segmentation",
    "ShiftwatchWarning",
    "analyze",
    "critical_value",
    "segment",
]

# Loaded on first use, so that `shiftwatch --help` does not wait for NumPy.
_HOMES = {
    "Alarm": "detectors.sequential.results",
    "AnalysisResult": "analysis_result",
    "Change": "detectors.retrospective.changes",
    "Incident": "detectors.machine.results",
    "InputError": "detectors.errors",
    "Monitor": "detectors.sequential.monitor",
    "Segmentation": "detectors.retrospective.results",
    "ShiftwatchWarning": "detectors.errors",
    "analyze": "analysis",
    "critical_value": "detectors.sequential.published.critical_values",
    "segment": "detectors.retrospective.api",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("shiftwatch")
    if name in _HOMES:
        return getattr(import_module(f"shiftwatch.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'shiftwatch' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
