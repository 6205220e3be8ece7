"""How `family="auto"` chooses among constant, trending and regression segments."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from shiftwatch.detectors.arrays import Ints
from shiftwatch.detectors.errors import listed
from shiftwatch.detectors.retrospective.auto.level_costs import NO_STEPS, level_costs
from shiftwatch.detectors.retrospective.auto.robust import (
    Robust,
    RobustNormal,
    RobustRegression,
    RobustTrend,
)
from shiftwatch.detectors.retrospective.auto.usual import GROWTH, Usual
from shiftwatch.detectors.retrospective.search.binary_segmentation import Search

LOCATION_PRICE = 2.0


@dataclass(frozen=True, eq=False)
class Choice:
    series: Robust
    search: Search
    reason: str


def choose(usual: Usual, alpha: float, search: Callable[[Robust], Search]) -> Choice:
    """The series whose segments describe the rows best."""
    steady = replace(usual, columns={k: v for k, v in usual.columns.items() if k != GROWTH})
    rows, names = usual.rows, [usual.rows.names[j] for j in usual.features]

    def tried(family: type[Robust], about: Usual, reason: str) -> Choice:
        series = family.about(about, alpha)
        if usual.variables:
            reason += f" Allowed for the usual pattern with {', '.join(usual.variables)}."
        if series.period > 1:
            reason += f" Allowed for a pattern that repeats every {series.period} rows."
        return Choice(series, search(series), reason)

    if names:
        reason = f"Chose regression segments, on {listed(names)}"
        flat = tried(RobustRegression, steady, f"{reason}.")
        if GROWTH not in usual.columns:
            return flat
        sloping = tried(RobustRegression, usual, f"{reason}, each with a trend.")
    else:
        chose = f"No feature helps to explain {rows.target}. " * bool(rows.names) + "Chose"
        reason = f"{chose} normal segments: slopes would not improve the fit enough."
        flat = tried(RobustNormal, steady, reason)
        reason = f"{chose} trend segments: sloping lines fit better than flat ones."
        sloping = tried(RobustTrend, steady, reason)
    is_sloping = len(rows) > 4 and _prefers_trend(
        flat.series, flat.search, sloping.series, sloping.search
    )
    return sloping if is_sloping else flat


def _prefers_trend(flat: Robust, levels: Search, sloping: Robust, lines: Search) -> bool:
    """Lines are searched only if flat segments fall short, so a stable series is tested once."""
    n = len(flat)
    one_line = _criterion(sloping, NO_STEPS)
    steps = (*flat.rivals.steps[:2], flat.steps)
    # This spares the search for a long staircase.
    if all(_criterion(flat, cuts) > one_line + 2 * np.log(n) for cuts in steps) and not lines.cuts:
        return True
    to_beat = _criterion(flat, levels.cuts)
    if not levels.cuts and one_line >= to_beat:
        profile = lines.profile(0, n)
        if not len(profile.splits) or _criterion(sloping, [profile.best("mic")]) >= to_beat:
            return False
    return _criterion(sloping, lines.cuts) < to_beat


def _criterion(series: Robust, cuts: Collection[int] | Ints) -> float:
    """Schwarz's criterion for the segments' means, under the memory that suits their errors."""
    n = len(series)
    residuals = np.concatenate([series.part(*part).residuals for part in pairwise([0, *cuts, n])])
    price = (series.dimension - 1) * np.log(n) + LOCATION_PRICE
    misfit = level_costs(residuals / (series.y.std() or 1.0), series.memories).min()
    return float(misfit + (len(cuts) + 1) * price)
