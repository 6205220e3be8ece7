"""The stages of an analysis for a batch of series. A series that fails does not stop the rest."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.models.options import FitOptions
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.detectors.retrospective.results import Segmentation
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.reports.analysis import Analysis, LookBack, Selection
from shiftwatch.runtime.step import step
from shiftwatch.storage.reading.results import Series
from shiftwatch.tasks.fitting import Fitted, fit_history
from shiftwatch.tasks.monitoring import Monitored, monitor_rows
from shiftwatch.tasks.segmentation import segment_rows
from shiftwatch.tasks.selection import select_variables

Result = TypeVar("Result")

INTERNAL = "Internal failure"


@dataclass(frozen=True)
class Failure:
    reason: str


@step("fit")
def fit_each(
    batch: Sequence[Series], options: FitOptions
) -> list[tuple[Fitted, Selection] | Failure]:
    """Fit each series' baseline, and rank its drivers."""
    return [_attempt(_fit_and_select, series, options) for series in batch]


@step("monitor")
def monitor_each(
    batch: Sequence[tuple[Observations, Fitted] | tuple[Series, None]], options: MonitorOptions
) -> list[Monitored | Failure]:
    """Watch each series' rows after its history. A machine is fitted here too."""
    return [_attempt(monitor_rows, rows, fitted, **dict(options)) for rows, fitted in batch]


@step("segment")
def segment_each(
    batch: Sequence[Observations], options: SegmentOptions
) -> list[Segmentation | Failure]:
    """Cut each series at its changes."""
    return [_attempt(segment_rows, rows, **dict(options)) for rows in batch]


@step("draw")
def draw_each(batch: Sequence[Analysis | LookBack]) -> list[str | Failure]:
    """Draw each series' own page."""
    from shiftwatch.reports.pages import analysis_page, segmentation_page

    return [
        _attempt(analysis_page if isinstance(one, Analysis) else segmentation_page, one)
        for one in batch
    ]


def _fit_and_select(series: Series, options: FitOptions) -> tuple[Fitted, Selection]:
    fitted = fit_history(series, **dict(options))
    return fitted, select_variables(series, fitted)


def _attempt(work: Callable[..., Result], *args: Any, **options: Any) -> Result | Failure:
    try:
        return work(*args, **options)
    except InputError as error:
        return Failure(str(error))
    except (OSError, MemoryError):  # the machine's fault: it must not be cached as the series'
        raise
    except Exception as error:
        return Failure(f"{INTERNAL} ({type(error).__name__}: {error}).")
