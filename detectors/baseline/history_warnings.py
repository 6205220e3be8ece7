"""Says in plain words when a history cannot serve as a baseline, or should not be trusted."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from shiftwatch.detectors.baseline.baseline import Baseline
from shiftwatch.detectors.baseline.breaks import Break, find_break
from shiftwatch.detectors.baseline.results import Fit
from shiftwatch.detectors.baseline.shape.factors import Factor
from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.models.dependence import fit_lag_weights
from shiftwatch.detectors.models.drivers import strongest
from shiftwatch.detectors.models.options import FitOptions
from shiftwatch.detectors.models.robust import standardise
from shiftwatch.detectors.observations import Observations, row_text

MIN_HISTORY = 20
COMFORTABLE_LENGTH = 50
ROWS_PER_DRIVER = 5
TAIL_ROWS = 5  # beyond a quantile, to show where it is
MOST_DRIVERS = 10  # the strongest are examined
MOST_BLOCKS = 100  # a break must stand out from what whole stretches of this share do
FEWEST_RETURNS = 10  # to the baseline; errors that make fewer may as well be a random walk
DAY = pd.Timedelta(days=1)


def is_constant(history: Observations) -> bool:
    return bool(np.ptp(history.y) <= 1e-13 * np.abs(history.y).max())


def require_usable(history: Observations) -> None:
    if len(history) < MIN_HISTORY:
        raise InputError(
            f"The history has {len(history)} rows, and a baseline needs at least {MIN_HISTORY}. "
            "Give a longer history: 100 rows or more work well."
        )
    if is_constant(history):
        raise InputError(
            f"{history.target!r} is constant ({history.y[0]:g}) throughout the history, so there "
            "is nothing to compare with. Choose another target or a longer history."
        )


def require_length(history: int) -> None:
    if history < MIN_HISTORY:
        raise InputError(f"A history of {history} rows is too short. Use {MIN_HISTORY} or more.")


def check_history(history: Observations, baseline: Baseline, options: FitOptions) -> list[str]:
    notes = list(_too_short(history, baseline.fit, options))
    if _is_exact(history, baseline):
        notes.append(
            f"The features reproduce {history.target!r} exactly, so the least departure will "
            "alarm. Leave out any column that is computed from the target."
        )
    return notes


def check_stability(history: Observations, baseline: Baseline) -> list[str]:
    if _is_exact(history, baseline):
        return []
    persistence = fit_lag_weights(history.y - baseline.expected(history), seasonal=False).sum()
    if persistence > 0.9 and len(history) * (1 - persistence) < FEWEST_RETURNS:
        return [
            f"{history.target!r} wanders far from its baseline and returns slowly, if at all, so "
            "changes are hard to tell from drift. Add the feature that drives it, or pass "
            "--transform differences to watch its row-to-row differences."
        ]
    if found := break_in(history, baseline):
        where = row_text(history.rows[found.position], history.time_at(found.position))
        return [
            f"The history itself seems to hold a change, around {where}, which can cause false "
            "alarms and hide real ones. Use only rows on one side of it, try --history auto, or "
            "add the feature that explains it."
        ]
    return []


def break_in(history: Observations, baseline: Baseline) -> Break | None:
    design = baseline.design(history)
    standard, _, scale = standardise(design[:, : len(baseline.names)])
    drivers = strongest(np.abs(baseline.fit.coef[: len(scale)]) * scale, MOST_DRIVERS)
    block = max(1, len(history) // MOST_BLOCKS)
    return find_break(standard[:, drivers], history.y - baseline.fit.predict(design), block)


def missed_shape(history: Observations, straight: Baseline, shaped: Baseline) -> list[str]:
    """For a baseline that was told to stay straight, or is a published model."""
    before, after = (np.var(history.y - one.expected(history)) for one in (straight, shaped))
    if not shaped.shape.fitted or after >= before:
        return []
    lone = [term.factors[0] for term in shaped.shape.terms if len(term.factors) == 1]
    flags = list(dict.fromkeys(filter(None, (_flag(f, straight) for f in lone))))
    remedy = f"Add {' '.join(flags)}, or use" if flags else "Use"
    return [
        "The baseline is a straight line, and misses a pattern that explains "
        f"{1 - after / before:.0%} of its errors. That slows alarms and can cause false ones. "
        f"{remedy} the default model and shape, which find it."
    ]


def _flag(factor: Factor, straight: Baseline) -> str:
    signal, terms = factor.signal, straight.terms
    if signal.kind == "feature" and factor.is_hinge:
        name = straight.names[signal.column]
        return "" if name in dict(terms.knots) else f"--curve {name}"
    seasons = {"day": "daily", "week": "weekday", "year": "annual", "rows": f"{signal.span:.0f}"}
    season = seasons.get(signal.kind)
    return f"--season {season}" if season and season not in terms.seasons else ""


def _is_exact(history: Observations, baseline: Baseline) -> bool:
    return bool((history.y - baseline.expected(history)).std() <= 1e-9 * history.y.std())


def _too_short(history: Observations, fit: Fit, options: FitOptions) -> Iterator[str]:
    needed = max(COMFORTABLE_LENGTH, ROWS_PER_DRIVER * (fit.n_parameters - 1))
    if len(history) < needed:
        yield (
            f"The history is short for this baseline ({len(history)} rows), so alarms come late "
            f"and their rate is less certain. Use {needed} rows or more if you have them."
        )
    tau = options.quantile
    if tau and len(history) < (needed := round(TAIL_ROWS / min(tau, 1 - tau))):
        yield (
            f"The history has fewer than {TAIL_ROWS} rows beyond its {100 * tau:g}% quantile, so "
            "that is only roughly known. Changes may be missed, and false alarms may exceed alpha. "
            f"Use {needed:,} rows or more, or a tau nearer to 0.5."
        )
    if "annual" in options.season and history.times is not None:
        span = history.times.max() - history.times.min()
        if span < 330 * DAY:
            yield (
                f"The history covers {span.days} days, too few to learn an annual season. "
                "Use a full year, or leave that season out."
            )
