"""Finds the usual shape of a series that may hold changes. Each can pass for the other."""

import numpy as np

from shiftwatch.detectors.arrays import Ints
from shiftwatch.detectors.baseline.breaks import MARGIN, contrasts
from shiftwatch.detectors.baseline.days_off import DaysOff
from shiftwatch.detectors.baseline.history_warnings import COMFORTABLE_LENGTH, is_constant
from shiftwatch.detectors.baseline.shape.search import IMITABLE
from shiftwatch.detectors.baseline.shape.signals import Clock
from shiftwatch.detectors.models.robust import solve, standardise, winsorise, with_constant
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.retrospective.auto.closures import recurring_closures
from shiftwatch.detectors.retrospective.auto.level_costs import NO_STEPS, level_costs
from shiftwatch.detectors.retrospective.auto.robust import Robust, RobustRegression
from shiftwatch.detectors.retrospective.auto.seasons import FEWEST_CYCLES, LONGEST_PERIOD
from shiftwatch.detectors.retrospective.auto.shape_fit import ShapeFit
from shiftwatch.detectors.retrospective.auto.step_ranking import ranked_steps
from shiftwatch.detectors.retrospective.auto.usual import Usual
from shiftwatch.detectors.retrospective.search.profile import Profile

MOST_ROUNDS = 3
MOST_SUSPECTS = 12
SUSPICIOUS = 8.0  # a gain, besides one for each parameter, that is worth another fit
NEAR = 2  # rows


def find_usual(rows: Observations, seed: int) -> tuple[Usual, DaysOff]:
    """Also the closures, whose rows are left out."""
    is_bare = not rows.names and not Clock.of(rows).step
    fewest = FEWEST_CYCLES * (LONGEST_PERIOD + 1) if is_bare else COMFORTABLE_LENGTH
    if len(rows) < fewest or is_constant(rows):
        return Usual.straight(rows), DaysOff()
    fit = ShapeFit.of(rows, NO_STEPS, seed)
    if is_bare and not any(signal.span > LONGEST_PERIOD for signal in fit.signals):
        # `seasons` tells a short cycle from evenly spaced steps.
        return Usual.straight(rows), DaysOff()
    if (closed := recurring_closures(fit)).closures:
        fit = ShapeFit.of(closed.ordinary(rows), NO_STEPS, seed)
    return _allowing_for_changes(fit, seed), closed


def _allowing_for_changes(fit: ShapeFit, seed: int) -> Usual:
    latest, usual = fit, Usual.of(fit)
    series = RobustRegression.about(usual)
    suspects = _suspects(series)
    if fit.signals:  # it may have swallowed a change
        suspects = _merged(suspects, _imitated(fit))
    for _ in range(MOST_ROUNDS):
        if len(_merged(latest.cuts, suspects)) == len(latest.cuts):
            break
        latest = ShapeFit.of(fit.rows, suspects, seed)
        if _cost(latest, series) >= _cost(fit, series):
            break
        fit, usual = latest, Usual.of(latest)
        series = RobustRegression.about(usual)
        suspects = _merged(_suspects(series), fit.cuts_used)
    return usual


def _suspects(series: Robust) -> Ints:
    """The plain steps, or else the likeliest change."""
    if len(series.steps):
        edges = np.array([0, *series.steps, len(series)])
        sides = np.minimum(np.diff(edges)[:-1], np.diff(edges)[1:])
        return np.sort(series.steps[np.argsort(-sides, kind="stable")[:MOST_SUSPECTS]])
    profile = Profile.of(series, series.min_length)
    if not len(profile.splits) or profile.s_n < SUSPICIOUS + series.dimension:
        return NO_STEPS
    return np.array([profile.best("mic")])


def _imitated(fit: ShapeFit) -> Ints:
    """The likeliest changes, were there none of the terms that can imitate one."""
    slow = np.array([term.uses(*IMITABLE, "slow") for term in fit.baseline.shape.terms])
    if not slow.any():
        return NO_STEPS
    kept = np.append(fit.features, fit.layout.terms[~slow])
    steady = with_constant(standardise(fit.design[:, kept])[0])
    errors = winsorise(fit.rows.y - steady @ solve(steady.T @ steady, fit.rows.y @ steady), 4)
    errors = (errors - errors.mean()) / (errors.std() or 1.0)
    streams = np.column_stack([steady, *(fit.design[:, slots] for slots in fit.layout.spare)])
    strength = np.abs(contrasts(streams, errors)).max(axis=1)[MARGIN:-MARGIN]
    return _merged(np.array([MARGIN + strength.argmax()]), ranked_steps(errors)[:2])


def _merged(first: Ints, second: Ints) -> Ints:
    fresh = [cut for cut in second if not (np.abs(first - cut) <= NEAR).any()]
    return np.sort(np.array([*first, *fresh][: max(len(first), MOST_SUSPECTS)], np.int64))


def _cost(fit: ShapeFit, series: Robust) -> float:
    """Schwarz's criterion, in which a cut also pays for its place."""
    errors = fit.errors * series.weights / fit.rows.y.std()
    misfit = level_costs(errors, series.memories).min()
    count = fit.baseline.fit.n_parameters + 2 * len(fit.cuts_used)
    return float(misfit + count * np.log(len(errors)))
