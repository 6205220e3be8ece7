"""What a look-back analysis refuses, and what it warns of."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from shiftwatch.detectors.baseline.days_off import DaysOff
from shiftwatch.detectors.errors import InputError, listed
from shiftwatch.detectors.observations import LARGEST, Observations
from shiftwatch.detectors.retrospective.changes import Change, Episode
from shiftwatch.detectors.retrospective.families.base import Family
from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.detectors.retrospective.results import Segmentation
from shiftwatch.detectors.retrospective.search.binary_segmentation import Search
from shiftwatch.detectors.screening.codes import find_codes, resting_on
from shiftwatch.detectors.screening.readings import Readings
from shiftwatch.detectors.transforms import Differencer

DEPENDENCE_LEVEL = 0.01
CURVED = 0.05  # the share of the unexplained variance that a feature's square must explain
PUBLISHED_RULES = {
    "mic": "The published chi-square rule finds a change in about a third of stable series",
    "sic": "The published extreme-value rule finds too few changes in a plain series and far too "
    "many in a regression",
}


def prepare(rows: Observations, options: SegmentOptions) -> Observations:
    """The rows to analyse, after the transform and without the days off."""
    if options.family == "regression" and not rows.names:
        raise InputError(
            "The family regression needs features. Give some, or use the family auto or normal."
        )
    fewest = 2 + (options.transform != "none")
    if len(rows) < fewest:
        raise InputError(
            f"{rows.target!r} has {len(rows)} row{'s' * (len(rows) != 1)}. "
            "Give a longer series: a change can be found in 10 rows or more."
        )
    if options.transform != "none":
        rows, _ = Differencer.of(options.transform, rows.y, rows.times).applied(rows)
    rows = DaysOff.plan(rows, options.ignore, options.holidays).ordinary(rows)
    if len(rows) < 2:
        raise InputError(
            f"Only {len(rows)} of the rows are left after ignore and holidays. Leave out fewer."
        )
    sizes = np.append(np.abs(rows.y).max(), np.maximum(rows.X.max(axis=0), -rows.X.min(axis=0)))
    if (extreme := (sizes > 0) & (sizes < 1 / LARGEST)).any():
        name = (rows.target, *rows.names)[np.argmax(extreme)]
        raise InputError(f"{name!r} holds numbers too small to square. Change its units.")
    return rows


def with_codes_told(result: Segmentation, rows: Observations) -> Segmentation:
    """A change that may rest on a code for a missing value says so."""
    readings = Readings.of(rows, result.selected)
    if not result.changes or not (codes := find_codes(readings)):
        return result

    def told(text: str, change: Change) -> str:
        return f"{text} {resting_on(readings, codes, change.position)}".rstrip()

    changes = {c.row: replace(c, description=told(c.description, c)) for c in result.changes}
    episodes = (
        Episode(
            tuple(changes[change.row] for change in one.changes),
            one.length,
            told(one.description, one.changes[0]),
        )
        for one in result.episodes
    )
    return replace(result, changes=tuple(changes.values()), episodes=tuple(episodes))


def cautions(
    result: Segmentation, rows: Observations, model: Family, search: Search
) -> Iterator[str]:
    options = result.options
    if result.p_value is None:
        yield (
            f"{len(rows)} rows are too few to look for a change: each segment needs "
            f"{search.least}. Give at least {2 * search.least} rows, or lower min_length."
        )
    elif np.ptp(rows.y) == 0:
        yield f"{rows.target!r} is constant, so it holds no change."
    if rows.names and options.family not in ("auto", "regression"):
        yield (
            f"The family {options.family} ignores the features ({listed(rows.names)}). "
            "To use them, choose the family auto or regression."
        )
    if options.calibration == "published":
        yield (
            f"{PUBLISHED_RULES[options.criterion]}, and its confidence sets are too small. "
            "Leave calibration out for honest figures."
        )
        if options.model_dump(include={"resamples"}, exclude_defaults=True):
            yield "The calibration published resamples nothing, so resamples has no effect."
    check = result.portmanteau
    if options.family != "auto" and check and check.p_value < DEPENDENCE_LEVEL:
        yield (
            f"The family {options.family} assumes independent rows, but the residuals are not "
            f"(Portmanteau Q = {check.statistic:.1f} over {check.lags} lags), so changes may be "
            "false. Use the family auto, which allows for dependence, or for prices the "
            "transform returns."
        )
    is_straight = result.selected and (options.family != "auto" or options.shape == "linear")
    if result.changes and is_straight and (name := _curved_feature(model)):
        yield (
            f"The effect of {name!r} may be curved. If so, its moves between low and high values "
            "pass for changes. The family auto with the shape auto allows for curves."
        )
    if search.hides_small_change():
        yield (
            "A significant change is left out because it explains too little of the variance. "
            "Set min_effect (--min-effect) to 0 to see it."
        )


def _curved_feature(series: Family) -> str | None:
    """The feature whose square would add the most to the regression, if that is much."""
    n, shares = len(series), []
    for column in series.X.T:
        square = ((column - column.mean()) / column.std()) ** 2
        fresh = series.residuals_of(square)
        shares.append((fresh @ series.standardised) ** 2 / (n * (fresh @ fresh + 1e-9 * n)))
    return series.names[np.argmax(shares)] if max(shares) > max(CURVED, 16 / n) else None
