"""Looks back over a whole series for its changes."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from shiftwatch.detectors.baseline.days_off import in_periods
from shiftwatch.detectors.errors import ShiftwatchWarning
from shiftwatch.detectors.inputs import observe
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.registry import FAMILIES, load
from shiftwatch.detectors.retrospective.auto.api import look_back
from shiftwatch.detectors.retrospective.checks import cautions, prepare, with_codes_told
from shiftwatch.detectors.retrospective.families.base import Family
from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.detectors.retrospective.results import Segmentation
from shiftwatch.detectors.retrospective.search.binary_segmentation import PublishedSearch, Search
from shiftwatch.detectors.retrospective.search.resampling import Progress, Resampler, Spread
from shiftwatch.detectors.retrospective.summary import Summariser
from shiftwatch.detectors.screening.api import screen_history, screen_readings
from shiftwatch.detectors.screening.readings import Readings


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
    doubts: list[str] = []
    rows = observe(X, y, doubts=doubts)
    result = segment_observations(rows, parsed)
    caveats, codes = screen_readings(Readings.of(rows[~in_periods(rows, parsed.ignore)]))
    caveats += screen_history(rows, parsed.transform != "none", codes)
    doubts += [caveat.text for caveat in caveats]
    result = replace(result, warnings=(*doubts, *result.warnings))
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
        summariser, choice = look_back(rows, options, start_search)
    else:
        model = load(FAMILIES, options.family).of(rows)
        summariser, choice = Summariser(rows, model, model, start_search(model)), ""
    result = with_codes_told(summariser.segmentation(choice), summariser.rows)
    return replace(
        result, warnings=tuple(cautions(result, rows, summariser.model, summariser.search))
    )


def _start_search(options: SegmentOptions, resampler: Resampler, series: Family) -> Search:
    is_auto = options.family == "auto"
    min_effect = float(is_auto) if options.min_effect is None else options.min_effect
    least_effect = min_effect * np.log(len(series)) * series.reference_variance
    kind = PublishedSearch if options.calibration == "published" else Search
    return kind(replace(series, least_effect=least_effect), options, resampler)
