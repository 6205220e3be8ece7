"""Ranking-procedure variable selection (Gu and Ratnasingam 2023, section 2.1)."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import erf, ndtr, roots_legendre

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.models.base import LinearModel, Solution, require_above, require_whole
from shiftwatch.detectors.models.design import Design
from shiftwatch.detectors.models.folds import held_out_rows

POSITIVE = 1e-10  # eigenvalues below this share of the largest are zero
# Balanced designs have equal eigenvalues, whose components rounding would otherwise choose.
TIE_BREAK = 1e-5
EXACT = 1e-12  # share of the variance that rounding may leave
NODES, UPPER_LIMIT = 400, 10.0
RESAMPLED_CELLS = 1_000_000  # at a time


@dataclass(frozen=True, eq=False)
class Ranking:
    """Orthonormal mixtures of the columns, so an effect is the same in every submodel."""

    directions: Floats  # a row for each, the best first
    effects: Floats
    sizes: Floats  # of the effects, averaged over the resamples
    rivals: int  # how many they were picked from

    def leads(self, y: Floats) -> Floats:
        """Each size in standard errors, by the fit that ends with it."""
        left = np.maximum(y @ y - np.cumsum(self.effects**2), EXACT * (y @ y) + 1e-300)
        spare = np.maximum(len(y) - 1 - np.arange(1, len(left) + 1), 0)
        return self.sizes * np.sqrt(spare) / np.sqrt(left)


@dataclass(eq=False, repr=False, kw_only=True)
class RPVS(LinearModel):
    """Least squares on the k principal components with the largest effects.

    It selects components, not features, so `coef_` is mapped back and gives every feature a share.
    A k is a candidate if the best k are ranked right with probability `eta`, given their lead. That
    is the k-th effect in standard errors or, if `delta` is given, `delta` sigmas for effects that
    are averaged over `n_resamples` residual bootstraps. Among the `candidates_`, the held-out error
    of `cv` folds (`criterion_`) picks `n_components_`.
    """

    eta: float = 0.9
    delta: float | None = None
    n_resamples: int = 100
    cv: Any = 10
    random_state: Any = 0

    def _solve(self, design: Design) -> Solution:
        self._check_settings()
        count, rows = design.columns.shape
        stretch = 1 + TIE_BREAK * np.arange(count) / max(count, 1)
        columns, y = design.columns * stretch[:, None], design.y
        rng = np.random.default_rng(self.random_state)
        ranking = self._ranked(columns, y, rng)
        self.candidates_ = self._candidates(ranking, y)
        folds = held_out_rows(self.cv, rows, self.random_state)
        errors = np.array([self._squared_errors(columns, y, held, rng) for held in folds]) / rows
        self.criterion_ = errors.sum(axis=0)
        self.n_components_ = kept = int(self.candidates_[_first_least(self.criterion_)])
        # The least of many errors is too small, so each fold is judged at the others' choice.
        variance = sum(own[_first_least(self.criterion_ - own)] for own in errors)
        coef = ranking.effects[:kept] @ ranking.directions[:kept] * stretch
        return Solution(coef, 0.0, np.sqrt(variance), kept + 1)

    def caveats(self) -> list[str]:
        if not self.n_components_:
            return []
        return [
            f"The model rpvs keeps principal components ({self.n_components_} of "
            f"{self.candidates_[-1]}), not features, so every feature has a coefficient and is "
            "listed as selected. To learn which features matter, choose the model rpvs-features."
        ]

    def _candidates(self, ranking: Ranking, y: Floats) -> Ints:
        """Step 2. The largest model always competes."""
        largest = len(ranking.effects)
        if self.delta is None:
            leads = ranking.leads(y)
        else:
            leads = np.full(largest, self.delta * np.sqrt(self.n_resamples))
        sizes = np.flatnonzero(correct_ranking(ranking.rivals, leads[:-1]) >= self.eta) + 1
        if self.delta is None and not len(sizes) and largest:
            sizes = np.zeros(1, np.int64)  # nothing stands out, so the mean may be best
        return np.append(sizes, largest)

    def _ranked(self, columns: Floats, y: Floats, rng: np.random.Generator) -> Ranking:
        """Steps 1 and 3 to 7, for centred data."""
        found = self._measured(_whitening(columns), columns, y, rng)
        order = np.argsort(-found.sizes, kind="stable")
        return Ranking(
            found.directions[order], found.effects[order], found.sizes[order], len(order)
        )

    def _measured(
        self, directions: Floats, columns: Floats, y: Floats, rng: np.random.Generator
    ) -> Ranking:
        """The mean of the resamples' fits is the fit to their mean."""
        whitened = directions @ columns
        effects = whitened @ y
        averaged = effects + whitened @ self._mean_resample(y - effects @ whitened, rng)
        return Ranking(directions, effects, np.abs(averaged), len(columns))

    def _mean_resample(self, residuals: Floats, rng: np.random.Generator) -> Floats:
        rows, total = len(residuals), np.zeros(len(residuals))
        at_once = max(1, RESAMPLED_CELLS // rows)
        for done in range(0, self.n_resamples, at_once):
            picks = rng.integers(rows, size=(min(at_once, self.n_resamples - done), rows))
            total += residuals[picks].sum(axis=0)
        return total / self.n_resamples

    def _squared_errors(
        self, columns: Floats, y: Floats, held: Ints, rng: np.random.Generator
    ) -> Floats:
        """Step 8 for each candidate. The `held` rows have no say in the components or the ranks."""
        training, target = np.delete(columns, held, axis=1), np.delete(y, held)
        means = training.mean(axis=1, keepdims=True)
        ranking = self._ranked(training - means, target - target.mean(), rng)
        parts = ranking.effects[:, None] * (ranking.directions @ (columns[:, held] - means))
        errors = np.vstack([y[held] - target.mean(), -parts]).cumsum(axis=0)
        return (errors**2).sum(axis=1)[np.minimum(self.candidates_, len(parts))]

    def _check_settings(self) -> None:
        if require_above("eta", self.eta, 0) >= 1:
            raise InputError(f"eta={self.eta!r} cannot be used. Give a chance between 0 and 1.")
        if self.delta is not None:
            require_above("delta", self.delta, 0)
        require_whole("n_resamples", self.n_resamples, 1)


def _first_least(errors: Floats) -> int:
    return int(np.argmax(errors <= errors.min() + 1e-9 * abs(errors.min())))


def correct_ranking(rivals: int, lead: Floats | float) -> Floats:
    """Theorem 2.1's eta for k = 1, 2 and so on, when the best k of the `rivals` `lead` by its d.

    Several leads are those of the first few k. One serves each k up to `rivals` - 1.
    """
    nodes, weights = _quadrature()
    leads = np.asarray(lead)[..., None]
    best = np.arange(1, len(leads) + 1 if leads.ndim > 1 else rivals)[:, None]
    others = rivals - best
    largest_other = others * erf(nodes / np.sqrt(2)) ** (others - 1) * np.exp(-(nodes**2) / 2)
    all_above = (ndtr(leads - nodes) + ndtr(-leads - nodes)) ** best
    return (largest_other * all_above) @ weights * np.sqrt(2 / np.pi)


@lru_cache(maxsize=1)
def _quadrature() -> tuple[Floats, Floats]:
    nodes, weights = roots_legendre(NODES)
    return (nodes + 1) * UPPER_LIMIT / 2, weights * UPPER_LIMIT / 2


def _whitening(columns: Floats) -> Floats:
    """A row for each component with a positive eigenvalue, which scales it to length 1."""
    is_wide = columns.shape[0] > columns.shape[1]
    values, vectors = np.linalg.eigh(columns.T @ columns if is_wide else columns @ columns.T)
    positive = values > POSITIVE * values.max(initial=1.0)
    values, vectors = values[positive, None], vectors.T[positive]
    return vectors @ columns.T / values if is_wide else vectors / np.sqrt(values)
