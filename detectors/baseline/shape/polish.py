"""Improves a set of terms: drops the needless, and moves knots, thresholds and time constants."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from shiftwatch.detectors.baseline.shape.dictionary import LEAST_SUPPORT, LONGEST_ECHO
from shiftwatch.detectors.baseline.shape.factors import Factor, Term
from shiftwatch.detectors.baseline.shape.forward import Prices
from shiftwatch.detectors.baseline.shape.sample import Errors, Sample
from shiftwatch.detectors.baseline.shape.signals import Signal
from shiftwatch.detectors.models.robust import solve, winsorise

Handle = tuple[Signal, float]  # a knot or threshold, or a time constant with its signal's left out


def prune(sample: Sample, chosen: Prices, errors: Errors) -> Prices:
    """Drop, weakest first, the terms that do not pay their price once the others are in."""
    terms = list(chosen)
    design, y = errors.white(sample.design(terms)), errors.white(errors.tame_y)
    gram, pull, kept = design.T @ design, y @ design, list(range(1 + len(terms)))
    while len(kept) > 1:
        inverse = solve(gram[np.ix_(kept, kept)], np.eye(len(kept)))
        coef = inverse @ pull[kept]
        rss = max(float(np.sum((y - design[:, kept] @ coef) ** 2)), 1e-18 * float(y @ y), 1e-300)
        gains = (len(y) - len(kept)) * np.log1p(coef**2 / np.abs(np.diag(inverse)) / rss)
        worth = gains[1:] - [chosen[terms[k - 1]] for k in kept[1:]]
        if worth.min() > 0:
            break
        del kept[1 + int(worth.round(4).argmin())]
    return {terms[k - 1]: chosen[terms[k - 1]] for k in kept[1:]}


def refine(sample: Sample, chosen: Prices, errors: Errors) -> Prices:
    """Try each movable number at nearby values, with all the coefficients fitted anew."""
    # A row on the wrong side of a threshold looks like an outlier, and must still be heard.
    heard = winsorise(errors.raw * errors.weights, 10) / errors.weights
    terms, y = list(chosen), errors.white(sample.y - errors.raw + heard)
    columns = np.ascontiguousarray(errors.white(sample.design(terms)).T)
    gram, pull = columns @ columns.T, columns @ y
    movable = dict.fromkeys(_handle(f) for term in terms for f in term.factors)
    for handle in filter(None, movable):
        places = [k for k, term in enumerate(terms) if handle in map(_handle, term.factors)]
        if not places:
            continue
        held = np.array(places) + 1
        others = np.setdiff1d(np.arange(len(gram)), held)
        inverse = solve(gram[np.ix_(others, others)], np.eye(len(others)))
        for reach in (1.0, 0.5, 0.25, 0.1, 0.03):
            values = [handle[1], *_nearby(sample, handle, reach)]
            trials = [[_moved(terms[k], handle, value) for k in places] for value in values]
            tried = np.array([errors.white(sample.design(trial)[:, 1:]).T for trial in trials])
            overlaps = (tried.reshape(-1, len(y)) @ columns.T).reshape(len(tried), len(held), -1)
            gains = []
            for new, overlap in zip(tried, overlaps[..., others], strict=True):
                fresh = new @ y - overlap @ inverse @ pull[others]
                gains.append(fresh @ solve(new @ new.T - overlap @ inverse @ overlap.T, fresh))
            best = int(np.argmax(np.round(np.array(gains) / (gains[0] or 1.0), 6)))
            for k, term in zip(places, trials[best], strict=True):
                terms[k] = term
            handle, columns[held], pull[held] = (
                (handle[0], values[best]),
                tried[best],
                tried[best] @ y,
            )
            gram[held], gram[:, held] = overlaps[best], overlaps[best].T
            gram[np.ix_(held, held)] = tried[best] @ tried[best].T
    return dict(zip(terms, chosen.values(), strict=True))


def _handle(factor: Factor) -> Handle | None:
    if factor.kind in ("above", "below", "over", "under"):
        return factor.signal, factor.at
    if factor.signal.kind == "slow":
        return replace(factor.signal, span=0.0), factor.signal.span
    return None


def _moved(term: Term, handle: Handle, value: float) -> Term:
    def move(factor: Factor) -> Factor:
        if _handle(factor) != handle:
            return factor
        if factor.kind == "line":
            return replace(factor, signal=replace(factor.signal, span=value))
        return replace(factor, at=value)

    return Term(tuple(map(move, term.factors)))


def _nearby(sample: Sample, handle: Handle, reach: float) -> Iterator[float]:
    signal, value = handle
    if signal.kind == "slow" and not signal.span:
        yield value * math.exp(-0.3 * reach)
        yield min(value * math.exp(0.3 * reach), LONGEST_ECHO)
        return
    ordered = np.sort(sample[signal])
    rank, step = np.searchsorted(ordered, value, "right"), 0.04 * reach * len(ordered)
    for other in (int(rank - step - 0.5), int(rank + step + 1.5)):
        is_inside = LEAST_SUPPORT <= other <= len(ordered) - LEAST_SUPPORT
        if is_inside and ordered[other - 1] < ordered[other]:
            yield float(ordered[other - 1] + ordered[other]) / 2
