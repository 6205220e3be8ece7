"""The steps that write reports. Matplotlib is slow to import, so only a cache miss loads it."""

import os
from collections.abc import Mapping
from pathlib import Path

from shiftwatch.reports.analysis import Analysis, LookBack
from shiftwatch.reports.fleet import Overview
from shiftwatch.runtime.keys import content_key
from shiftwatch.runtime.progress import progress
from shiftwatch.runtime.step import step
from shiftwatch.storage.files import safe_name, write_atomically
from shiftwatch.storage.workspace.folder import Workspace


def _are_kept(paths: Path | list[Path]) -> bool:
    """Whether the files are still there. They count as used, since pruning goes by last use."""
    try:
        for path in paths if isinstance(paths, list) else [paths]:
            os.utime(path)
    except OSError:
        return False
    return True


@step("report", still_valid=_are_kept)
def report_analysis(workspace: Workspace, analysis: Analysis) -> Path:
    """Write the report on a monitored series."""
    with progress("Drawing the report"):
        from shiftwatch.reports.pages import analysis_page

        return _write(workspace, analysis.title, analysis_page(analysis))


@step("report", still_valid=_are_kept)
def report_look_back(workspace: Workspace, look: LookBack) -> Path:
    """Write the report on a segmented series."""
    with progress("Drawing the report"):
        from shiftwatch.reports.pages import segmentation_page

        return _write(workspace, look.title, segmentation_page(look))


@step("report", still_valid=_are_kept)
def report_fleet(workspace: Workspace, overview: Overview, pages: Mapping[str, str]) -> list[Path]:
    """Write the pages of a fleet's series, by their links, and last of all its overview."""
    files = {**pages, "index.html": overview.page()}
    folder = _place(workspace, overview.title, files)
    workspace.create()
    return [write_atomically(folder / name, page) for name, page in files.items()]


def _write(workspace: Workspace, title: str, page: str) -> Path:
    return write_atomically(_place(workspace.create(), title, page).with_suffix(".html"), page)


def _place(workspace: Workspace, title: str, content: object) -> Path:
    """Named by its content too, so that another analysis never replaces a report."""
    resemblance = safe_name(title).partition("--")[0]
    return workspace.analyses / f"{resemblance}-{content_key(content)[:10]}"
