"""The steps of sweeps and plans. None is cached as a whole: finished replicates are kept."""

from collections.abc import Sequence
from pathlib import Path

from shiftwatch.runtime.keys import code_version
from shiftwatch.runtime.step import step
from shiftwatch.storage.csv_export import csv_bytes
from shiftwatch.storage.files import replacing, write_atomically
from shiftwatch.studies.batches import Batch, Computed, run_batches
from shiftwatch.studies.results import SweepResult


@step("simulate", cached=False)
def simulate(batches: Sequence[Batch], seconds: float) -> tuple[str, list[Computed]]:
    """Compute some seconds' worth of replicates."""
    return code_version(), run_batches(batches, seconds)


@step("save", cached=False)
def save(result: SweepResult, page: str, folder: Path) -> dict[str, Path]:
    """Write the report, and the cells as CSV and Parquet."""
    frame = result.to_frame()
    with replacing(folder / "cells.parquet") as draft:
        frame.to_parquet(draft, index=False)
    return {
        "report": write_atomically(folder / "report.html", page),
        "csv": write_atomically(folder / "cells.csv", csv_bytes(frame)),
        "parquet": folder / "cells.parquet",
    }
