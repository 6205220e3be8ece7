"""How `family="auto"` chooses among constant, trending and regression segments."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from shiftwatch.detectors.errors import listed
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.retrospective.auto.plain_steps import misfit
from shiftwatch.detectors.retrospective.auto.robust import (
    Robust,
    RobustNormal,
    RobustRegression,
    RobustTrend,
)
from shiftwatch.detectors.retrospective.families.base import Family
from shiftwatch.detectors.retrospective.search.binary_segmentation import Search

LOCATION_PRICE = 2.0


def choose(rows: Observations, search: Callable[[Family], Search]) -> tuple[Search, str]:
    """The search whose segments describe `rows` best, and a sentence that says why."""
    preface = ""
    if rows.names:
        regression = RobustRegression.of(rows)
        if regression.names:
            return _chosen(
                search(regression), f"Chose regression segments, on {listed(regression.names)}."
            )
        preface = f"No feature helps to explain {rows.target}. "
    constant, trend = search(RobustNormal.of(rows)), search(RobustTrend.of(rows))
    if len(rows) > 4 and _prefers_trend(constant, trend):
        return _chosen(
            trend, f"{preface}Chose trend segments: sloping lines fit better than flat ones."
        )
    return _chosen(
        constant, f"{preface}Chose normal segments: slopes would not improve the fit enough."
    )


def _chosen(search: Search, reason: str) -> tuple[Search, str]:
    if isinstance(search.series, Robust) and search.series.period > 1:
        reason += f" Allowed for a pattern that repeats every {search.series.period} rows."
    return search, reason


def _prefers_trend(constant: Search, trend: Search) -> bool:
    """Lines are searched only if flat segments fall short, so a stable series is tested once."""
    if _is_plainly_sloping(constant.series, trend.series) and not trend.cuts:
        return True
    to_beat = _criterion(constant.series, constant.segments())
    if not constant.cuts and _criterion(trend.series, constant.segments()) >= to_beat:
        return False
    return _criterion(trend.series, trend.segments()) < to_beat


def _is_plainly_sloping(constant: Family, trend: Family) -> bool:
    """Whether one line far outdoes flat segments. That spares the search for a long staircase."""
    if not isinstance(constant, Robust):  # the published search is quick anyway
        return False
    n = len(trend)
    to_beat = _criterion(trend, [(0, n)]) + 2 * np.log(n)
    return all(
        _criterion(constant, list(pairwise([0, *cuts, n]))) > to_beat
        for cuts in (np.empty(0, np.int64), constant.steps, constant.likeliest_step())
    )


def _criterion(series: Family, segments: list[tuple[int, int]]) -> float:
    """Schwarz's criterion for the segments' means, with errors that depend on the row before."""
    n = len(series)
    residuals = np.concatenate([series.part(*segment).residuals for segment in segments])
    price = (series.dimension - 1) * np.log(n) + LOCATION_PRICE
    return float(misfit(residuals / (series.y.std() or 1.0)) + len(segments) * price)
