"""Looks back over a whole series for its changes."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from shiftwatch.detectors.baseline.days_off import DaysOff
from shiftwatch.detectors.errors import ShiftwatchWarning
from shiftwatch.detectors.inputs import observe
from shiftwatch.detectors.models.glitches import without_glitches
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.registry import FAMILIES, load
from shiftwatch.detectors.retrospective.auto.choice import choose
from shiftwatch.detectors.retrospective.auto.robust import Robust
from shiftwatch.detectors.retrospective.auto.suspects import find_usual
from shiftwatch.detectors.retrospective.auto.usual import Usual
from shiftwatch.detectors.retrospective.checks import cautions, prepare
from shiftwatch.detectors.retrospective.families.base import Family
from shiftwatch.detectors.retrospective.families.regression import Regression
from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.detectors.retrospective.results import Segmentation
from shiftwatch.detectors.retrospective.search.binary_segmentation import PublishedSearch, Search
from shiftwatch.detectors.retrospective.search.resampling import Progress, Resampler, Spread
from shiftwatch.detectors.retrospective.summary import Summariser


def segment(
    y: Any, X: Any = None, family: str = "auto", alpha: float = 0.05, **options: Any
) -> Segmentation:
    """Find the changes in `y`, or in its relationship with the features `X`.

    `alpha` is the chance of any false change in the whole series. `family` is auto, normal,
    trend, regression, skew-normal or weibull. The other options are those of `SegmentOptions`:
    criterion, calibration, level, deviance, min_length, min_effect, transform, shape, ignore,
    holidays, resamples, seed.
    """
    parsed = SegmentOptions.parse(family=family, alpha=alpha, **options)
    result = segment_observations(observe(X, y), parsed)
    for message in result.warnings:
        warnings.warn(message, ShiftwatchWarning, stacklevel=2)
    return result


def segment_observations(
    rows: Observations,
    options: SegmentOptions,
    progress: Progress | None = None,
    spread: Spread = map,
) -> Segmentation:
    """`segment` for checked rows. The result is the same wherever `spread` computes resamples."""
    rows = prepare(rows, options)
    start_search = partial(_start_search, options, Resampler(options.seed, spread, progress))
    if options.family == "auto":
        summariser, choice = _automatic(rows, options, start_search)
    else:
        model = load(FAMILIES, options.family).of(rows)
        summariser, choice = Summariser(rows, model, model, start_search(model)), ""
    result = summariser.segmentation(choice)
    return replace(
        result, warnings=tuple(cautions(result, rows, summariser.model, summariser.search))
    )


def _automatic(
    rows: Observations, options: SegmentOptions, start_search: Callable[[Family], Search]
) -> tuple[Summariser, str]:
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

    chosen = choose(
        usual, options.alpha, lambda one: start_search(plain(one) if is_published else one)
    )
    series, search, choice = chosen.series, chosen.search, chosen.reason
    model = search.series if is_published else plain(series)
    shaped = (
        Regression(rows.y, series.X, series.names, series.resolution) if series.shapes else model
    )
    if closed.closures:
        choice += " Left out a closure that comes each year: "
        choice += f"{'; '.join(dict.fromkeys(map(str, closed.closures)))}."
    return Summariser(rows, model, shaped, search), choice


def _start_search(options: SegmentOptions, resampler: Resampler, series: Family) -> Search:
    is_auto = options.family == "auto"
    min_effect = float(is_auto) if options.min_effect is None else options.min_effect
    least_effect = min_effect * np.log(len(series)) * series.reference_variance
    kind = PublishedSearch if options.calibration == "published" else Search
    return kind(replace(series, least_effect=least_effect), options, resampler)
