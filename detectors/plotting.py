"""Hands a result to the installed plotting code, which this package may not import."""

from importlib.metadata import entry_points
from typing import Any


def plot(result: object) -> Any:
    """A Matplotlib figure of `result`."""
    return entry_points(group="shiftwatch.plotting")["matplotlib"].load()(result)
