"""The main job in Python. It runs the command's steps, with no runner, cache or workspace."""

import os
import warnings
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from shiftwatch.analysis_result import AnalysisResult
from shiftwatch.detectors.errors import InputError, ShiftwatchWarning, did_you_mean, listed
from shiftwatch.detectors.machine.either import check_watch_options
from shiftwatch.detectors.machine.watch import refuse_look_back
from shiftwatch.detectors.options import Options
from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.detectors.sequential.options import WatchOptions
from shiftwatch.storage.reading.api import read_dataset
from shiftwatch.storage.reading.options import Columns, ReadOptions
from shiftwatch.tasks.fitting import fit_history
from shiftwatch.tasks.monitoring import monitor_rows
from shiftwatch.tasks.reporting import analysis_of
from shiftwatch.tasks.segmentation import segment_rows
from shiftwatch.tasks.selection import select_variables

_LOOKING_BACK = SegmentOptions.model_fields.keys() - {"calibration", "transform"}
_ELSEWHERE = {*Columns.model_fields, *ReadOptions.model_fields, *WatchOptions.model_fields}


def analyze(
    table: pd.DataFrame | pd.Series | str | os.PathLike[str],
    target: str | None = None,
    history: int | str | date = "auto",
    *,
    look_back: bool = True,
    **options: Any,
) -> AnalysisResult:
    """Learn a baseline from a table's first rows, and watch the rest for changes.

    `table` is a DataFrame, whose time index is used, or a path. `history` is a number of rows, the
    date of the last of them, or "auto". `look_back=False` skips the segmentation. Any flag of
    `shiftwatch analyze` on the columns, the reading, the monitor or the look back is an option.

        result = analyze(table, target="kwh", history=365, holidays="GB-ENG")
        for alarm in result.alarms:
            print(alarm, alarm.excess)

    With `targets="all"`, or a list of columns, it watches a machine: see `result.incidents`.
    """
    _refuse_unused(options, look_back)
    if isinstance(table, pd.Series):
        name = target or str("y" if table.name is None else table.name)
        table, target = table.to_frame(name), name if options.get("targets") is None else target
    source = _source(table)
    if isinstance(source, pd.DataFrame) and options.get("time") is None:
        source, options["time"] = _with_time_column(source)
    columns = Columns.parse(**_part(options | {"target": target}, Columns))
    monitoring = WatchOptions.parse(**_part(options, WatchOptions))
    segmenting = SegmentOptions.parse(**{k: v for k, v in options.items() if k in _LOOKING_BACK})
    check_watch_options(monitoring, is_machine=bool(columns.targets))
    if columns.targets:
        refuse_look_back(options.keys() & _LOOKING_BACK)
    if isinstance(history, date):
        history = str(history).removesuffix(" 00:00:00")

    data = read_dataset(source, columns, ReadOptions.parse(**_part(options, ReadOptions)), history)
    fitted = None if columns.targets else fit_history(data, **dict(monitoring.fitting()))
    monitored = monitor_rows(data, fitted, **dict(monitoring))
    segmentation = segment_rows(data, fitted, **dict(segmenting)) if look_back and fitted else None
    selection = select_variables(data, fitted) if fitted else None
    result = AnalysisResult(analysis_of(data, monitored, segmentation), selection)
    for message in result.warnings:
        warnings.warn(message, ShiftwatchWarning, stacklevel=2)
    return result


def _refuse_unused(options: dict[str, Any], look_back: bool) -> None:
    if options.get("by") is not None:
        raise InputError(
            "analyze() takes one series. Call it on each part of table.groupby(...), or use the "
            "command: shiftwatch analyze --by."
        )
    known = _ELSEWHERE | _LOOKING_BACK
    for name in options.keys() - known:
        raise InputError(
            f"There is no option {name!r}.{did_you_mean(name, known)} "
            f"Options: {', '.join(sorted(known - {'by'}))}."
        )
    if not look_back and (idle := sorted(options.keys() - _ELSEWHERE)):
        raise InputError(f"Only the look back uses {listed(idle)}. Leave out look_back=False.")


def _source(table: Any) -> pd.DataFrame | str:
    if isinstance(table, pd.DataFrame):
        return table
    if isinstance(table, str | os.PathLike):
        return table if isinstance(table, str) else str(Path(table))
    raise InputError(
        f"A table cannot be read from this {type(table).__name__}. Give a pandas DataFrame or a "
        "path. For arrays, use Monitor."
    )


def _with_time_column(frame: pd.DataFrame) -> tuple[pd.DataFrame, str | None]:
    """The reader takes a named index as a column."""
    if frame.index.inferred_type not in ("datetime64", "datetime", "date", "period"):
        return frame, None
    name, taken = str(frame.index.name or "time"), {str(c).strip().lower() for c in frame.columns}
    while name.strip().lower() in taken:
        name += " (index)"
    return frame.rename_axis(name), name


def _part(options: dict[str, Any], kind: type[Options]) -> dict[str, Any]:
    return {k: v for k, v in options.items() if k in kind.model_fields and v is not None}
