"""Fits a regression under priors, together with the dependence of its errors."""

import numpy as np

from shiftwatch.detectors.arrays import Bools, Floats, Ints
from shiftwatch.detectors.baseline.shrinkage import likely_width
from shiftwatch.detectors.models.dependence import lag_weights, term_values, whiten
from shiftwatch.detectors.models.robust import huber_weights, middle, solve, spread
from shiftwatch.detectors.sequential.auto.reserve import VAGUE

# Set by simulation, against alarms on new conditions, dependence that looks weaker than it is, and
# a chosen model's errors of estimation, which pass for a change where features drift.
# Prior standard deviations. Effects are in deviations of the target, for one of the input.
BEYOND_PRIOR = 0.5
VAGUE_PRIOR = 10.0
LAG_PRIOR = 0.5
FITTED_ERRORS = 2.0  # standard errors, for a correction to a chosen model's slope
SHORT_OF_A_WALK = 0.75  # a correction goes at most this share of the way to a random walk
FEW_RETURNS = 15.0  # a random walk seldom seems to make more
TRACELESS = 1.0  # the log-likelihood by which spikes must be shown to leave no trace
RESTRICTION = 2.0  # steps towards the restricted likelihood; one leaves half the bias in short runs
LEAST_NOISE = 1e-6  # of the target's deviation; any less, and rounding would wreck the filter


def _reach(persistence: float, rows: int) -> float:
    """How many spreads from the baseline the errors may stray without a change.

    The fewer times that they came back within the rows seen, the less those tell of their range.
    """
    returns = rows * (1 - persistence)
    return 3 + 20 / returns if returns > FEW_RETURNS else 1000.0


def _with_diagonal(gram: Floats, added: Floats) -> Floats:
    gram.ravel()[:: len(gram) + 1] += added
    return gram


class JointFit:
    """Gauss-Newton steps on the coefficients of the design and of the lagged errors together.

    Rows are divided by `sizes`, the noise up to a factor.
    """

    def __init__(
        self, design: Floats, y: Floats, sizes: Floats, terms: Ints, coef: Floats, groups: Ints
    ) -> None:
        self.y, self.sizes, self.terms, self.groups = y / sizes, sizes, terms, groups
        # With room for the lagged errors, so that whitening this table makes the whole Jacobian.
        self._table = np.zeros((len(y), len(coef) + len(terms)))
        self.design = np.divide(design, sizes[:, None], out=self._table[:, : len(coef)])
        self._least_scale = LEAST_NOISE / middle(sizes)
        self._lags = np.array([lag_weights(terms, unit) for unit in np.eye(len(terms))])
        self.coef = np.concatenate([coef, np.zeros(len(terms))])
        widths = np.where(groups == VAGUE, VAGUE_PRIOR, BEYOND_PRIOR)
        self.prior = np.concatenate([widths, [LAG_PRIOR] * len(terms)])
        self._linearise()

    def resize(self, sizes: Floats) -> None:
        self._table *= (self.sizes / sizes)[:, None]
        self.y, self.sizes = self.y * self.sizes / sizes, sizes
        self._least_scale = LEAST_NOISE / middle(sizes)
        self._linearise()

    def lag_weights(self) -> Floats:
        return self.coef[self.design.shape[1] :] @ self._lags

    def limit_for_new_rows(self, trusted: int, headroom: float) -> float:
        """Large errors may linger as small ones do, or be spikes that leave no trace.

        The limit covers all those seen, unless the rows after them fit clearly better without.
        """
        raw, weights = self.raw_errors[:trusted], self.lag_weights()
        wide = max(self.error_limit, 1.5 * headroom * float(np.abs(raw).max()))

        def misfit(limit: float) -> float:
            past = raw.clip(-limit, limit)
            errors = (raw - past + whiten(past, weights)) / self.scale
            return float(2 * np.log1p(errors[len(weights) :] ** 2 / 3).sum())  # Student's t3

        return self.error_limit if misfit(wide) > misfit(self.error_limit) + TRACELESS else wide

    def _linearise(self) -> None:
        width, weights = self.design.shape[1], self.lag_weights()
        self.raw_errors = raw = self.y - self.design @ self.coef[:width]
        self.error_limit = spread(raw) * _reach(weights.sum(), len(raw))
        lagged = term_values(raw.clip(-self.error_limit, self.error_limit), self.terms)
        self.errors = (raw - lagged @ self.coef[width:])[len(weights) :]
        self.scale = max(spread(self.errors), self._least_scale)
        self.slopes = whiten(self._table, weights)[len(weights) :]
        self.slopes[:, width:] = lagged[len(weights) :]

    def improve(self, only: Bools | None = None) -> None:
        """One step, in `only` some of the design's coefficients if given."""
        free = slice(None) if only is None else np.append(only, [True] * len(self.terms))
        roots = np.sqrt(huber_weights(self.errors, self.scale)) / self.scale
        rooted = np.multiply(self.slopes[:, free], roots[:, None], order="C")
        precision = self.prior[free] ** -2.0
        gram = _with_diagonal(rooted.T @ rooted, precision)
        pull = (roots * self.errors) @ rooted - precision * self.coef[free]
        self.coef[free] += solve(gram, pull)
        self.coef[free] += self._hidden_dependence(gram, rooted, roots, self._table[:, free])
        for k, (first, last) in enumerate(self.terms.tolist(), self.design.shape[1]):
            if first < last:  # as in choose_terms
                self.coef[k] = max(self.coef[k], 0.0)
        self._linearise()

    def weigh_reserve(self, trusted: int, cautions: Floats, is_fitted: Bools) -> None:
        """Give each group the prior that the errors of the chosen terms suggest for it.

        Errors cannot show how far off a slope is that was fitted to them. So where a column
        `is_fitted` already, its standard error widens the prior.
        """
        rows = trusted - (len(self.y) - len(self.errors))
        slopes = self.slopes[:rows, : len(self.groups)]
        tame = (self.errors[:rows] / self.scale).clip(-3, 3)
        variance = (float(tame.var()) or 1.0) * self.scale**2
        gram, pull = slopes.T @ slopes / variance, tame @ slopes * (self.scale / variance)
        known = (self.groups < 0).nonzero()[0]
        overlaps = gram[known]
        shares = solve(overlaps[:, known] + np.diag(self.prior[known] ** -2.0), overlaps)
        gram, pull = gram - overlaps.T @ shares, pull - pull[known] @ shares
        for group in set(self.groups[self.groups >= 0].tolist()):
            own = (self.groups == group).nonzero()[0]
            width = likely_width(gram[own[:, None], own], pull[own], BEYOND_PRIOR)[0]
            self.prior[own] = width * cautions[group]
        if len(own := np.flatnonzero(is_fitted)):
            precision = gram[np.ix_(own, own)] + np.eye(len(own)) / VAGUE_PRIOR**2
            errors = np.sqrt(solve(precision, np.eye(len(own))).diagonal())
            self.prior[own] = np.hypot(self.prior[own], FITTED_ERRORS * errors)

    def _hidden_dependence(
        self, gram: Floats, rooted: Floats, roots: Floats, table: Floats
    ) -> Floats:
        """The step from the plain likelihood to the restricted one.

        Slow features soak up slow errors, which then look less dependent than they are.
        """
        width, inverse = len(gram) - len(self.terms), np.zeros(gram.shape)
        inverse[:width, :width] = solve(gram[:width, :width], np.eye(width))
        influence = rooted @ inverse
        influence *= roots[:, None]
        table = np.ascontiguousarray(table)
        lead, gradient = len(table) - len(influence), np.zeros(len(gram))
        for k, (first, last) in enumerate(self.terms.tolist()):
            lags = range(first, last + 1)
            total = sum(np.vdot(influence, table[lead - i : -i]) for i in lags)
            gradient[width + k] = total / len(lags)
        step = solve(gram, gradient * RESTRICTION)
        room = SHORT_OF_A_WALK * max(1 - self.coef[-len(self.terms) :].sum(), 0.0)
        return step * min(room / max(step[width:].sum(), 1e-12), 1.0)

    def studentised(self) -> tuple[Floats, Floats]:
        """The errors as if each row had been left out, and the coefficients' covariance."""
        slopes, variance = self.slopes, self.scale**2
        gram = _with_diagonal(slopes.T @ slopes / variance, self.prior**-2.0)
        inverse = solve(gram, np.eye(len(gram)))
        leverage = np.einsum("ij,ij->i", slopes @ inverse, slopes) / variance
        # The weight of a run of lags stays as it is until the next lesson. Left free, it would
        # grow to explain any lasting shift as wandering.
        free = np.append(np.ones(self.design.shape[1]), self.terms[:, 0] == self.terms[:, 1])
        covariance = (inverse + inverse.T) / 2 * np.outer(free, free)
        return self.errors / np.sqrt(np.maximum(1 - leverage, 0.05)), covariance
