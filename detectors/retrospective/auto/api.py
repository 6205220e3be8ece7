"""The steps of `family="auto"`: find what is usual, choose a family, and search it."""

from collections.abc import Callable
from dataclasses import replace

from shiftwatch.detectors.baseline.days_off import DaysOff
from shiftwatch.detectors.models.glitches import without_glitches
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.registry import FAMILIES, load
from shiftwatch.detectors.retrospective.auto.choice import choose
from shiftwatch.detectors.retrospective.auto.robust import Robust
from shiftwatch.detectors.retrospective.auto.suspects import find_usual
from shiftwatch.detectors.retrospective.auto.usual import Usual
from shiftwatch.detectors.retrospective.families.base import Family
from shiftwatch.detectors.retrospective.families.regression import Regression
from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.detectors.retrospective.search.binary_segmentation import Search
from shiftwatch.detectors.retrospective.summary import Summariser


def look_back(
    rows: Observations, options: SegmentOptions, start_search: Callable[[Family], Search]
) -> tuple[Summariser, str]:
    """The search, ready to be summarised, and what was chosen in words."""
    is_published = options.calibration == "published"
    if options.shape == "auto" and not is_published:
        usual, closed = find_usual(replace(rows, X=without_glitches(rows.X, rows.y)), options.seed)
    else:
        usual, closed = Usual.straight(rows), DaysOff()
    rows = closed.ordinary(rows)

    def plain(series: Robust) -> Family:
        """The family as published, on its own columns, with any short season put back."""
        X = series.X[:, : len(series.own_names)]
        return load(FAMILIES, series.name)(usual.rows.y, X, series.own_names, series.resolution)

    def search(series: Robust) -> Search:
        return start_search(plain(series) if is_published else series)

    chosen = choose(usual, options.alpha, search)
    series, reason = chosen.series, chosen.reason
    shaped = model = chosen.search.series if is_published else plain(series)
    if series.shapes:
        shaped = Regression(rows.y, series.X, series.names, series.resolution)
    if closures := dict.fromkeys(map(str, closed.closures)):
        reason += f" Left out a closure that comes each year: {'; '.join(closures)}."
    return Summariser(rows, model, shaped, chosen.search), reason
