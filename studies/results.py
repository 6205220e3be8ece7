"""What a sweep found, and how it compares with a paper."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from statistics import fmean
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri

from shiftwatch.studies.design import READING, Cell, Printed, Settings, SweepDesign
from shiftwatch.studies.estimates import Estimate
from shiftwatch.studies.measures import EXTREMES, MEASURES, RATES, Sample
from shiftwatch.studies.trial import Trial

AGREEMENT_ERRORS = 3
_DENSITY_BINS, _MOST_QUANTILES = 40, 200


@dataclass(frozen=True, eq=False)
class CellResult:
    settings: Settings
    measure: str
    estimate: Estimate
    runs: int
    failed: int
    printed: Printed | None
    references: Mapping[str, float]

    @property
    def agrees(self) -> bool | None:
        """Whether the Monte Carlo errors of both sides explain the difference from the paper."""
        ours, printed = self.estimate, self.printed
        if printed is None or self.measure in EXTREMES:
            return None
        if not ours.count:
            return False
        if self.measure in RATES:
            total = ours.count + printed.runs
            pooled = (ours.value * ours.count + printed.value * printed.runs) / total
            se = math.sqrt(pooled * (1 - pooled) * (1 / ours.count + 1 / printed.runs))
        else:
            se = ours.se * math.sqrt(1 + self.runs / printed.runs)
        excess = abs(ours.value - printed.value) - printed.rounding
        return excess <= 0 or excess <= AGREEMENT_ERRORS * se

    def to_dict(self) -> dict[str, Any]:
        values: dict[str, Any] = {
            **self.settings,
            "measure": self.measure,
            "estimate": self.estimate.value,
            "se": self.estimate.se,
            "runs": self.runs,
            "failed": self.failed,
            "based_on": self.estimate.count,
        }
        if self.printed:
            values |= {"published": self.printed.value, "agrees": self.agrees}
        elif self.references:
            values["published"] = None  # a figure prints no values
        return {**values, **self.references}


@dataclass(frozen=True)
class Agreement:
    """How a study, under one reading of its paper, compares with the printed table."""

    reading: str
    agreeing: int
    compared: int
    mean_difference: float  # absolute

    @property
    def share(self) -> float:
        return self.agreeing / self.compared

    @property
    def verdict(self) -> str:
        if self.share >= 0.95:
            return "reproduces"
        return "partly reproduces" if self.share >= 0.5 else "does not reproduce"


@dataclass(frozen=True, eq=False)
class Density:
    """Where a trial's alarms fell. Its area is the share of runs that had one."""

    settings: Settings
    after: int
    edges: tuple[float, ...]
    heights: tuple[float, ...]
    delays: tuple[float, ...]
    caught: tuple[float, ...]  # by each of the delays, of the runs with no early alarm


@dataclass(frozen=True, eq=False)
class QuantilePlot:
    """A statistic's quantiles in stable runs, beside those of its chi-square limit."""

    settings: Settings
    freedom: int
    limit: tuple[float, ...]
    seen: tuple[float, ...]
    beyond: float  # the share of runs beyond the limit's 95% point


@dataclass(frozen=True)
class Effort:
    """Counts each method's replicates in each scenario."""

    computed: int = 0
    reused: int = 0
    seconds: float = 0.0  # inside the replicates, summed over the workers


@dataclass(frozen=True, eq=False)
class SweepResult:
    name: str
    title: str
    runs: int
    seed: int
    notes: tuple[str, ...]
    cells: tuple[CellResult, ...]
    densities: tuple[Density, ...]
    warnings: tuple[str, ...]
    effort: Effort = field(default_factory=Effort)
    quantile_plots: tuple[QuantilePlot, ...] = ()

    @property
    def agreements(self) -> list[Agreement]:
        judged = defaultdict(list)
        for cell in self.cells:
            if cell.printed and cell.agrees is not None:
                difference = abs(cell.estimate.value - cell.printed.value)
                judged[str(cell.settings.get(READING, ""))].append((cell.agrees, difference))
        return [
            Agreement(reading, sum(a for a, _ in pairs), len(pairs), _mean(d for _, d in pairs))
            for reading, pairs in judged.items()
        ]

    def to_frame(self) -> pd.DataFrame:
        """One row for each cell: the settings, then the measure and its estimate."""
        frame = pd.DataFrame([cell.to_dict() for cell in self.cells])
        settings = setting_names(cell.settings for cell in self.cells)
        for name in settings:  # such as lam, which is "cv" or a number
            if frame[name].dropna().map(lambda value: isinstance(value, str)).nunique() > 1:
                frame[name] = frame[name].map(str, na_action="ignore")
        return frame[[*settings, *frame.columns.drop(settings)]]


def joined(results: Sequence[SweepResult]) -> SweepResult:
    """The cells of all, under the name and the number of runs of the first."""
    return replace(
        results[0],
        cells=tuple(cell for one in results for cell in one.cells),
        densities=tuple(density for one in results for density in one.densities),
        warnings=tuple(dict.fromkeys(warning for one in results for warning in one.warnings)),
    )


def _mean(values: Iterable[float]) -> float:
    return fmean([value for value in values if not math.isnan(value)] or [math.nan])


def setting_names(settings: Iterable[Settings]) -> list[str]:
    return list(dict.fromkeys(name for one in settings for name in one))


def varying(settings: Sequence[Settings]) -> list[str]:
    """The names of the settings that are not the same throughout."""
    return [n for n in setting_names(settings) if len({one.get(n) for one in settings}) > 1]


def summarise(design: SweepDesign, load: Callable[[Trial], Sample]) -> SweepResult:
    """Holds only a few trials' replicates at a time."""
    recent = lru_cache(maxsize=4)(load)
    cells, densities = [], {}
    failures: dict[Trial, tuple[str, int]] = {}
    for cell in design.cells:
        samples = [recent(trial) for trial in (cell.trial, *cell.other_trials)]
        cells.append(_estimate(cell, samples))
        if cell.trial not in densities:
            densities[cell.trial] = _density(cell.settings, samples[0])
        failures |= {s.trial: (s.failure, s.failed) for s in samples if s.failure}
    for cell in design.plotted:
        densities.setdefault(cell.trial, _density(cell.settings, recent(cell.trial)))
    plots = (_quantile_plot(cell, recent(cell.trial)) for cell in design.plotted if cell.freedom)
    return SweepResult(
        design.name,
        design.title,
        design.runs,
        design.seed,
        design.notes,
        tuple(cells),
        tuple(density for density in densities.values() if density),
        _failure_warnings(failures.values()),
        quantile_plots=tuple(filter(None, plots)),
    )


def _failure_warnings(failures: Iterable[tuple[str, int]]) -> tuple[str, ...]:
    counts: Counter[str] = Counter()
    for reason, count in failures:
        counts[reason] += count
    return tuple(
        f"{count:,} of the replicates failed, and estimates rest on the others. Cause: {reason}"
        for reason, count in counts.most_common()
    )


def _estimate(cell: Cell, samples: list[Sample]) -> CellResult:
    estimate = cell.estimator(*samples) if cell.estimator else MEASURES[cell.measure](samples[0])
    references = cell.references(*samples) if cell.references else {}
    runs, failed = len(samples[0].outcomes), max(sample.failed for sample in samples)
    return CellResult(cell.settings, cell.measure, estimate, runs, failed, cell.printed, references)


def _quantile_plot(cell: Cell, sample: Sample) -> QuantilePlot | None:
    values = sample.known("statistic")
    if not (count := min(len(values), _MOST_QUANTILES)):
        return None
    levels = (np.arange(count) + 0.5) / count
    limit, seen = chdtri(cell.freedom, 1 - levels), np.quantile(values, levels, method="hazen")
    beyond = float(np.mean(values > chdtri(cell.freedom, 0.05)))
    return QuantilePlot(cell.settings, cell.freedom, tuple(limit), tuple(seen), beyond)


def _density(settings: Settings, sample: Sample) -> Density | None:
    stops = sample.known("stop")
    if sample.trial.change is None or not len(stops) or sample.early.all():
        return None
    low, high = np.quantile(stops, [0.02, 0.99], method="nearest")
    width = math.ceil((high - low + 1) / min(_DENSITY_BINS, 2 * math.sqrt(len(stops))))
    edges = np.arange(low - 0.5, high + width, width)
    heights = np.histogram(stops, edges)[0] / (width * len(sample["stop"]))
    after, ordered = sample.trial.after, np.sort(sample.delays)
    delays = np.unique(np.geomspace(1, sample.trial.rows - after, _DENSITY_BINS).round())
    caught = np.searchsorted(ordered, delays, side="right") / len(ordered)
    return Density(settings, after, *(tuple(v.tolist()) for v in (edges, heights, delays, caught)))
