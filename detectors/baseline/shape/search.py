"""Finds the terms that a history supports, starting from its straight-line drivers."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.baseline.breaks import contrasts
from shiftwatch.detectors.baseline.shape import dictionary
from shiftwatch.detectors.baseline.shape.dictionary import Atom, price_of
from shiftwatch.detectors.baseline.shape.factors import Factor, Term
from shiftwatch.detectors.baseline.shape.forward import Forward, Prices
from shiftwatch.detectors.baseline.shape.polish import prune, refine
from shiftwatch.detectors.baseline.shape.sample import Errors, Sample
from shiftwatch.detectors.baseline.shape.signals import Signal, Signals
from shiftwatch.detectors.models.dependence import choose_terms, fit_lag_weights, whiten
from shiftwatch.detectors.models.robust import first_twins, solve, standardise

MOST_SHAPED = 12  # features that may have a curve, a product or an echo
PASSES = 4
# Patterns that dependent noise, or one step, can imitate for the length of a history.
IMITABLE = ("time", "year", "rows")


def search(signals: Signals, y: Floats, drivers: Ints, features: int) -> tuple[Term, ...]:
    """`drivers` come strongest first. Columns beyond the `features` are terms already."""
    sample = Sample(signals, y)
    n, width = len(sample.y), signals.X.shape[1]
    start = {_line(sample, j): math.log(n) + price_of(width / len(drivers)) for j in drivers}
    chosen, errors = start, sample.errors(start)
    banned: list[str] = []
    while True:
        chosen, errors = _grow(sample, chosen, errors, features, banned)
        kind = next((k for k in IMITABLE if _is_imitated(sample, chosen, errors, k)), None)
        if kind is None:
            return tuple(chosen)
        banned.append(kind)
        chosen = start | {term: price for term, price in chosen.items() if not term.uses(kind)}
        errors = sample.errors(chosen, errors)


def _grow(
    sample: Sample, chosen: Prices, errors: Errors, features: int, banned: Collection[str]
) -> tuple[Prices, Errors]:
    """The terms depend on the noise, and the noise on the terms, so they take turns."""
    for passed in range(PASSES):
        shaped = _worth_shaping(sample, chosen, errors, features)
        atoms = _atoms(sample, chosen, errors, shaped, banned)
        if not atoms:
            break
        forward = Forward(atoms, sample, errors)
        grown = forward.extend(chosen, [_line(sample, j) for j in shaped], features - len(shaped))
        if grown.keys() <= chosen.keys():
            return prune(sample, chosen, errors), errors
        errors = sample.errors(grown, errors)
        grown = refine(sample, prune(sample, grown, errors), errors)
        before, chosen = chosen, prune(sample, grown, errors)
        errors = sample.errors(chosen, errors)
        if len(chosen) <= len(before) and passed:
            break
    return chosen, errors


def _line(sample: Sample, column: int) -> Term:
    signal = Signal("feature", int(column))
    return Term((Factor(signal, "line", float(sample[signal].sum()) / len(sample.y)),))


def _worth_shaping(sample: Sample, chosen: Prices, errors: Errors, features: int) -> list[int]:
    """The features in use, then those whose value, size or past the errors follow most."""
    columns = (factor.signal.column for term in chosen for factor in term.factors)
    used = [j for j in dict.fromkeys(columns) if 0 <= j < features][: MOST_SHAPED - 2]
    standard, _, scale = standardise(sample.signals.X[sample.rows, :features])
    left = (errors.tame_y - sample.y + errors.raw) * errors.weights
    left -= left.mean()
    views = [left @ standard, left @ standardise(np.abs(standard))[0], left[1:] @ standard[:-1]]
    order = np.argsort(-np.abs(views).max(axis=0).round(6), kind="stable")
    is_own = (first_twins(standard) == np.arange(features)) & (scale > 0)
    return [*used, *(int(j) for j in order if is_own[j] and j not in used)][:MOST_SHAPED]


def _atoms(
    sample: Sample, chosen: Prices, errors: Errors, shaped: Sequence[int], banned: Collection[str]
) -> list[Atom]:
    in_use = dict.fromkeys(factor for term in chosen for factor in term.factors)
    echoes = dict.fromkeys(factor.signal for factor in in_use if factor.signal.is_echo)
    left = errors.tame_y - sample.y + errors.raw
    # A factor in use costs no more than the choice among those in use.
    atoms = [Atom.of(f, 0.0) for f in in_use if f.signal.column < 0 or f.signal.column in shaped]
    for signal in (*(Signal("feature", j) for j in shaped), *echoes):
        atoms += dictionary.bends(signal, sample[signal])
    for j in shaped:
        atoms += dictionary.echoes(sample.signals, j, sample.rows, left)
    atoms += dictionary.calendar(sample.signals, sample.rows, left, banned)
    if sample.signals.clock.step:
        # A feature with a cycle of its own blurs the schedule in the errors, but not in the target.
        known = {atom.factor for atom in atoms if atom.kind == "slots"}
        again = dictionary.calendar(sample.signals, sample.rows, errors.tame_y, banned)
        atoms += [one for one in again if one.kind == "slots" and one.factor not in known]
    return atoms


def _is_imitated(sample: Sample, chosen: Prices, errors: Errors, kind: str) -> bool:
    """Whether dependent noise, alone or with one step, does as well as the terms of this kind."""
    others = [term for term in chosen if not term.uses(kind)]
    if len(others) == len(chosen):
        return False
    n, price = len(sample.y), sum(cost for term, cost in chosen.items() if term.uses(kind))
    with_terms = _cost(sample.design(chosen), errors)[0] + price
    plain = sample.design(others)
    cost, left = _cost(plain, errors)
    if cost <= with_terms:
        return True
    step = np.arange(n) >= np.abs(contrasts(errors.weights[:, None], left)).argmax()
    return _cost(np.column_stack([plain, step]), errors)[0] + 2 * math.log(n) <= with_terms


def _cost(design: Floats, errors: Errors) -> tuple[float, Floats]:
    """The BIC of a fit with whatever dependence its errors show, and those errors."""
    design, y = design * errors.weights[:, None], errors.tame_y * errors.weights
    left = y - design @ solve(design.T @ design, y @ design)
    white = whiten(left, fit_lag_weights(left))
    return len(y) * math.log(white @ white + 1e-300) + math.log(len(y)) * len(
        choose_terms(left)
    ), left
