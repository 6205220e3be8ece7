"""The papers' applications to real data: what each ran, and what it prints."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.retrospective.api import segment_observations
from shiftwatch.detectors.retrospective.noise import portmanteau
from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.detectors.retrospective.search.single_change import single_change
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.detectors.sequential.series_watch import SeriesWatch

Value = float | tuple[int, ...] | None  # a number, rows, or no alarm
Findings = Mapping[str, Value]

FIRST_ALARM, ALARMS, CHANGES = "First alarm", "Number of alarms", "Last rows before a change"


@dataclass(frozen=True)
class Procedure:
    name: str
    run: Callable[[Observations, int], Findings]  # on the rows, with a seed
    printed: Findings = field(default_factory=dict)


@dataclass(frozen=True)
class Application:
    title: str
    source: str
    target: str
    rows: int  # in the paper's copy of the data
    has_features: bool
    procedures: tuple[Procedure, ...]
    remarks: tuple[str, ...]


@dataclass(frozen=True)
class Comparison:
    application: str
    procedure: str
    finding: str
    printed: Value
    ours: tuple[Value, ...]  # by seed


def compare(name: str, by_seed: list[list[Findings]]) -> list[Comparison]:
    """`by_seed` holds the findings of each of the application's procedures."""
    return [
        Comparison(
            name, one.name, finding, one.printed.get(finding), tuple(run[finding] for run in runs)
        )
        for one, *runs in zip(APPLICATIONS[name].procedures, *by_seed, strict=True)
        for finding in runs[0]
    ]


def _monitor(history: int, rows: Observations, seed: int, **options: Any) -> Findings:
    watch = SeriesWatch(MonitorOptions(seed=seed, **options), history)
    alarms = [alarm.row for alarm in watch.feed(rows).alarms if alarm.undoes is None]
    return {FIRST_ALARM: alarms[0] if alarms else None, ALARMS: len(alarms)}


def _look_back(rows: Observations, seed: int, **options: Any) -> Findings:
    found = segment_observations(rows, SegmentOptions(seed=seed, **options))
    return {CHANGES: tuple(change.row - 1 for change in found.changes), "p-value": found.p_value}


def _weibull_statistics(rows: Observations, seed: int) -> Findings:
    check, found = portmanteau(rows.y - rows.y.mean()), single_change(rows.y, "weibull")
    likelihood = found.series.objective()
    return {
        "Portmanteau Q": check.statistic if check else None,
        "MIC(n)": found.profile.no_change(likelihood),
        "Least MIC(k)": float(found.profile.criterion("mic", likelihood).min()),
        "Its k": found.location(),
        "S_n": found.s_n,
    }


def _cusum(history: int, gamma: float, **chosen: Any) -> Callable[[Observations, int], Findings]:
    how = {"detector": "cusum", "calibration": "published", "gamma": gamma, "horizon": math.inf}
    return lambda rows, seed: _monitor(history, rows, seed, **how | chosen)


_HIV = Application(
    "Resistance of HIV to nelfinavir",
    "Gu and Ratnasingam (2023), section 5. Data: Rhee et al. (2006).",
    target="y",
    rows=842,
    has_features=True,
    procedures=(
        Procedure(
            "rpvs, published, gamma 0",
            _cusum(125, 0.0, model="rpvs", delta=1),
            {FIRST_ALARM: 317, ALARMS: 7},
        ),
        Procedure(
            "rpvs, published, gamma 0.45",
            _cusum(125, 0.45, model="rpvs", delta=1),
            {FIRST_ALARM: 314, ALARMS: 8},
        ),
        Procedure(
            "rpvs-features, published, gamma 0.45",
            _cusum(125, 0.45, model="rpvs-features", delta=1),
            {FIRST_ALARM: 314, ALARMS: 8},
        ),
        Procedure("the default monitor", partial(_monitor, 125)),
    ),
    remarks=(
        "The history is the first 125 rows. The paper's delta* is the target's standard deviation, "
        "which is at least one sigma. At that lead every size of model competes.",
        "The paper prints alarms at 317, 383, 448, 542, 606, 671 and 737 for gamma 0, and at 314, "
        "377, 441, 505, 567, 629, 692 and 755 for gamma 0.45. They are closer together than its "
        "history is long, and it gives no rule for restarting. We fit a new history from each "
        "change on, so the numbers of alarms differ for that reason too.",
        "The rows are isolates in the order of a file, not a time series.",
    ),
)
_EYE = Application(
    "Expression of TRIM32 in rats' eyes",
    "Ratnasingam and Ning (2021), section 5. Data: Scheetz et al. (2006).",
    target="y",
    rows=120,
    has_features=True,
    procedures=(
        Procedure("scad, published, gamma 0.45", _cusum(50, 0.45, model="scad"), {FIRST_ALARM: 58}),
        Procedure(
            "scad, sigma out of sample, gamma 0.45",
            _cusum(50, 0.45, model="scad", calibration="asymptotic"),
        ),
        Procedure("the default monitor", partial(_monitor, 50)),
    ),
    remarks=(
        "The history is the first 50 rows. The seed draws the folds of the cross-validation.",
        "In the paper's copy row 58 is a single outlier, with the same level on both sides. The "
        "in-sample sigma is far below the errors on new rows, so the folds decide the alarm.",
    ),
)
_FORT_COLLINS = Application(
    "Each year's greatest daily rainfall at Fort Collins",
    "Ratnasingam (2020), section 5.5. Data: Katz, Parlange and Naveau (2002).",
    target="prec",
    rows=100,
    has_features=False,
    procedures=(
        Procedure(
            "one Weibull change",
            _weibull_statistics,
            {
                "Portmanteau Q": 16.025735,
                "MIC(n)": 1156.3874,
                "Least MIC(k)": 1143.4111,
                "Its k": 2,
                "S_n": 27.6097,
            },
        ),
        Procedure(
            "weibull, published",
            partial(_look_back, family="weibull", calibration="published"),
            {CHANGES: (2, 6, 17, 39, 94), "p-value": 4.3858e-6},
        ),
        Procedure("weibull, resampled", partial(_look_back, family="weibull")),
        Procedure("the default look back", _look_back),
    ),
    remarks=(
        "The printed first change leaves two rows for three parameters, where the likelihood is "
        "unbounded. Our shape is at least 1, and a segment has at least six rows.",
        "The chi-square rule also finds a change in most reorderings of these rows. Resampling "
        "allows for that.",
    ),
)
APPLICATIONS = {"hiv": _HIV, "eye": _EYE, "fort-collins": _FORT_COLLINS}
