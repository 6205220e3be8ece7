"""Tells a gradual change from a step."""

from dataclasses import dataclass

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.models.dependence import whiten
from shiftwatch.detectors.models.robust import huber_fit
from shiftwatch.detectors.sequential.diagnosis.old_regime import OldRegime

STARTS = 30
DURATIONS = (1.0, 0.6, 0.35, 0.2)  # as shares of the rows since the start; then it levels off
# Set by simulation, against many alarms on one drift, and a step lost in it.
# In the log-likelihood: what a step on top of a drift must gain, having been picked from all rows.
FURTHER_STEP = 8.0
PICKED = 3.0  # what each step gains by chance, from the choice of its date


@dataclass(frozen=True, eq=False)
class Ramp:
    start: int
    plausible: Ints
    values: Floats  # rising to the stream's own
    size: float  # in the target's units, for one of the stream
    fit: float  # log-likelihood


def best_ramp(
    old: OldRegime, stream: Floats, first: int, last: int, shortest: int, drop: float
) -> Ramp | None:
    """It begins from `first` to `last`. Plausible starts fit within `drop` of the best."""
    n = len(stream)
    starts = np.unique(np.linspace(first, last, STARTS).round().astype(np.int64))
    pairs = [(s, d * (n - s)) for s in starts for d in DURATIONS if d * (n - s) >= shortest]
    if not pairs:
        return None
    begins, durations = np.array(pairs).T
    ramps = ((np.arange(n)[:, None] + 1 - begins) / durations).clip(0, 1) * stream[:, None]
    sizes, fits = _fit_each(old, ramps, first)
    best, near, gap = int(fits.argmax()), begins[fits > fits.max() - drop], (last - first) // STARTS
    plausible = np.arange(max(int(near.min()) - gap, first), min(int(near.max()) + gap, last) + 1)
    return Ramp(int(begins[best]), plausible, ramps[:, best], sizes[best] * old.width, fits[best])


def best_step(old: OldRegime, streams: list[Floats], first: int, last: int, likely: int) -> float:
    """The log-likelihood of a step in one of the streams, or at the `likely` row in them all."""
    starts = np.append(np.linspace(first, last, STARTS).round(), likely)
    is_on = np.arange(len(old.errors))[:, None] >= starts
    alone = max(_fit_each(old, is_on * stream[:, None], first)[1].max() for stream in streams)
    together = _fit(old, [is_on[:, -1] * stream for stream in streams], first)
    return float(max(alone, together - 2 * (len(streams) - 1)))


def is_one_drift(old: OldRegime, streams: list[Floats], ramp: Ramp, start: int, later: int) -> bool:
    """Whether alarms dated to `start` and `later` saw one and the same `ramp`.

    The first is on the first of the streams, and the second on any.
    """
    first, places = min(ramp.start, start), np.arange(len(ramp.values))
    steps = [(places >= start) * streams[0], *((places >= later) * stream for stream in streams)]
    alone = _fit(old, [ramp.values], first)
    with_step = _fit(old, [ramp.values, *steps[1:]], first)
    return (
        alone > _fit(old, steps, first) - PICKED * len(steps) and with_step - alone < FURTHER_STEP
    )


def _fit_each(old: OldRegime, streams: Floats, first: int) -> tuple[Floats, Floats]:
    """Each stream's size and log-likelihood, by the EM algorithm."""
    white, seen = whiten(streams, old.lag_weights)[first:], old.innovations[first:, None]
    weighted = white
    for _ in range(4):
        sizes = (weighted * seen).sum(axis=0) / ((weighted * white).sum(axis=0) + 1e-12)
        left = seen - white * sizes
        weighted = white / (old.freedom + left**2)
    return sizes, old.log_density(left).sum(axis=0)


def _fit(old: OldRegime, streams: list[Floats], first: int) -> float:
    white, seen = whiten(np.column_stack(streams), old.lag_weights)[first:], old.innovations[first:]
    return float(old.log_density(seen - white @ huber_fit(white, seen, steps=6)).sum())
