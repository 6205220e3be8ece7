"""The stages of the pipeline, as Prefect tasks for flows of your own.

Each is written as a plain function, in the file named after its stage. Prefect loads only when one
of the tasks is asked for, so --direct runs the same functions without it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from shiftwatch.tasks.exports import (
        fit_history,
        ingest,
        monitor_rows,
        segment_rows,
        select_variables,
        write_report,
    )

__all__ = [
    "fit_history",
    "ingest",
    "monitor_rows",
    "segment_rows",
    "select_variables",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(import_module("shiftwatch.tasks.exports"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
