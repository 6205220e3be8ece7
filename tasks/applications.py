"""The steps that run the papers' applications."""

from pathlib import Path

from shiftwatch.detectors.observations import Observations
from shiftwatch.runtime.step import step
from shiftwatch.storage.files import write_atomically
from shiftwatch.studies.applications import APPLICATIONS, Findings


@step("apply")
def apply_procedures(name: str, rows: Observations, seed: int) -> list[Findings]:
    """Run each of an application's procedures with one seed."""
    return [procedure.run(rows, seed) for procedure in APPLICATIONS[name].procedures]


@step("save", cached=False)
def save_page(page: str, folder: Path) -> Path:
    """Write the report."""
    return write_atomically(folder / "report.html", page)
