"""The look back for many series, in batches on Dask."""

from dataclasses import replace

from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.flows.batches import Batches, link_to, nothing_passed
from shiftwatch.flows.options import FleetOptions
from shiftwatch.flows.outcome import Outcome, conclude
from shiftwatch.reports.analysis import LookBack
from shiftwatch.reports.fleet import by_urgency
from shiftwatch.reports.fleet_look_back import LookOverview, LookSummary, look_promise
from shiftwatch.reports.summaries import fleet_segmentation_summary
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.runner import Runner
from shiftwatch.storage.reading.results import Dataset
from shiftwatch.tasks.fleet import draw_each, segment_each
from shiftwatch.tasks.reporting import notes_on, write_fleet_report


def segment_fleet(
    runner: Runner,
    dataset: Dataset,
    options: SegmentOptions,
    fleet: FleetOptions,
    cluster: ClusterOptions,
) -> Outcome:
    options = fleet.share(options, len(dataset.series) + len(dataset.failed))
    series = {str(one.group): one.ignoring(options.ignore) for one in dataset.series}
    target = dataset.series[0].rows.target
    with runner.mapper(cluster, is_heavy=len(series) > 1) as map_step:
        batches = Batches.of(map_step, dataset)
        rows = {name: one.rows for name, one in series.items()}
        results, unsegmented = batches.run("Looking back", segment_each, rows, options)
        if not results:
            raise nothing_passed(dataset, unsegmented)
        looks = {
            name: LookBack(
                f"Segments of {target} of {name} in {dataset.name}",
                result,
                series[name].notes,
                (*series[name].warnings, *result.warnings),
                series[name].caveats,
            )
            for name, result in results.items()
        }
        ordered = by_urgency([LookSummary.of(name, result) for name, result in results.items()])
        drawn = {one.name: looks[one.name] for one in ordered[: fleet.pages]}
        pages, _ = batches.run("Drawing pages", draw_each, drawn)

    failed = {**dataset.failed, **unsegmented}
    doubts = [f"{one.name}: {text}" for one in ordered for text in looks[one.name].warnings]
    overview = LookOverview(
        f"Segments of {target} in {dataset.name}",
        (
            *(replace(one, link=link_to(one.name) * (one.name in pages)) for one in ordered),
            *(LookSummary(name, error=reason) for name, reason in failed.items()),
        ),
        notes_on(dataset),
        (*dataset.warnings, *doubts),
        look_promise(options, len(results), fleet.fleet_alpha),
    )
    files = {link_to(name): page for name, page in pages.items()}
    report = runner.run(write_fleet_report, overview, files, runner.workspace.analyses)[-1]
    runner.publish(overview.artifacts)
    summary = fleet_segmentation_summary(overview, looks, report.parent)
    return conclude(runner, dataset, summary, report)
