"""Estimates from independent replicates, each with its Monte Carlo standard error."""

from dataclasses import dataclass
from math import inf, nan, sqrt

import numpy as np
from scipy.special import betainc

from shiftwatch.detectors.arrays import Bools, Floats


@dataclass(frozen=True)
class Estimate:
    value: float = nan
    se: float = nan
    count: int = 0  # the replicates that it rests on


def rate(events: Bools) -> Estimate:
    count = len(events)
    if not count:
        return Estimate()
    share = float(np.mean(events))
    # No event in n runs does not mean no error, so the error is taken as for about one event.
    guarded = min(max(share, 1 / (count + 2)), 1 - 1 / (count + 2))
    return Estimate(share, sqrt(guarded * (1 - guarded) / count), count)


def mean(values: Floats) -> Estimate:
    count = len(values)
    if not count:
        return Estimate()
    se = float(np.std(values, ddof=1)) / sqrt(count) if count > 1 else nan
    return Estimate(float(np.mean(values)), se, count)


def quantile(values: Floats, level: float) -> Estimate:
    """An order statistic with its exact bootstrap error (Maritz and Jarrett). Takes infinities."""
    count = len(values)
    if not count:
        return Estimate()
    ordered = np.sort(values)
    rank = min(count, max(1, int(np.ceil(level * count))))
    weights = np.diff(betainc(rank, count - rank + 1, np.arange(count + 1) / count))
    finite = np.isfinite(ordered)
    if count == 1 or weights[~finite].sum() > 1e-3:
        return Estimate(float(ordered[rank - 1]), nan, count)
    variance = np.cov(ordered[finite], aweights=np.maximum(weights[finite], 0), ddof=0)
    return Estimate(float(ordered[rank - 1]), sqrt(variance), count)


def rows_per_event(watched: Floats, events: Bools) -> Estimate:
    """Mean run length from runs that may end without an event. Exact if it is geometric."""
    if not events.any():
        return Estimate(inf if len(events) else nan, nan, len(events))
    ratio = float(watched.sum() / events.sum())
    return Estimate(ratio, mean(watched - ratio * events).se / float(events.mean()), len(events))
