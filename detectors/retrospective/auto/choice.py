"""How `family="auto"` chooses among constant, trending and regression segments."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.errors import listed
from shiftwatch.detectors.retrospective.auto.level_costs import NO_STEPS, level_costs
from shiftwatch.detectors.retrospective.auto.memory import LIKELY
from shiftwatch.detectors.retrospective.auto.robust import (
    Robust,
    RobustNormal,
    RobustRegression,
    RobustTrend,
)
from shiftwatch.detectors.retrospective.auto.usual import GROWTH, Usual
from shiftwatch.detectors.retrospective.search.binary_segmentation import Search

LOCATION_PRICE = 2.0  # for each segment, besides its parameters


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
    return sloping if len(rows) > 4 and _prefers_trend(flat, sloping) else flat


def _prefers_trend(flat: Choice, sloping: Choice) -> bool:
    """Lines are searched only if flat segments fall short, so a stable series is tested once."""
    n, levels, lines = len(flat.series), flat.search, sloping.search
    # Both are judged on one target, as each would cut back other spikes.
    flat_cost, sloping_cost = (
        partial(_criterion, flat.series.tamed, one.series) for one in (flat, sloping)
    )
    one_line, steps = sloping_cost(NO_STEPS), (*flat.series.rivals.steps[:2], flat.series.steps)
    # This spares the search for a long staircase.
    if all(flat_cost(cuts) > one_line + 2 * np.log(n) for cuts in steps) and not lines.cuts:
        return True
    to_beat = flat_cost(levels.cuts)
    if not levels.cuts and one_line >= to_beat:
        profile = lines.profile(0, n)
        if not len(profile.splits) or sloping_cost([profile.best("mic")]) >= to_beat:
            return False
    if not (levels.cuts or lines.cuts) and (doubtful := levels.candidates()):
        # A trend must not hide a step that would do about as well.
        to_beat = min(to_beat, flat_cost(doubtful) - LIKELY)
    return sloping_cost(lines.cuts) < to_beat


def _criterion(y: Floats, series: Robust, cuts: Collection[int] | Ints) -> float:
    """Schwarz's criterion for the segments' means, under the memory that suits their errors."""
    n, parts = len(y), pairwise([0, *cuts, len(y)])
    residuals = np.concatenate([series.part(a, b).residuals_of(y[a:b]) for a, b in parts])
    price = (series.dimension - 1) * np.log(n) + LOCATION_PRICE
    misfit = level_costs(residuals / (y.std() or 1.0), series.memories).min()
    return float(misfit + (len(cuts) + 1) * price)
