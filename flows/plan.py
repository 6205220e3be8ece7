"""The plan: resample a history, try monitors on it, and report."""

from dataclasses import replace

from shiftwatch.detectors.baseline.history_choice import propose_history
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.flows.outcome import Outcome
from shiftwatch.flows.simulation import estimate
from shiftwatch.flows.sweep import outcome_of
from shiftwatch.reports.plan_verdict import Answers
from shiftwatch.reports.summaries import Summary
from shiftwatch.reports.sweep_pages import plan_page, simulation_artifacts
from shiftwatch.reports.sweep_plots import caught_in_time
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.runner import Runner
from shiftwatch.storage.files import safe_name
from shiftwatch.storage.reading.options import Columns, ReadOptions
from shiftwatch.storage.reading.results import Dataset
from shiftwatch.storage.reading.series.preparer import ShortOfHistory
from shiftwatch.studies.planning import Plan
from shiftwatch.studies.results import joined
from shiftwatch.tasks.ingestion import Input, ingest
from shiftwatch.tasks.reporting import notes_on
from shiftwatch.tasks.simulation import save


def read_history(
    table: Input, columns: Columns, reading: ReadOptions, history: str, options: MonitorOptions
) -> tuple[Dataset, Observations]:
    """Unlike an analysis, a plan needs no rows after the history."""
    wanted, how = history.strip().lower(), dict(columns) | dict(reading)
    try:
        dataset = ingest(table, history=None if wanted == "all" else history, **how)
    except ShortOfHistory:
        dataset = ingest(table, **how)
        if wanted.isdecimal() and int(wanted) > len(dataset.series[0].rows):
            raise
    (series,) = dataset.series
    if wanted == "auto":
        return dataset, series.rows[: propose_history(series.rows, options.fitting())]
    return dataset, series.rows[: series.history]


def run_plan(runner: Runner, dataset: Dataset, questions: Plan, cluster: ClusterOptions) -> Outcome:
    result = joined(estimate(runner, questions.designs, cluster))
    (series,) = dataset.series
    notes = (*notes_on(dataset), *series.notes)
    warnings = (*dataset.warnings, *series.warnings, *questions.warnings, *result.warnings)
    result = replace(result, warnings=warnings)
    answers = Answers(questions, result)
    verdict, methods = answers.verdict(), answers.method_table()
    curves = caught_in_time([one for one in result.densities if "size" in one.settings])
    galleries = [curves] if curves.panels else []
    folder = runner.workspace.reports / "plans" / safe_name(result.name)
    files = runner.run(save, result, plan_page(answers, galleries, notes), folder)
    tables = {"methods": methods, "delays": answers.delay_table()}
    runner.publish(lambda: simulation_artifacts(result, verdict, galleries, tables))
    values = {name: getattr(questions, name) for name in ("history", "horizon", "alpha", "noise")}
    return outcome_of(result, Summary(verdict, methods, notes, warnings, values), files)
