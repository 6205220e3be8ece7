"""The sweep: simulate what is missing, estimate, and report."""

from dataclasses import asdict
from pathlib import Path

from shiftwatch.detectors.errors import InputError
from shiftwatch.flows.outcome import Outcome
from shiftwatch.flows.simulation import estimate
from shiftwatch.reports.estimates import cell_table
from shiftwatch.reports.summaries import Summary
from shiftwatch.reports.sweep_pages import MOST_ROWS, simulation_artifacts, sweep_page
from shiftwatch.reports.sweep_plots import sweep_galleries
from shiftwatch.reports.sweep_verdict import sweep_verdict
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.runner import Runner
from shiftwatch.storage.files import safe_name
from shiftwatch.storage.yaml_file import read_yaml
from shiftwatch.studies.design import SweepDesign
from shiftwatch.studies.options import Overrides
from shiftwatch.studies.results import SweepResult
from shiftwatch.tasks.simulation import save

_MOST_LINES = 100  # in a terminal


def load_design(spec: str | None, study: str | None, overrides: Overrides) -> SweepDesign:
    """Raises InputError, so that a faulty spec is refused before anything is started."""
    if bool(spec) == bool(study):
        raise InputError(
            "Give either a spec file or --study NAME. `shiftwatch sweep --list` shows the studies."
        )
    if study:
        from shiftwatch.studies.papers.catalog import find_study

        return find_study(study).design().with_overrides(overrides)
    from shiftwatch.studies.grid import design_of

    path = Path(str(spec)).expanduser()
    return design_of(read_yaml(path), path.name).with_overrides(overrides)


def run_sweep(runner: Runner, design: SweepDesign, cluster: ClusterOptions) -> Outcome:
    (result,) = estimate(runner, [design], cluster)
    verdict, galleries = sweep_verdict(result), sweep_galleries(result)
    folder = runner.workspace.reports / "sweeps" / safe_name(design.name)
    files = runner.run(save, result, sweep_page(result, galleries), folder)
    tables = {"cells": cell_table(result, MOST_ROWS)}
    runner.publish(lambda: simulation_artifacts(result, verdict, galleries, tables))
    table = cell_table(result, _MOST_LINES, is_brief=True)
    return outcome_of(result, Summary(verdict, table, result.notes, result.warnings, {}), files)


def outcome_of(result: SweepResult, summary: Summary, files: dict[str, Path]) -> Outcome:
    document = {
        "name": result.name,
        "verdict": summary.verdict.headline,
        "runs": result.runs,
        "seed": result.seed,
        **summary.values,
        "cells": [cell.to_dict() for cell in result.cells],
        "effort": asdict(result.effort),
        "warnings": summary.warnings,
        "notes": summary.notes,
        **{kind: str(path) for kind, path in files.items()},
    }
    return Outcome(summary, files["report"], document)
