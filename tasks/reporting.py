"""The stage that writes a report. Matplotlib is slow to import, so only a cache miss loads it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.observations import row_text
from shiftwatch.detectors.retrospective.results import Segmentation
from shiftwatch.reports.analysis import Analysis, LookBack
from shiftwatch.reports.fleet import BaseOverview
from shiftwatch.runtime.keys import content_key
from shiftwatch.runtime.progress import progress
from shiftwatch.runtime.step import step
from shiftwatch.storage.files import safe_name, write_atomically
from shiftwatch.storage.reading.results import Dataset, Series
from shiftwatch.storage.workspace.folder import Workspace
from shiftwatch.tasks.ingestion import Ingested, one_series
from shiftwatch.tasks.monitoring import Monitored


def _are_kept(paths: Path | list[Path]) -> bool:
    """Whether the files are still there. They count as used, since pruning goes by last use."""
    try:
        for path in paths if isinstance(paths, list) else [paths]:
            os.utime(path)
    except OSError:
        return False
    return True


def _located(folder: str | Path | None) -> Path:
    return Workspace.locate().analyses if folder is None else Path(folder).expanduser().absolute()


@step("report", pins={"folder": _located}, still_valid=_are_kept)
def write_report(
    data: Ingested,
    monitored: Monitored | None = None,
    segmentation: Segmentation | None = None,
    *,
    folder: str | Path | None = None,
) -> Path:
    """Write the report on a series that was monitored, segmented, or both."""
    with progress("Drawing the report"):
        from shiftwatch.reports.pages import analysis_page, segmentation_page

        if isinstance(monitored, Monitored):
            analysis = analysis_of(data, monitored, segmentation)
            title, page = analysis.title, analysis_page(analysis)
        elif monitored is None and segmentation is not None:
            look = look_back_of(data, segmentation)
            title, page = look.title, segmentation_page(look)
        else:
            raise InputError(
                "A report needs the result of monitor_rows as monitored, that of segment_rows as "
                "segmentation, or both."
            )
        return write_atomically(_place(_located(folder), title, page).with_suffix(".html"), page)


@step("report", still_valid=_are_kept)
def write_fleet_report(
    overview: BaseOverview[Any], pages: Mapping[str, str], folder: Path
) -> list[Path]:
    """Write the pages of a fleet's series, by their links, and last of all its overview."""
    files = {**pages, "index.html": overview.page()}
    place = _place(folder, overview.title, files)
    return [write_atomically(place / name, page) for name, page in files.items()]


def analysis_of(
    data: Ingested, monitored: Monitored, segmentation: Segmentation | None
) -> Analysis:
    series = one_series(data).ignoring(monitored.options.ignore)
    if len(monitored.findings.trace.rows) != len(series.rows):
        raise InputError("Other rows were monitored. Pass the data that monitor_rows was given.")
    subject, notes, warnings = _about(data, series)
    notes += history_notes(series, monitored.history)
    found = (monitored.findings, monitored.options, segmentation)
    return Analysis(subject, series.rows, *found, notes, warnings, caveats=series.caveats)


def look_back_of(data: Ingested, result: Segmentation) -> LookBack:
    series = one_series(data).ignoring(result.options.ignore)
    subject, notes, warnings = _about(data, series)
    warnings, caveats = (*warnings, *result.warnings), series.caveats
    return LookBack(f"Segments of {subject}", result, notes, warnings, caveats)


def notes_on(dataset: Dataset) -> tuple[str, ...]:
    """What the reader detected and did."""
    detected = dataset.detected.describe()
    return (f"Read {dataset.name} as {detected}.", *dataset.notes) if detected else dataset.notes


def history_notes(series: Series, history: int) -> tuple[str, ...]:
    if series.history is not None:
        return ()
    end = row_text(int(series.rows.rows[history - 1]), series.rows.time_at(history - 1))
    chosen = f"Chose the first {history:,} rows, up to {end}, as a stable history."
    return (f"{chosen} To choose another, pass --history.",)


def _about(data: Ingested, series: Series) -> tuple[str, tuple[str, ...], tuple[str, ...]]:
    """What to call the series, with the reader's notes and warnings."""
    subject = series.rows.subject + (f" of {series.group}" if series.group else "")
    if not isinstance(data, Dataset):
        return subject, series.notes, series.warnings
    notes, warnings = notes_on(data) + series.notes, data.warnings + series.warnings
    return f"{subject} in {data.name}", notes, warnings


def _place(folder: Path, title: str, content: object) -> Path:
    """Named by its content too, so that another analysis never replaces a report."""
    resemblance = safe_name(title).partition("--")[0]
    return folder / f"{resemblance}-{content_key(content)[:10]}"
