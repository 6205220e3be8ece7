"""The main job for many series, in batches on Dask."""

from dataclasses import replace

from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.flows.batches import Batches, link_to, nothing_passed
from shiftwatch.flows.options import FleetOptions
from shiftwatch.flows.outcome import Outcome, conclude
from shiftwatch.reports.analysis import Analysis, Selection
from shiftwatch.reports.fleet import Overview, SeriesSummary, by_urgency
from shiftwatch.reports.monitor_verdicts import fleet_promise
from shiftwatch.reports.summaries import fleet_summary
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.runner import Runner
from shiftwatch.storage.reading.results import Dataset
from shiftwatch.tasks.fitting import Fitted
from shiftwatch.tasks.fleet import (
    draw_each,
    fit_each,
    monitor_each,
    segment_each,
)
from shiftwatch.tasks.reporting import history_notes, notes_on, write_fleet_report


def analyze_fleet(
    runner: Runner,
    dataset: Dataset,
    monitoring: MonitorOptions,
    segmenting: SegmentOptions,
    fleet: FleetOptions,
    cluster: ClusterOptions,
) -> Outcome:
    monitoring = fleet.share(monitoring, len(dataset.series) + len(dataset.failed))
    failed = dict(dataset.failed)
    with runner.mapper(cluster, is_heavy=len(dataset.series) > 1) as map_step:
        batches = Batches.of(map_step, dataset)
        analyses, selections = _analyse(batches, dataset, monitoring, segmenting, failed)
        summaries = {name: SeriesSummary.of(name, one) for name, one in analyses.items()}
        ordered = [one.name for one in by_urgency(list(summaries.values()))]
        pages, _ = batches.run(
            "Drawing pages", draw_each, {name: analyses[name] for name in ordered[: fleet.pages]}
        )

    links = {name: link_to(name) for name in pages}
    doubts = [f"{name}: {text}" for name in ordered for text in analyses[name].all_warnings()]
    overview = Overview(
        f"{dataset.series[0].rows.subject} in {dataset.name}",
        (
            *(replace(one, link=links.get(name, "")) for name, one in summaries.items()),
            *(SeriesSummary(name, error=reason) for name, reason in failed.items()),
        ),
        notes_on(dataset),
        (*dataset.warnings, *doubts),
        fleet_promise(list(analyses.values()), fleet.fleet_alpha),
    )
    files = {links[name]: page for name, page in pages.items()}
    report = runner.run(write_fleet_report, overview, files, runner.workspace.analyses)[-1]
    runner.publish(overview.artifacts)
    summary = fleet_summary(overview, analyses, selections, report.parent)
    return conclude(runner, dataset, summary, report)


def _analyse(
    batches: Batches,
    dataset: Dataset,
    monitoring: MonitorOptions,
    segmenting: SegmentOptions,
    failed: dict[str, str],
) -> tuple[dict[str, Analysis], dict[str, Selection]]:
    """Adds to `failed` the series that cannot be fitted or monitored."""
    series = {str(one.group): one for one in dataset.series}
    fits: dict[str, tuple[Fitted, Selection]] = {}
    unfitted: dict[str, str] = {}
    pairs: dict[str, object] = {name: (one, None) for name, one in series.items()}
    if not dataset.series[0].rows.sensors:
        fits, unfitted = batches.run("Fitting baselines", fit_each, series, monitoring.fitting())
        pairs = {name: (series[name].rows, fitted) for name, (fitted, _) in fits.items()}
    watched, unwatched = batches.run("Monitoring", monitor_each, pairs, monitoring)
    failed |= unfitted | unwatched
    if not watched:
        raise nothing_passed(dataset, unfitted | unwatched)
    rows = {name: fits[name][0].with_terms(series[name].rows) for name in watched if fits}
    looks, unsegmented = batches.run("Looking back", segment_each, rows, segmenting)

    def analysis(name: str) -> Analysis:
        one = series[name].ignoring(monitoring.ignore)
        lacking = [f"There is no look back. {unsegmented[name]}"] if name in unsegmented else []
        return Analysis(
            f"{one.rows.subject} of {name} in {dataset.name}",
            one.rows,
            watched[name].findings,
            monitoring,
            looks.get(name),
            notes=(*one.notes, *history_notes(one, watched[name].history)),
            warnings=(*one.warnings, *lacking),
            caveats=one.caveats,
        )

    selections = {name: selection for name, (_, selection) in fits.items()}
    return {name: analysis(name) for name in watched}, selections
