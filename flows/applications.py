"""The papers' applications, on the user's copies of their data: read, run each seed, report."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict

from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.observations import Observations
from shiftwatch.flows.outcome import Outcome
from shiftwatch.reports.applications import applications_page, applications_summary
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.progress import progress
from shiftwatch.runtime.runner import Runner
from shiftwatch.storage.reading.results import Dataset
from shiftwatch.studies.applications import APPLICATIONS, Comparison, compare
from shiftwatch.tasks.applications import apply_procedures, save_page
from shiftwatch.tasks.ingestion import ingest


def read_applications(files: Mapping[str, str]) -> dict[str, Dataset]:
    """Raises InputError, so that a wrong file is refused before anything is started."""
    if not files:
        flags = ", ".join(f"--{name}" for name in APPLICATIONS)
        raise InputError(f"Give the file of at least one application: {flags}.")
    return {name: _read(name, file) for name, file in files.items()}


def run_applications(
    runner: Runner, datasets: Mapping[str, Dataset], seeds: int, cluster: ClusterOptions
) -> Outcome:
    tables = {name: dataset.series[0].rows for name, dataset in datasets.items()}
    comparisons = _compare(runner, tables, seeds, cluster)
    summary = applications_summary(comparisons, tuple(_doubts(datasets)))
    page = applications_page(comparisons, summary, {k: one.name for k, one in datasets.items()})
    report = runner.run(save_page, page, runner.workspace.reports / "applications")
    document = {
        "verdict": summary.verdict.headline,
        "seeds": seeds,
        "findings": [asdict(one) for one in comparisons],
        "warnings": summary.warnings,
        "report": str(report),
    }
    return Outcome(summary, report, document)


def _read(name: str, file: str) -> Dataset:
    known = APPLICATIONS[name]
    try:
        dataset = ingest(file, known.target, features=None if known.has_features else ())
    except InputError as error:
        raise InputError(f"--{name} needs a table with a column {known.target}. {error}") from None
    if 2 * (rows := len(dataset.series[0].rows)) < known.rows:
        raise InputError(
            f"{dataset.name} has {rows:,} usable rows, but the data of --{name} have "
            f"{known.rows:,}. Give the whole table."
        )
    return dataset


def _compare(
    runner: Runner, tables: Mapping[str, Observations], seeds: int, cluster: ClusterOptions
) -> list[Comparison]:
    calls = [(name, rows, seed) for name, rows in tables.items() for seed in range(seeds)]
    found = {}
    with progress("Running the applications") as advance:
        for place, findings in runner.map(apply_procedures, calls, cluster):
            found[calls[place][0], calls[place][2]] = findings
            advance(len(found), len(calls))
    return [one for name in tables for one in compare(name, [found[name, k] for k in range(seeds)])]


def _doubts(datasets: Mapping[str, Dataset]) -> Iterator[str]:
    for name, dataset in datasets.items():
        yield from (f"{dataset.name}: {warning}" for warning in dataset.warnings)
        if (rows := len(dataset.series[0].rows)) != APPLICATIONS[name].rows:
            yield (
                f"{dataset.name} has {rows:,} usable rows, and the paper's data have "
                f"{APPLICATIONS[name].rows:,}. So its results may differ for that reason alone."
            )
