"""The main job: fit, select, monitor, segment, report."""

from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.machine.watch import refuse_look_back
from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.detectors.sequential.options import MonitorOptions, WatchOptions
from shiftwatch.flows.fleet_analysis import analyze_fleet
from shiftwatch.flows.machine_analysis import monitor_machine
from shiftwatch.flows.options import FleetOptions
from shiftwatch.flows.outcome import Outcome, conclude
from shiftwatch.flows.segmentation import look_back
from shiftwatch.reports.artifacts import analysis_artifacts
from shiftwatch.reports.summaries import analysis_summary
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.runner import Runner
from shiftwatch.storage.reading.results import Dataset
from shiftwatch.tasks.fitting import fit_history
from shiftwatch.tasks.monitoring import monitor_rows
from shiftwatch.tasks.reporting import analysis_of, write_report
from shiftwatch.tasks.selection import select_variables


def analyze(
    runner: Runner,
    dataset: Dataset,
    monitoring: MonitorOptions,
    segmenting: SegmentOptions | None = None,
    fleet: FleetOptions | None = None,
    cluster: ClusterOptions | None = None,
) -> Outcome:
    """Analyse the ingested rows. A dataset with groups is a fleet."""
    segmenting = segmenting or SegmentOptions.beside(
        monitoring, alpha=monitoring.alpha, seed=monitoring.seed
    )
    fleet, cluster = fleet or FleetOptions(), cluster or ClusterOptions()
    series = dataset.series[0]
    if series.rows.sensors:
        refuse_look_back(segmenting.model_dump(exclude_defaults=True).keys())
    if series.group is not None:
        return analyze_fleet(runner, dataset, monitoring, segmenting, fleet, cluster)

    selection = segmentation = None
    try:
        if series.rows.sensors:
            monitored = monitor_machine(runner, series, WatchOptions(**dict(monitoring)), cluster)
        else:
            fitted = runner.run(fit_history, series, **dict(monitoring.fitting()))
            selection = runner.run(select_variables, series.rows, fitted)
            monitored = runner.run(monitor_rows, series.rows, fitted, **dict(monitoring))
            segmentation = look_back(runner, fitted.with_terms(series.rows), segmenting, cluster)
    except InputError as error:
        raise InputError(f"{dataset.name}: {error}") from None
    found = (dataset, monitored, segmentation)
    report = runner.run(write_report, *found, folder=runner.workspace.analyses)

    analysis = analysis_of(*found)
    runner.publish(lambda: analysis_artifacts(analysis, analysis.title))
    return conclude(runner, dataset, analysis_summary(analysis, selection), report)
