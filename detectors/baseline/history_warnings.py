"""Says in plain words when a history should not be trusted as a baseline."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.baseline.breaks import find_break
from shiftwatch.detectors.baseline.results import Fit
from shiftwatch.detectors.baseline.terms import Terms
from shiftwatch.detectors.errors import listed
from shiftwatch.detectors.models.dependence import CALENDAR_LAGS, fit_lag_weights, whiten
from shiftwatch.detectors.models.options import FitOptions
from shiftwatch.detectors.models.robust import solve, standardise, winsorise, with_constant
from shiftwatch.detectors.observations import Observations, row_text

COMFORTABLE_LENGTH = 50
ROWS_PER_DRIVER = 5
MOST_DRIVERS = 10  # the strongest are examined
MOST_ROWS = 20_000  # the latest are examined for seasons and curves
SIGNIFICANCE = 0.002
MATERIAL_SHARE = 0.03  # of the errors' variance
WANDERING = 0.9
DAY = pd.Timedelta(days=1)


def check_history(
    history: Observations, design: Floats, names: tuple[str, ...], fit: Fit, options: FitOptions
) -> list[str]:
    standard, _, scale = standardise(design)
    effects = np.abs(fit.coef) * scale
    strongest = np.argsort(-effects)[: min(np.count_nonzero(effects), MOST_DRIVERS)]
    errors = history.y - fit.predict(design)
    notes = list(_too_short(history, fit, options))
    if constant := [name for name, size in zip(history.names, scale, strict=False) if not size]:
        notes.append(
            f"{listed(constant)} never varied in the history, so the baseline knows no effect. "
            "If that matters, use a history in which it varies."
        )
    if errors.std() <= 1e-9 * history.y.std():
        return [
            *notes,
            f"The features reproduce {history.target!r} exactly, so the least departure will "
            "alarm. Leave out any column that is computed from the target.",
        ]
    if found := find_break(standard[:, strongest], errors):
        where = row_text(history.rows[found.position], history.time_at(found.position))
        notes.append(
            f"The history itself seems to hold a change or a trend, around {where}, which can "
            "cause false alarms and hide real ones. Use only rows on one side of it, try "
            "--history auto, or add the feature or season that explains it."
        )
    probe = _Probe(standard[-MOST_ROWS:, strongest], errors[-MOST_ROWS:])
    if probe.weights.sum() > WANDERING:
        notes.append(
            f"{history.target!r} wanders far from its baseline and returns slowly, if at all, so "
            "changes are hard to tell from drift. Monitor its row-to-row differences, or add the "
            "feature that drives it."
        )
    notes += _seasons(history[-MOST_ROWS:], probe, options)
    features = {j: names[j] for j in strongest if j < len(history.names)}
    if len(history.names) <= MOST_DRIVERS:  # a U shape has no slope, so it is never selected
        features = dict(enumerate(history.names))
    for j, name in features.items():
        bend = np.clip(standard[-MOST_ROWS:, j], -3, 3)
        if name not in options.curve and probe.finds(bend[:, None] ** 2, len(features), bend):
            notes.append(
                f"The effect of {name!r} looks curved, and the baseline is a straight line. "
                f"Name it with --curve for a closer fit."
            )
    return notes


def _too_short(history: Observations, fit: Fit, options: FitOptions) -> Iterator[str]:
    needed = max(COMFORTABLE_LENGTH, ROWS_PER_DRIVER * (fit.n_parameters - 1))
    if len(history) < needed:
        yield (
            f"The history is short for this baseline ({len(history)} rows), so alarms come late "
            f"and their rate is less certain. Use {needed} rows or more if you have them."
        )
    if "annual" in options.season and history.times is not None:
        span = history.times.max() - history.times.min()
        if span < 330 * DAY:
            yield (
                f"The history covers {span.days} days, too few to learn an annual season. "
                "Use a full year, or leave that season out."
            )


class _Probe:
    """Tests whether further columns would explain the errors, allowing for their dependence."""

    def __init__(self, drivers: Floats, errors: Floats) -> None:
        self.errors = winsorise(errors, 3)
        self.drivers = with_constant(drivers)
        self.weights = fit_lag_weights(errors, seasonal=False)
        # Lag 1 alone: whitening at a seasonal lag would remove the very season being sought.
        centred = self.errors - self.errors.mean()
        rho = centred[1:] @ centred[:-1] / (centred @ centred or 1.0)
        self.filter = np.array([np.clip(rho, 0, 0.95)])

    def p_value(self, columns: Floats, *given: Floats) -> float:
        """1 if the columns explain too little to matter."""
        known = np.column_stack([self.drivers, *given])
        (before, used), (after, more) = map(self._fit, (known, np.column_stack([known, columns])))
        freedom = len(self.errors) - 1 - more
        if more == used or freedom < 5 or after > (1 - MATERIAL_SHARE) * before:
            return 1.0
        ratio = (before - after) / (more - used) / (after / freedom + 1e-300)
        return float(fdtrc(more - used, freedom, ratio))

    def finds(self, columns: Floats, tries: int, *given: Floats) -> bool:
        return self.p_value(columns, *given) < SIGNIFICANCE / tries

    def _fit(self, design: Floats) -> tuple[float, int]:
        design, errors = whiten(design, self.filter)[1:], whiten(self.errors, self.filter)[1:]
        gram = design.T @ design
        left = errors - design @ solve(gram, errors @ design)
        return float(left @ left), int(np.linalg.matrix_rank(gram, hermitian=True))


def _seasons(history: Observations, probe: _Probe, options: FitOptions) -> list[str]:
    tried = [season for season in _likely_seasons(history) if season not in options.season]
    bare = Observations(history.y, history.X[:, :0], (), history.rows, history.times)
    p_values = {s: probe.p_value(Terms((s,), (), False).design(bare, 0)) for s in tried}
    found = [season for season in tried if p_values[season] < SIGNIFICANCE / len(tried)]
    found.sort(key=p_values.__getitem__)
    periods = [season for season in found if season.isdecimal()]
    return [
        f"The baseline lacks the {season}{'-row' * season.isdecimal()} pattern that its errors "
        f"show, which slows alarms and can cause false ones. Add --season {season}."
        for season in found
        if season not in periods[1:]
    ]


def _likely_seasons(history: Observations) -> list[str]:
    if not isinstance(history.times, pd.DatetimeIndex):
        return [str(period) for period in CALENDAR_LAGS if 3 * period <= len(history)]
    span = history.times.max() - history.times.min()
    step = span / (len(history) - 1)
    fitting = {
        "daily": step < DAY / 3 and span >= 3 * DAY,
        "weekday": step < 2 * DAY and span >= 21 * DAY,
        "annual": step < 100 * DAY and span >= 330 * DAY,
    }
    return [season for season, fits in fitting.items() if fits]
