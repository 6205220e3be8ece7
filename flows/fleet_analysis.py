"""The main job for many series, in batches on Dask."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.flows.options import FleetOptions
from shiftwatch.flows.outcome import Outcome, conclude
from shiftwatch.reports.analysis import Analysis, Selection
from shiftwatch.reports.fleet import Overview, SeriesSummary, by_urgency
from shiftwatch.reports.summaries import fleet_summary
from shiftwatch.reports.verdicts import fleet_promise
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.progress import progress
from shiftwatch.runtime.runner import Mapper, Runner
from shiftwatch.storage.files import safe_name
from shiftwatch.storage.reading.results import Dataset
from shiftwatch.tasks.fleet import (
    INTERNAL,
    Failure,
    draw_each,
    fit_each,
    monitor_each,
    segment_each,
)
from shiftwatch.tasks.reporting import history_notes, notes_on, write_fleet_report

# Batches depend on the data alone, so that any cluster finds them in the cache.
_FEWEST_BATCHES = 4
_MOST_SERIES = 64
_MOST_VALUES = 2_000_000


def analyze_fleet(
    runner: Runner,
    dataset: Dataset,
    monitoring: MonitorOptions,
    segmenting: SegmentOptions,
    fleet: FleetOptions,
    cluster: ClusterOptions,
) -> Outcome:
    if fleet.fleet_alpha is not None:
        share = {"alpha": fleet.fleet_alpha / (len(dataset.series) + len(dataset.failed))}
        monitoring = monitoring.model_copy(update=share)
    failed = dict(dataset.failed)
    with runner.mapper(cluster, is_heavy=len(dataset.series) > 1) as map_step:
        batches = _Batches(map_step, _batch_size(dataset))
        analyses, selections = _analyse(batches, dataset, monitoring, segmenting, failed)
        summaries = {name: SeriesSummary.of(name, one) for name, one in analyses.items()}
        ordered = [one.name for one in by_urgency(list(summaries.values()))]
        pages, _ = batches.run(
            "Drawing pages", draw_each, {name: analyses[name] for name in ordered[: fleet.pages]}
        )

    links = {name: f"series-{safe_name(name)}.html" for name in pages}
    doubts = [f"{name}: {text}" for name in ordered for text in analyses[name].all_warnings()]
    overview = Overview(
        f"{dataset.series[0].rows.target} in {dataset.name}",
        (
            *(replace(one, link=links.get(name, "")) for name, one in summaries.items()),
            *(SeriesSummary(name, 0, error=reason) for name, reason in failed.items()),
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


@dataclass(frozen=True)
class _Batches:
    map_step: Mapper
    most: int

    def run(
        self, label: str, step: Callable[..., Any], inputs: Mapping[str, Any], *options: Any
    ) -> tuple[dict[str, Any], dict[str, str]]:
        """By name, the results of the series that passed and the reasons of those that failed."""
        batches = list(self._split(list(inputs)))
        calls = (([inputs[name] for name in batch], *options) for batch in batches)
        results: dict[str, Any] = {}
        with progress(label) as advance:
            for place, found in self.map_step(step, calls):
                results.update(zip(batches[place], found, strict=True))
                advance(len(results), len(inputs))
        failed = {name: one.reason for name in inputs if isinstance(one := results[name], Failure)}
        return {name: results[name] for name in inputs if name not in failed}, failed

    def _split(self, names: list[str]) -> Iterator[list[str]]:
        size = max(1, min(self.most, -(-len(names) // _FEWEST_BATCHES)))
        return (names[start : start + size] for start in range(0, len(names), size))


def _batch_size(dataset: Dataset) -> int:
    largest = max(series.rows.X.size + len(series.rows) for series in dataset.series)
    return min(_MOST_SERIES, _MOST_VALUES // largest)


def _analyse(
    batches: _Batches,
    dataset: Dataset,
    monitoring: MonitorOptions,
    segmenting: SegmentOptions,
    failed: dict[str, str],
) -> tuple[dict[str, Analysis], dict[str, Selection]]:
    """Adds to `failed` the series that cannot be fitted or monitored."""
    series = {str(one.group): one for one in dataset.series}
    fits, unfitted = batches.run("Fitting baselines", fit_each, series, monitoring.fitting())
    pairs = {name: (series[name].rows, fitted) for name, (fitted, _) in fits.items()}
    watched, unwatched = batches.run("Monitoring", monitor_each, pairs, monitoring)
    failed |= unfitted | unwatched
    if not watched:
        name, reason = next(iter((unfitted | unwatched).items()))
        fault = RuntimeError if reason.startswith(INTERNAL) else InputError
        raise fault(f"No group of {dataset.name} can be analysed. In {name!r}: {reason}")
    rows = {name: pairs[name][1].with_terms(series[name].rows) for name in watched}
    looks, unsegmented = batches.run("Looking back", segment_each, rows, segmenting)

    def analysis(name: str) -> Analysis:
        one = series[name]
        lacking = [f"There is no look back. {unsegmented[name]}"] if name in unsegmented else []
        return Analysis(
            f"{one.rows.target} of {name} in {dataset.name}",
            one.rows,
            watched[name].findings,
            monitoring,
            looks.get(name),
            notes=(*one.notes, *history_notes(one, pairs[name][1].history)),
            warnings=(*one.warnings, *lacking),
        )

    return {name: analysis(name) for name in watched}, {name: fits[name][1] for name in watched}
