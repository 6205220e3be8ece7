"""A baseline in words and tables."""

import numpy as np

from shiftwatch.detectors.baseline.results import BaselineSummary, Effect
from shiftwatch.detectors.errors import series_of
from shiftwatch.reports.analysis import Analysis
from shiftwatch.reports.wording import counted, moment

LOW_POWER = 0.5
_MOST_STRETCHES = 4
_NEAR_ROWS = 12  # unfamiliar rows this close together are told as one stretch


def effects_in(baseline: BaselineSummary) -> tuple[Effect, ...]:
    """Baselines that release 1 stored have only drivers."""
    return baseline.effects or tuple(
        Effect(driver.name, abs(driver.effect), driver.coef) for driver in baseline.drivers
    )


def fit_text(baseline: BaselineSummary) -> str:
    """Such as "88% of the variation in held-out rows (R² 0.88, CV(RMSE) 6.1%)"."""
    r2 = baseline.held_out_r2
    if r2 is None:
        return f"{baseline.explained:.0%} of the variation"
    error = "" if baseline.cv_rmse is None else f", CV(RMSE) {baseline.cv_rmse:.1%}"
    share = min(max(r2, 0), 0.99)
    return f"{share:.0%} of the variation in held-out rows (R² {r2:.3f}{error})"


def quantile_text(baseline: BaselineSummary) -> str:
    """Empty for a baseline that follows the mean."""
    if baseline.tau is None:
        return ""
    return (
        f"The baseline follows the {100 * baseline.tau:g}% quantile, so about "
        f"{100 * (1 - baseline.tau):g}% of the rows should lie above it."
    )


def unfamiliar_rows(analysis: Analysis) -> str:
    """Which rows were judged with less power, if any."""
    rows, is_weak = analysis.rows, analysis.findings.trace.power < LOW_POWER
    places = np.flatnonzero(is_weak)
    if not len(places):
        return ""
    groups = np.split(places, np.flatnonzero(np.diff(places) > _NEAR_ROWS) + 1)
    longest = sorted(sorted(groups, key=len, reverse=True)[:_MOST_STRETCHES], key=min)

    def told(group: np.ndarray) -> str:
        ends = (moment(int(rows.rows[k]), rows.time_at(k)) for k in (group[0], group[-1]))
        return " to ".join(dict.fromkeys(ends))

    which = "chiefly " * (len(groups) > len(longest)) + series_of([told(one) for one in longest])
    return (
        f"{counted(len(places), 'row')} met conditions that the baseline had seldom or never seen: "
        f"{which}. Such rows are learnt from, and judged with less than half the usual power."
    )
