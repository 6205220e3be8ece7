"""A baseline as reports and the catalog hold it."""

import math

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.baseline.baseline import Baseline
from shiftwatch.detectors.baseline.effects import effects_of
from shiftwatch.detectors.baseline.held_out import HeldOut
from shiftwatch.detectors.baseline.results import BaselineSummary, Driver, Effect
from shiftwatch.detectors.baseline.shape.dictionary import slots_per_day
from shiftwatch.detectors.baseline.shape.factors import slot_of
from shiftwatch.detectors.baseline.shape.signals import DAY, Clock, Signal, Signals
from shiftwatch.detectors.observations import Observations

WEEKLY_SHARE = 0.1  # of the variance; a flatter week is not shown unless a schedule was found


def summarise(baseline: Baseline, whole: Observations) -> BaselineSummary:
    """The selected drivers, strongest first, and how well they explain the history."""
    history = baseline.days_off.ordinary(whole)
    fit, design, y = baseline.fit, baseline.design(history), history.y
    expected, effects = fit.predict(design), effects_of(baseline, history, design)
    # The fit's own figure allows for the choice among many features, which the folds do not.
    error = max(HeldOut(baseline, history).error(), fit.sigma)
    seen, foreseen = (_over_the_week(history, v, baseline.shape.clock) for v in (y, expected))
    has_week = any(term.uses("day", "week") for term in baseline.shape.terms)
    if seen and not has_week and np.nanvar(np.array(seen, float)) < WEEKLY_SHARE * y.var():
        seen = foreseen = ()
    is_amount = y.mean() > 0 and y.min() > -0.1 * y.mean()
    return BaselineSummary(
        first_row=int(whole.rows[0]),
        last_row=int(whole.rows[-1]),
        first_time=whole.time_at(0),
        last_time=whole.time_at(-1),
        length=len(whole),
        intercept=(baseline.line or fit).intercept,
        drivers=tuple(sorted(_drivers(baseline, design, effects), key=lambda d: -abs(d.effect))),
        sigma=fit.sigma,
        explained=max(0.0, float(1 - np.var(y - expected) / np.var(y))),
        held_out_r2=float(1 - error**2 / np.var(y)),
        cv_rmse=float(error / y.mean()) if is_amount else None,
        effects=tuple(effects),
        week_seen=seen,
        week_expected=foreseen,
        closures=tuple(str(closure) for closure in baseline.days_off.closures),
        tau=baseline.tau,
    )


def _drivers(baseline: Baseline, design: Floats, effects: list[Effect]) -> list[Driver]:
    if baseline.shape.fitted:
        return [
            Driver(effect.name, effect.slope, math.copysign(effect.size, effect.slope))
            for effect in effects
            if effect.slope is not None
        ]
    coef = baseline.fit.coef
    return [
        Driver(baseline.names[j], float(coef[j]), float(coef[j] * design[:, j].std()))
        for j in np.flatnonzero(coef)
    ]


def _over_the_week(history: Observations, values: Floats, clock: Clock) -> tuple[float | None, ...]:
    clock = clock if clock.step else Clock.of(history)
    if not 0 < clock.step < 2 * DAY:
        return ()
    signals = Signals(history.X, history.times, np.empty(0), clock)
    if np.ptp(signals[Signal("time")]) * clock.step < 13 * DAY:
        return ()
    count = 7 * min(slots_per_day(clock.step), 24)
    slots = slot_of(signals[Signal("week")], count)
    sizes, sums = np.bincount(slots, minlength=count), np.bincount(slots, values, count)
    return tuple(float(total / n) if n else None for total, n in zip(sums, sizes, strict=True))
