"""The rows on which a shape is sought, and the fit of any set of terms to them."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.baseline.noise import fit_noise
from shiftwatch.detectors.baseline.shape.factors import Factor, Term
from shiftwatch.detectors.baseline.shape.signals import Signal, Signals
from shiftwatch.detectors.models.dependence import fit_lag_weights, lag_correlation, whiten
from shiftwatch.detectors.models.robust import huber_fit, middle, spread, tame_deviation, winsorise

MOST_ROWS = 13_000
RUN = 211  # rows in a row, in a longer history; a prime, so that runs fall on every phase


@dataclass(frozen=True, eq=False)
class Errors:
    """What a fit leaves, and how to make that even and independent."""

    raw: Floats
    weights: Floats  # one over the noise's size
    lag_weights: Floats
    rho: float
    tame_y: Floats  # the target with its outliers pulled in

    def white(self, values: Floats) -> Floats:
        weighted = (values.T * self.weights).T
        return whiten(weighted, self.lag_weights)[len(self.lag_weights) :]


class Sample:
    def __init__(self, signals: Signals, y: Floats) -> None:
        self.signals, self.rows = signals, _spread_runs(len(y))
        self.y = np.clip((y[self.rows] - middle(y)) / tame_deviation(y), -1e3, 1e3)
        self._factors: dict[Factor, Floats] = {}

    def __getitem__(self, signal: Signal) -> Floats:
        values = self.signals[signal]
        return values.copy() if len(values) == len(self.rows) else values[self.rows]

    def values(self, term: Term) -> Floats:
        values = np.ones(len(self.y))
        for factor in term.factors:
            if factor not in self._factors:
                self._factors[factor] = factor.of(self[factor.signal])
            values = values * self._factors[factor]
        return values

    def design(self, terms: Iterable[Term]) -> Floats:
        """The constant and the terms, each with a mean square of 1."""
        design = np.column_stack([self.values(term) for term in (Term(), *terms)])
        return design / np.maximum(np.sqrt((design**2).mean(axis=0)), 1e-300)

    def errors(self, terms: Collection[Term], before: Errors | None = None) -> Errors:
        """Fit the terms, with the noise as it was `before`, and learn the noise anew."""
        design = self.design(terms)
        weights = np.ones(len(self.y)) if before is None else before.weights
        coef = huber_fit(design * weights[:, None], self.y * weights)
        fitted = design @ coef
        raw = self.y - fitted
        signals = dict.fromkeys(f.signal for t in terms for f in t.factors if f.signal.column >= 0)
        switches = dict.fromkeys(f for t in terms for f in t.factors if f.is_switch)
        conditions = [fitted * bool(terms), *(self[signal] for signal in list(signals)[:8])]
        conditions += [self.values(Term((switch,))) for switch in list(switches)[:4]]
        table = np.column_stack(conditions)
        innovations = whiten(raw * weights, np.array([_rho(raw * weights)])) / weights
        noise = fit_noise(table, innovations)
        size = noise.at(table)
        size *= spread(raw / size) or 1.0
        for echo in filter(lambda signal: signal.is_echo, signals):
            uses = [False, *(any(f.signal == echo for f in term.factors) for term in terms)]
            effect = (design[:, uses] @ coef[uses]).std()
            size = np.hypot(size, effect * self.signals.doubt(echo)[self.rows])
        even = raw / size
        lag_weights = fit_lag_weights(even, seasonal=False)
        tame_y = fitted + size * winsorise(even, 2.5)
        return Errors(raw, 1 / size, lag_weights, _rho(even), tame_y)


def _rho(errors: Floats) -> float:
    tame = winsorise(errors, 3)
    return float(np.clip(lag_correlation(tame - tame.mean()), 0.0, 0.99))


def _spread_runs(rows: int) -> Ints:
    if rows <= MOST_ROWS:
        return np.arange(rows)
    starts = np.linspace(0, rows - RUN, MOST_ROWS // RUN).astype(np.int64)
    return (starts[:, None] + np.arange(RUN)).ravel()
