"""Finds how errors depend on earlier errors.

A term is the mean of the errors at a run of lags, written (first lag, last lag). Runs catch the
slow wandering that is too faint at any single lag.
"""

from functools import lru_cache

import numpy as np

from shiftwatch.detectors.arrays import Bools, Floats, Ints
from shiftwatch.detectors.compiled import kernel
from shiftwatch.detectors.models.robust import solve, winsorise
from shiftwatch.detectors.models.stepwise import Projection

EVERY_LAG_UP_TO = 60
CALENDAR_LAGS = (2, 3, 4, 5, 7, 12, 24, 48, 52, 96, 144, 168, 288, 336, 365)
RUNS = (4, 12, 36)
MOST_TERMS = 10
MOST_ROWS = 20_000

# Missing a positive dependence multiplies false alarms, while a needless term only slows an
# alarm a little. So likely positive terms get in on weak evidence. These are t statistics.
# Set by simulation.
LIKELY_POSITIVE = 2.0
LIKELY_NEGATIVE = 2.7
UNLIKELY = 3.1
HINT_OF_PERSISTENCE = 1.5
HINT_OF_WANDERING = 0.4


def choose_terms(errors: Floats, wary: bool = False, seasonal: bool = True) -> Ints:
    """The terms that predict `errors`, one per row. Lag 1 always leads.

    In few rows a slow wander under noise passes for a weak lag 1, so at any hint of persistence
    a `wary` choice includes a run. It takes a negative term only right after a chosen lag. Any
    other is mostly what a fit leaves of slow errors, and would magnify every excursion.
    """
    errors = winsorise(errors[-MOST_ROWS:], 3)
    errors -= errors.sum() / len(errors)
    longest = min(max(len(errors) // 3, 1), max(CALENDAR_LAGS) + 1)
    terms, single, likely = _candidates(longest, seasonal)

    projection, chosen = Projection(term_values(errors, terms), errors), [0]
    persistence = projection.t_values()[terms[:, 0] == 1].max() if wary else 0.0
    projection.add(0)
    while len(chosen) < min(MOST_TERMS, len(errors) // 10):
        t = projection.t_values()
        if np.abs(t).max() < LIKELY_POSITIVE:  # the least that any term needs
            break
        needed = np.where(likely, np.where(t > 0, LIKELY_POSITIVE, LIKELY_NEGATIVE), UNLIKELY)
        if wary:
            is_next = single & (terms[:, :1] - 1 == terms[chosen, 0]).any(axis=1)
            needed[(t < 0) & ~is_next] = np.inf
        best = int(np.argmax(np.abs(t) - needed))
        if abs(t[best]) < needed[best] or not projection.add(best):
            break
        chosen.append(best)
        if single[best] and abs(t[best]) > UNLIKELY:  # a season echoes at its multiples
            lag = terms[best, 0]
            likely = likely | single & ((terms[:, 0] % lag == 0) | (terms[:, 0] == lag + 1))
    if persistence > HINT_OF_PERSISTENCE and single[chosen].all():
        run = np.flatnonzero(~single)[:2][-1:]
        chosen += [int(k) for k in run if projection.t_values()[k] > HINT_OF_WANDERING]
    return terms[chosen]


@lru_cache
def _candidates(longest: int, seasonal: bool) -> tuple[Ints, Bools, Bools]:
    """The terms, which of them are single lags, and which are likely."""
    lags = {*range(1, EVERY_LAG_UP_TO + 1), *CALENDAR_LAGS, *(lag + 1 for lag in CALENDAR_LAGS)}
    pairs = [(lag, lag) for lag in sorted(lags if seasonal else {1, 2, 3})]
    pairs = [pair for pair in pairs + [(1, run) for run in RUNS] if pair[1] <= longest]
    terms = np.array(pairs, dtype=np.int64)
    likely = np.array([first < last or first in CALENDAR_LAGS for first, last in pairs])
    return terms, terms[:, 0] == terms[:, 1], likely


def term_values(errors: Floats, terms: Ints) -> Floats:
    """Each term at each row. Errors before the first row count as zero."""
    values = np.empty((len(terms), len(errors)))
    _average_runs(errors.cumsum(), terms, values)
    return values.T


@kernel
def _average_runs(running: Floats, terms: Ints, values: Floats) -> None:
    for k in range(len(terms)):
        first, last = terms[k, 0], terms[k, 1]
        for i in range(min(last + 1, len(running))):
            values[k, i] = running[i - first] / (last - first + 1) if i >= first else 0.0
        whole, newest = values[k, last + 1 :], running[last + 1 - first :]
        for i in range(len(whole)):
            whole[i] = (newest[i] - running[i]) / (last - first + 1)


def lag_correlation(centred: Floats) -> float:
    """Of each value with the one before. It is 0 if all are."""
    return float(centred[1:] @ centred[:-1] / (centred @ centred or 1.0))


def lag_weights(terms: Ints, coef: Floats) -> Floats:
    """The autoregressive coefficient at lags 1, 2, ... that the terms add up to."""
    runs = terms.tolist()
    weights = np.zeros(max(last for _, last in runs))
    for (first, last), value in zip(runs, coef.tolist(), strict=True):
        weights[first - 1 : last] += value / (last - first + 1)
    return weights


def fit_lag_weights(errors: Floats, seasonal: bool = True) -> Floats:
    terms = choose_terms(errors, seasonal=seasonal)
    tame = winsorise(errors, 3)
    tame -= tame.sum() / len(tame)
    values = term_values(tame, terms)
    return lag_weights(terms, solve(values.T @ values, tame @ values))


def whiten(values: Floats, weights: Floats) -> Floats:
    """Subtract from each row the weighted rows before it."""
    table = np.ascontiguousarray(values[:, None] if values.ndim == 1 else values, dtype=np.float64)
    return _whiten(table, weights.nonzero()[0] + 1, weights).reshape(values.shape)


@kernel
def _whiten(table: Floats, lags: Ints, weights: Floats) -> Floats:
    width, values = table.shape[1], table.reshape(-1)
    result = values.copy()
    for begin in range(0, len(values), 4096):  # in pieces that stay in the processor's cache
        for lag in lags:
            first, end = max(begin, lag * width), min(begin + 4096, len(values))
            now, before = result[first:end], values[first - lag * width : end]
            weight = weights[lag - 1]
            for i in range(len(now)):
                now[i] -= weight * before[i]
    return result
