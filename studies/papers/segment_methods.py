"""The tests and confidence sets of the dissertation's chapters 4 and 5, for one change."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtri, logsumexp, softmax

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.retrospective.search.single_change import SingleChange, single_change
from shiftwatch.studies.trial import Method, Replicate, Trial, TrialOutcome

LEAST_ROWS = 3
FREEDOM = 3
CHI_SQUARE_LIMIT = float(chdtri(FREEDOM, 0.05))


@dataclass(frozen=True)
class Testing(Method):
    """S_n against its chi-square limit."""

    family: str
    keeps: str = "t_n"  # as the statistic

    def observe(self, replicate: Replicate, trial: Trial) -> TrialOutcome:
        found = _single_change(replicate, trial, self.family)
        miss, statistic = found.location() - trial.after, getattr(found, self.keeps)
        return TrialOutcome(found=found.s_n > CHI_SQUARE_LIMIT, statistic=statistic, miss=miss)


@dataclass(frozen=True)
class AtTheTrueSplit(Method):
    """The Weibull test of the listing for power. It fits each side once, with the location at 0.

    Its loop over the splits changes only MIC's price, and ends at the last of them.
    """

    split: int

    def observe(self, replicate: Replicate, trial: Trial) -> TrialOutcome:
        y, n = replicate.rows_with(trial.change).y[: trial.rows], trial.rows
        left, right, whole = map(weibull_log_likelihood, (*np.split(y, [self.split]), y))
        gain = 2 * (left + right - whole)
        s_n = gain - (2 * (n - 2) / n - 1) ** 2 * math.log(n)
        return TrialOutcome(found=s_n > CHI_SQUARE_LIMIT, statistic=gain - math.log(n))


def weibull_log_likelihood(y: Floats) -> float:
    """At the best shape and scale, for a location of 0."""
    logs = np.log(y) - np.log(y).mean()
    shape = brentq(lambda c: softmax(c * logs) @ logs - 1 / c, 1e-3, 1e6)
    per_row = math.log(shape * len(y)) - logsumexp(shape * logs) - np.log(y).mean() - 1
    return float(len(y) * per_row)


@dataclass(frozen=True)
class SimulatedSet(Method):
    """The confidence set that the text defines, by (4.2.13)."""

    family: str
    method: str  # MIC, loglik, or S_n, which is MIC where the test finds a change
    level: float

    def observe(self, replicate: Replicate, trial: Trial) -> TrialOutcome:
        found = _single_change(replicate, trial, self.family)
        if self.method == "S_n" and found.s_n <= CHI_SQUARE_LIMIT:
            return TrialOutcome(found=0)
        criterion = "sic" if self.method == "loglik" else "mic"
        best, members, truth = self._set(found, criterion, replicate, trial)
        return TrialOutcome(found=1).located(best, members.tolist(), truth)

    def _set(
        self, found: SingleChange, criterion: str, replicate: Replicate, trial: Trial
    ) -> tuple[int, Ints, int]:
        """The best location, the set, and the location that it should hold."""
        seed = int(replicate.stream("curves").integers(2**32))
        simulate = partial(found.confidence_curve, criterion, seed, is_cautious=False)
        splits, curve = replicate.once((criterion, trial.change, trial.rows), simulate)
        return found.location(criterion), splits[curve <= self.level], trial.after


@dataclass(frozen=True)
class ShortcutSet(SimulatedSet):
    """The set from the listings' chi-square shortcut, with their two slips."""

    def _set(
        self, found: SingleChange, criterion: str, replicate: Replicate, trial: Trial
    ) -> tuple[int, Ints, int]:
        profile = found.profile
        best = found.location(criterion) + (-1 if self.family == "weibull" else 1)
        deviance = np.interp(best, profile.splits, profile.gains) - profile.gains
        return best, profile.splits[deviance <= chdtri(2, 1 - self.level)], trial.after + 2


def _single_change(replicate: Replicate, trial: Trial, family: str) -> SingleChange:
    def compute() -> SingleChange:
        return single_change(replicate.rows_with(trial.change).y[: trial.rows], family, LEAST_ROWS)

    return replicate.once((family, trial.change, trial.rows), compute)
