"""Forward selection among all products of a chosen term and a factor, without building them."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from operator import attrgetter

import numpy as np

from shiftwatch.detectors.arrays import Bools, Floats
from shiftwatch.detectors.baseline.shape.dictionary import (
    LEAST_SUPPORT,
    Atom,
    least_price,
    price_of,
)
from shiftwatch.detectors.baseline.shape.factors import BENDS, Term, fill_bends
from shiftwatch.detectors.baseline.shape.sample import Errors, Sample
from shiftwatch.detectors.baseline.shape.signals import Signal
from shiftwatch.detectors.compiled import vector_kernel

MOST_TERMS = 60
MOST_FACTORS = 3
MOST_PARENTS = 24
LOOK_AHEAD = 3  # a bump needs two hinges, of which the first may not pay for itself
PRODUCT_ROWS = 64  # of one matrix product: enough to be quick, and few enough to be small

Prices = dict[Term, float]


class Forward:
    """Least squares on rows that are divided by their noise, less a share of the row before.

    The inner products of every parent times every atom with any vector are one matrix product.
    """

    def __init__(self, atoms: Sequence[Atom], sample: Sample, errors: Errors) -> None:
        self.atoms, self.values, y = atoms, sample.values, errors.tame_y
        self.weights, self.rho = errors.weights, errors.rho
        self.table = np.empty((len(atoms), len(y)))
        self.sources: dict[int | str, int] = {}
        self.source, first = np.empty(len(atoms), np.int64), 0
        for signal, group in groupby(atoms, attrgetter("signal")):
            rows = slice(first, first + len(list(group)))
            self.table[rows], first = sample[signal], rows.stop
            self.source[rows] = self.sources.setdefault(_source(signal), len(self.sources))
        kinds = np.array([BENDS.get(atom.kind, -1) for atom in atoms])
        fill_bends(self.table, kinds, np.array([atom.at for atom in atoms], np.float64))
        for row in np.flatnonzero(kinds < 0).tolist():
            self.table[row] = atoms[row].factor.of(self.table[row])
        self.own_prices = np.array([atom.price for atom in atoms]) + least_price(len(y))
        self.left = self._white(y)
        self.basis = np.empty((0, len(y) - 1))
        self.parents: list[Term] = []
        self.parent_values = np.empty((0, len(y)))
        self.pulls, self.norms, self.least = (np.empty((0, len(atoms))) for _ in range(3))
        self.unseen: list[tuple[Floats, float]] = []  # directions, with what each took from `left`
        self._include(Term())
        self.least_rss = 1e-18 * float(self.left @ self.left) + 1e-300

    def extend(self, chosen: Prices, lines: Sequence[Term], unlisted: int) -> Prices:
        """`chosen` and the further terms that pay their price.

        `lines` may be multiplied though they are not chosen. `unlisted` counts the features that
        were looked at and have no atoms.
        """
        chosen = {term: price for term, price in chosen.items() if self._include(term)}
        newcomers = [Term(), *lines[: MOST_PARENTS // 4], *chosen]
        n, best, score, best_score = len(self.left), len(chosen), 0.0, 0.0
        most = min(n // 5, MOST_TERMS + sum(term.is_straight for term in chosen))
        while len(chosen) < min(most, best + LOOK_AHEAD):
            rss = float(self.left @ self.left)
            if rss <= self.least_rss:
                break
            self._catch_up()
            self._adopt(newcomers)
            share = self.pulls**2 / np.where(self.norms > self.least, self.norms, np.inf) / rss
            prices = self._prices(chosen, unlisted)
            worth = -(n - len(chosen) - 2) * np.log1p(-np.minimum(share, 1 - 1e-12)) - prices
            worth[share == 0] = -np.inf
            # Rounding must not choose between equal terms, or units would matter.
            top = worth.max()
            if not np.isfinite(top):
                break
            place = np.unravel_index(np.argmax(worth >= top - 1e-5 * (1 + abs(top))), worth.shape)
            term = self.parents[place[0]].times(self.atoms[int(place[1])].factor)
            self.least[place] = np.inf
            if self._include(term):
                chosen[term], score = float(prices[place]), score + top
                newcomers.append(term)
                if score > best_score:
                    best, best_score = len(chosen), score
        return dict(list(chosen.items())[:best])

    def _prices(self, chosen: Prices, unlisted: int) -> Floats:
        """A new source is one of all; a source in use is one of the few that are."""
        used = Counter(_source(f.signal) for term in chosen for f in term.factors)
        new, known = price_of(len(self.sources) + unlisted), price_of(len(used))
        of_source = np.array([known if source in used else new for source in self.sources])
        of_parent = np.full(len(self.parents), price_of(2 * len(self.parents)))
        of_parent[0] = 0.0
        prices = of_parent[:, None] + self.own_prices + of_source[self.source]
        # Time multiplies only a term's own growth, and only where the whole target grows.
        grows = any(term.uses("time") for term in chosen)
        is_barred = [
            len(parent.factors) > grows or parent.uses("year", "time") for parent in self.parents
        ]
        prices[np.ix_(is_barred, self.source == self.sources.get("time", -1))] = np.inf
        prices[[parent.uses("time") for parent in self.parents]] = np.inf
        return prices

    def _white(self, values: Floats) -> Floats:
        weighted = values * self.weights
        return weighted[1:] - self.rho * weighted[:-1]

    def _back(self, white: Floats) -> Floats:
        """The transpose of `_white`."""
        result = np.zeros((*white.shape[:-1], len(self.weights)))
        result[..., 1:] = white
        result[..., :-1] -= self.rho * white
        return result * self.weights

    def _include(self, term: Term) -> bool:
        white = self._white(self.values(term))
        direction = white - (self.basis @ white) @ self.basis
        size = np.linalg.norm(direction)
        if size <= 1e-5 * np.linalg.norm(white):
            return False
        direction /= size
        self.basis = np.vstack([self.basis, direction])
        along = float(direction @ self.left)
        self.left = self.left - along * direction
        if self.parents:
            self.unseen.append((direction, along))
        return True

    def _catch_up(self) -> None:
        """Take the new directions out of the products. After the last term that is never needed."""
        while self.unseen:
            direction, along = self.unseen.pop()
            overlap = (self.parent_values * self._back(direction)) @ self.table.T
            self.pulls -= along * overlap
            self.norms -= overlap**2

    def _adopt(self, terms: list[Term]) -> None:
        """Empty the list: let each term, and each part of it, be multiplied by the atoms."""
        parts = (part for term in terms for part in (term, *map(term.without, term.factors)))
        new = [p for p in dict.fromkeys(parts) if len(p.factors) < MOST_FACTORS]
        new = [p for p in new if p not in self.parents][: MOST_PARENTS - len(self.parents)]
        terms.clear()
        if not new:
            return
        back = self._back(np.vstack([self.left, self.basis]))
        at_once = max(PRODUCT_ROWS // len(back), 1)
        for first in range(0, len(new), at_once):
            self._add_parents(new[first : first + at_once], back)

    def _add_parents(self, parents: list[Term], back: Floats) -> None:
        values = np.array([self.values(parent) for parent in parents])
        norms, is_allowed = _measure_products(values * self.weights, self.table, self.rho)
        products = (values[:, None] * back).reshape(-1, values.shape[1])
        overlaps = (products @ self.table.T).reshape(len(parents), len(back), -1)
        for allowed, parent in zip(is_allowed, parents, strict=True):
            for factor in parent.factors:  # a power would run wild beyond the history's range
                allowed &= self.source != self.sources.get(_source(factor.signal), -1)
        self.parents += parents
        self.parent_values = np.concatenate([self.parent_values, values])
        self.pulls = np.concatenate([self.pulls, overlaps[:, 0]])
        self.norms = np.concatenate([self.norms, norms - (overlaps[:, 1:] ** 2).sum(axis=1)])
        self.least = np.concatenate([self.least, np.where(is_allowed, 1e-6 * norms, np.inf)])


@vector_kernel
def _measure_products(parents: Floats, atoms: Floats, rho: float) -> tuple[Floats, Bools]:
    """Each product's squared length once whitened, and whether enough rows support it."""
    norms = np.empty((len(parents), len(atoms)))
    is_supported = np.empty(norms.shape, np.bool_)
    for a in range(len(atoms)):
        for p in range(len(parents)):
            total, support = 0.0, 1.0 if parents[p, 0] * atoms[a, 0] != 0 else 0.0
            for i in range(atoms.shape[1] - 1):
                product = parents[p, i + 1] * atoms[a, i + 1]
                white = product - rho * parents[p, i] * atoms[a, i]
                total += white * white
                support += 1.0 if product != 0 else 0.0
            norms[p, a], is_supported[p, a] = total, support >= LEAST_SUPPORT
    return norms, is_supported


def _source(signal: Signal) -> int | str:
    """A feature with its echoes, or one reading of the clock."""
    return signal.kind if signal.column < 0 else signal.column
