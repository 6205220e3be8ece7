"""The sweep behind `plan`: several monitors on a user's resampled history."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.baseline.baseline import Baseline
from shiftwatch.detectors.baseline.fitting import fit_baseline
from shiftwatch.detectors.errors import InputError, did_you_mean, listed
from shiftwatch.detectors.models.options import FitOptions
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.registry import DETECTORS, MODELS
from shiftwatch.detectors.sequential.baseline_watch import check_options
from shiftwatch.detectors.sequential.options import HORIZON_PER_HISTORY_ROW, MonitorOptions
from shiftwatch.studies.design import Cell, SweepDesign
from shiftwatch.studies.estimates import Estimate, quantile
from shiftwatch.studies.measures import Sample
from shiftwatch.studies.methods import Monitoring, monitor_name
from shiftwatch.studies.options import COMPARED_RUNS, OWN_RUNS, PlanOptions
from shiftwatch.studies.resampled import Resampled, resampled
from shiftwatch.studies.scenarios import Shift
from shiftwatch.studies.trial import MOST_NUMBERS, Method, Replicate, Trial, TrialOutcome

USUAL_SHIFTS = (0.5, 1.0, 2.0, 4.0)  # times the noise
SEARCHED_OCTAVES, SEARCH_STEPS = 7, 8  # either side of the noise; the result is within 2%
FEWEST_SEARCHES = 5  # that false alarms must leave, for a smallest shift to be named
_DELAY_MEASURES = ("power", "median_delay", "delay_q90")
_CALIBRATIONS = ("asymptotic", "published", "bootstrap")


@dataclass(frozen=True)
class SmallestShift(Method):
    """The least multiple of the trial's shift that raises an alarm in time, by bisection."""

    monitoring: Monitoring

    def observe(self, replicate: Replicate, trial: Trial) -> TrialOutcome:
        assert isinstance(trial.change, Shift)
        watcher = self.monitoring.at_change(replicate, trial)
        if watcher.stop <= trial.after:
            return TrialOutcome.of_alarm(watcher.stop, trial.rows)
        draw = replicate.draw[trial.length - trial.rows + trial.after : trial.length]
        low, high = -float(SEARCHED_OCTAVES), float(SEARCHED_OCTAVES)
        for _ in range(SEARCH_STEPS):
            middle = (low + high) / 2
            shift = replace(trial.change, size=trial.change.size * 2**middle)
            is_caught = watcher.fed(shift.plant(draw, 0, replicate.stream)).stop < math.inf
            low, high = (low, middle) if is_caught else (middle, high)
        size = abs(trial.change.size) * 2 ** ((low + high) / 2)
        return TrialOutcome(found=0, statistic=math.inf if high == SEARCHED_OCTAVES else size)


@dataclass(frozen=True, eq=False)
class Plan:
    """The questions that are asked, with every default filled in."""

    designs: tuple[SweepDesign, ...]  # one for each method
    target: str
    history: int
    horizon: int
    noise: float  # the standard deviation of the history's errors
    autocorrelation: float
    alpha: float | None  # None when the user set a run length
    methods: tuple[str, ...]  # the user's own first
    options: PlanOptions
    warnings: tuple[str, ...]


def chosen_monitors(own: MonitorOptions, options: PlanOptions) -> dict[str, MonitorOptions]:
    """The user's monitor and those to compare it with, by name. Needs no data."""
    check_options(own)
    names = options.compare
    if names is None:
        names = tuple(name for name in DETECTORS if name != own.detector)
    shared = own.model_dump(include={"alpha", "horizon", "seed"})
    others = [_monitor(name, shared) for name in names if name != "none"]
    # Calendar and curve terms are among the resampled features, and days off are left out.
    plain = {"season": (), "curve": (), "ignore": (), "holidays": None}
    monitors = {monitor_name(own): own.model_copy(update=plain)}
    for other in others:
        monitors.setdefault(monitor_name(other), other)
    return monitors


def make_plan(name: str, history: Observations, own: MonitorOptions, options: PlanOptions) -> Plan:
    monitors = chosen_monitors(own, options)
    kept = own.model_dump(include={"season", "curve", "ignore", "holidays", "seed"})
    baseline = fit_baseline(history, FitOptions(**kept))
    history = baseline.days_off.ordinary(history)
    X = baseline.terms.design(history, 0)
    errors = history.y - baseline.expected(history)
    noise = float(errors.std())
    if noise <= 1e-7 * history.y.std():
        raise InputError(
            f"The features explain {history.target!r} exactly, so there is no noise to resample. "
            "Leave out the feature that copies it, with --exclude."
        )
    horizon = own.horizon_for(len(history))
    rows = HORIZON_PER_HISTORY_ROW * len(history) if math.isinf(horizon) else int(horizon)
    after = rows // 4 if options.after is None else options.after
    if (len(history) + max(rows, after + options.within)) * (X.shape[1] + 1) > MOST_NUMBERS:
        raise InputError("That is too many rows to simulate. Lower --horizon, --after or --within.")
    unit, feature = _unit_shift(options, after, noise, baseline, X)
    sizes = options.shift or tuple(float(f"{unit.size * times:.2g}") for times in USUAL_SHIFTS)
    if options.kind == "scale" and min(sizes) <= -1:
        raise InputError("A scale shift multiplies the noise by 1 + shift. Give one above -1.")
    options = options.model_copy(update={"shift": sizes, "after": after, "feature": feature})
    if own.direction == "down" or max(sizes) < 0:
        unit = replace(unit, size=-unit.size) if options.kind != "scale" else unit
    source = resampled(history, baseline)
    designs: list[SweepDesign] = []
    for method, monitor in monitors.items():
        cells = tuple(_cells(method, Monitoring(monitor), source, rows, unit, options))
        runs = options.runs or (COMPARED_RUNS if designs else OWN_RUNS)
        designs.append(SweepDesign(name, name, cells, runs, own.seed))
    return Plan(
        designs=tuple(designs),
        target=history.target,
        history=len(history),
        horizon=rows,
        noise=noise,
        autocorrelation=float(np.corrcoef(errors[1:], errors[:-1])[0, 1]),
        alpha=None if own.arl else own.alpha,
        methods=tuple(monitors),
        options=options,
        warnings=baseline.warnings,
    )


def _cells(
    name: str, method: Monitoring, source: Resampled, rows: int, unit: Shift, options: PlanOptions
) -> Iterator[Cell]:
    stable = Trial(source, None, rows, method)
    yield Cell({"method": name, "change": "none"}, "false_alarm_rate", stable)
    settings: dict[str, Any] = {"method": name, "change": options.kind, "after": unit.after}
    if options.feature:
        settings["feature"] = options.feature
    deadline = unit.after + options.within
    for size in options.shift:
        trial = Trial(source, replace(unit, size=size), max(rows, deadline), method)
        yield from (Cell({**settings, "size": size}, measure, trial) for measure in _DELAY_MEASURES)
    yield Cell(
        {**settings, "within": options.within},
        "smallest_shift",
        Trial(source, unit, deadline, SmallestShift(method)),
        estimator=partial(_caught_so_often, options.power),
    )


def _caught_so_often(power: float, sample: Sample) -> Estimate:
    sizes = sample["statistic"][~sample.early]
    is_resolved = len(sizes) >= min(FEWEST_SEARCHES, len(sample.outcomes))
    return quantile(sizes, power) if is_resolved else Estimate()


def _unit_shift(
    options: PlanOptions, after: int, noise: float, baseline: Baseline, X: Floats
) -> tuple[Shift, str | None]:
    """A shift about as large as the noise, and the feature that it concerns."""
    if options.kind != "coefficient":
        if options.feature is not None:
            raise InputError("--feature names a coefficient to shift. Add --kind coefficient.")
        return Shift(after, options.kind, noise if options.kind == "level" else 1.0), None
    spreads = X.std(axis=0)
    usable = [name for name, spread in zip(baseline.names, spreads, strict=True) if spread > 0]
    if not usable:
        raise InputError("No feature varies, so no coefficient can shift. Choose --kind level.")
    if options.feature is not None and options.feature not in usable:
        hint = did_you_mean(options.feature, usable)
        raise InputError(
            f"{options.feature!r} is not a feature. Choose from {listed(usable)}.{hint}"
        )
    known = (baseline.line or baseline.fit).coef[: len(spreads)]
    slopes = np.pad(known, (0, len(spreads) - len(known)))
    effects = np.where(spreads > 0, np.abs(slopes) * spreads, -1)
    feature = options.feature or baseline.names[int(effects.argmax())]
    column = baseline.names.index(feature)
    size = noise / float(np.sqrt(np.mean(X[:, column] ** 2)))
    return Shift(after, "coefficient", size, column), feature


def _monitor(name: str, shared: dict[str, Any]) -> MonitorOptions:
    """From a name such as "cusum" or "scad+cusum+published"."""
    parts = name.split("+")
    values = {"calibration": parts.pop()} if parts[-1] in _CALIBRATIONS else {}
    if len(parts) not in (1, 2) or parts[-1] not in DETECTORS:
        raise InputError(
            f"{name!r} is not a method. Write DETECTOR, MODEL+DETECTOR or "
            f"MODEL+DETECTOR+CALIBRATION. Detectors: {', '.join(DETECTORS)}. "
            f"Models: {', '.join(MODELS)}."
        )
    model = parts[0] if len(parts) == 2 else "auto"
    monitor = MonitorOptions.parse(model=model, detector=parts[-1], **values, **shared)
    check_options(monitor)
    return monitor
