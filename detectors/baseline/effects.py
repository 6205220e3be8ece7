"""What each of the user's columns does to the target, whatever terms it takes to say so."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.baseline.baseline import Baseline
from shiftwatch.detectors.baseline.results import Effect, Fit
from shiftwatch.detectors.baseline.shape.signals import Signal
from shiftwatch.detectors.baseline.shape.wording import variable_of
from shiftwatch.detectors.baseline.terms import CLOCK_NAMES
from shiftwatch.detectors.observations import Observations

SAMPLED_ROWS = 211  # over which the other drivers are averaged
POINTS = 41


def effects_of(baseline: Baseline, history: Observations, design: Floats) -> list[Effect]:
    """Largest first."""
    found, coef = [], baseline.fit.coef
    places = {name: j for j, name in enumerate(history.names)}
    for name, columns in baseline.variables().items():
        traits = tuple(dict.fromkeys(_traits(baseline, name, columns)))
        if name in places:
            found.append(_of_feature(baseline, history, places[name], columns, traits))
            continue
        effect = Effect(
            name, float((design[:, columns] @ coef[columns]).std()), None, traits=traits
        )
        if name == CLOCK_NAMES["year"]:
            effect = _over_the_year(baseline, history, effect)
        found.append(effect)
    return sorted(found, key=lambda effect: -effect.size)


def nearest_line(baseline: Baseline, history: Observations) -> Fit | None:
    """A slope for each feature, through the history's means. None if no shape was found."""
    if not baseline.shape.fitted:
        return None
    design = baseline.design(history)
    slopes = {effect.name: effect.slope for effect in effects_of(baseline, history, design)}
    coef = np.array([slopes.get(name) or 0.0 for name in history.names])
    intercept = float(baseline.fit.predict(design).mean() - history.X.mean(axis=0) @ coef)
    return Fit(coef, intercept, baseline.fit.sigma, baseline.fit.n_parameters)


def _of_feature(
    baseline: Baseline, history: Observations, j: int, columns: list[int], traits: tuple[str, ...]
) -> Effect:
    x = history.X[:, j]
    if columns == [j]:
        slope, ends = float(baseline.fit.coef[j]), np.array([x.min(), x.max()])
        line = history.y.mean() + slope * (ends - x.mean())
        return Effect(
            history.names[j], abs(slope) * float(x.std()), slope, _kept(ends), _kept(line)
        )
    values = np.unique(x)
    if len(values) > POINTS:
        values = np.linspace(np.quantile(x, 0.002), np.quantile(x, 0.998), POINTS)
    rows = _repeated(history, len(values))
    rows.X[:, j] = np.repeat(values, len(rows) // len(values))
    curve = _settled(baseline, rows).reshape(len(values), -1).mean(axis=1)
    along = np.interp(x, values, curve)
    slope = float(np.cov(x, along)[0, 1] / x.var(ddof=1))
    return Effect(history.names[j], float(along.std()), slope, _kept(values), _kept(curve), traits)


def _over_the_year(baseline: Baseline, history: Observations, effect: Effect) -> Effect:
    """The same rows, moved by whole weeks to each part of the history's first year."""
    assert isinstance(history.times, pd.DatetimeIndex)
    weeks, rows = np.arange(0, 52, 2), _repeated(history, 26)
    assert isinstance(rows.times, pd.DatetimeIndex)
    wall, week = rows.times.tz_localize(None), pd.Timedelta(weeks=1)
    new_year = wall[0].normalize().replace(month=1, day=1)
    times = new_year + (wall - new_year) % week + week * np.repeat(weeks, len(rows) // len(weeks))
    moved = _settled(baseline, replace(rows, times=times), elapsed_as_in=rows)
    curve = moved.reshape(len(weeks), -1).mean(axis=1)
    months = 1 + (weeks + 0.5) * 12 / 52.18
    return replace(effect, size=float(curve.std()), values=_kept(months), expected=_kept(curve))


def _repeated(history: Observations, times: int) -> Observations:
    count = min(SAMPLED_ROWS, len(history))
    # Spread by the golden ratio, so that they fall evenly on every cycle.
    places = (np.arange(count) * (5**0.5 - 1) / 2 % 1 * len(history)).astype(np.int64)
    return history[np.tile(places if count < len(history) else np.arange(count), times)]


def _settled(
    baseline: Baseline, rows: Observations, elapsed_as_in: Observations | None = None
) -> Floats:
    """The expected target, once delayed and slow responses have run their course."""
    signals = baseline.signals(rows, 0)
    signals.settle()
    if elapsed_as_in is not None:
        signals.hold(Signal("time"), baseline.signals(elapsed_as_in, 0)[Signal("time")])
    return baseline.fit.predict(baseline.shape.design(signals))


def _traits(baseline: Baseline, name: str, columns: list[int]) -> Iterator[str]:
    first = len(baseline.names)
    factors = [f for j in columns if j >= first for f in baseline.shape.columns[j - first].factors]
    owners = [variable_of(factor.signal, baseline.names) for factor in factors]
    own = [factor for factor, owner in zip(factors, owners, strict=True) if owner == name]
    is_asked = name in dict(baseline.terms.knots) and max(columns) >= len(baseline.features)
    if is_asked or any(factor.is_hinge for factor in own):
        yield "curved"
    elif any(factor.kind in ("over", "under") for factor in own):
        yield "in steps"
    if spans := [factor.signal.span for factor in own if factor.signal.is_echo]:
        rows = max(round(max(spans)), 1)
        yield f"felt for about {rows} row{'s' * (rows > 1)} after"
    if partners := [owner for owner in dict.fromkeys(owners) if owner != name]:
        yield f"depends on {', '.join(partners)}"


def _kept(values: Floats) -> tuple[float, ...]:
    return tuple(values.tolist())
