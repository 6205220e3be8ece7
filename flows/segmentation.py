"""The look back over a whole series: segment, report."""

from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.detectors.retrospective.results import Segmentation
from shiftwatch.flows.fleet_segmentation import segment_fleet
from shiftwatch.flows.options import FleetOptions
from shiftwatch.flows.outcome import Outcome, conclude
from shiftwatch.reports.artifacts import segmentation_artifacts
from shiftwatch.reports.summaries import segmentation_summary
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.runner import Runner
from shiftwatch.runtime.spreading import spread_resamples
from shiftwatch.storage.reading.results import Dataset
from shiftwatch.tasks.reporting import look_back_of, write_report
from shiftwatch.tasks.segmentation import segment_rows


def segment(
    runner: Runner,
    dataset: Dataset,
    options: SegmentOptions,
    cluster: ClusterOptions | None = None,
    fleet: FleetOptions | None = None,
) -> Outcome:
    """Segment the ingested rows. A dataset with groups is a fleet."""
    series, cluster = dataset.series[0], cluster or ClusterOptions()
    if series.rows.sensors:
        raise InputError(
            f"{dataset.name} is a whole machine, and a look back takes one column. Reanalyse it, "
            "or use `shiftwatch segment FILE --target COLUMN` for one of its sensors."
        )
    if series.group is not None:
        return segment_fleet(runner, dataset, options, fleet or FleetOptions(), cluster)

    try:
        result = look_back(runner, series.rows, options, cluster)
    except InputError as error:
        raise InputError(f"{dataset.name}: {error}") from None
    report = runner.run(write_report, dataset, None, result, folder=runner.workspace.analyses)

    look = look_back_of(dataset, result)
    runner.publish(lambda: segmentation_artifacts(look))
    return conclude(runner, dataset, segmentation_summary(look), report)


def look_back(
    runner: Runner, rows: Observations, options: SegmentOptions, cluster: ClusterOptions
) -> Segmentation:
    with spread_resamples(runner, cluster):
        return runner.run(segment_rows, rows, **dict(options))
