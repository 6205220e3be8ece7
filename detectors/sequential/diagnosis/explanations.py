"""The rival explanations of an alarm, each with its evidence for every possible start."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.models.dependence import whiten
from shiftwatch.detectors.models.robust import huber_fit, select_robustly
from shiftwatch.detectors.sequential.base import Kind, Suspicion
from shiftwatch.detectors.sequential.diagnosis.old_regime import OldRegime

SHORTLIST = 4
EXACT_LAGS = 16  # later lags of the errors are taken to feel a change from its first row
SECOND_CHANGE = 3.0  # log odds against the noise having changed as well
NOISE_ALONE = 1.0  # log odds for that: a few wild rows can be fitted by a shift or any slope


@dataclass(frozen=True, eq=False)
class Explanation:
    kind: Kind
    columns: tuple[int, ...]
    evidence: Floats  # log of prior x likelihood ratio, for each start from the first possible
    with_level: bool = False  # the level moved along with the coefficients

    @property
    def total(self) -> float:
        return float(log_sum(self.evidence))


def explanations(old: OldRegime, first: int, start: int, suspicion: Suspicion) -> list[Explanation]:
    """Sizes are sought around those that a change at `start` would have."""
    rivals = [*_coefficients(old, first, start, suspicion)]
    if suspicion.kind == "coefficient" and rivals:
        return rivals
    weights, expected = old.setting.weights, old.setting.expected
    level = _shift_evidence(old, weights, first, start)
    if np.ptp(expected):  # a curved baseline may also shift in proportion
        share = (expected - expected.min()) * weights
        share /= np.sqrt(np.mean(share**2))
        level = np.logaddexp(level, _shift_evidence(old, share, first, start))
    return [
        Explanation("level", (), level),
        Explanation("scale", (), _noise_evidence(old, first, start) + NOISE_ALONE),
        *rivals,
    ]


def _coefficients(
    old: OldRegime, first: int, start: int, suspicion: Suspicion
) -> Iterator[Explanation]:
    varying = np.flatnonzero(old.scale)
    if not len(varying):
        return
    price = np.log(len(varying))
    white = whiten(old.standard, old.lag_weights)
    for column in suspicion.columns[:SHORTLIST] or _shortlist(old, white, first):
        evidence = _shift_evidence(old, old.standard[:, column], first, start)
        yield Explanation("coefficient", (column,), evidence - price)

    # Several slopes may move at once, and a slope need not pivot about its feature's mean.
    since = len(white) - start
    if since < 6:
        return
    found = select_robustly(white[start:], old.innovations[start:])
    columns = suspicion.columns[: since // 3] or tuple(int(j) for j in found)
    if columns:
        changes = old.slope_changes(columns, start, with_level=True)
        stream = old.standard[:, columns] @ changes[:-1] + changes[-1] * old.setting.weights
        stream /= np.sqrt(np.mean(stream[start:] ** 2)) or 1.0
        fitted = len(columns) * (price + 1 + np.log(since) / 2)
        order = np.argsort(-np.abs(changes[:-1]) * white[start:, columns].std(axis=0))
        evidence = _shift_evidence(old, stream, first, start) - fitted
        yield Explanation("coefficient", tuple(columns[k] for k in order), evidence, True)


def _shortlist(old: OldRegime, white: Floats, first: int) -> tuple[int, ...]:
    streams = white[first:][::-1]
    reach = 3 * max(old.noise_factor(old.innovations[-5:]), 1.0)
    pull = np.cumsum(streams * np.clip(old.innovations[first:][::-1, None], -reach, reach), axis=0)
    strength = (pull**2 / (np.cumsum(streams**2, axis=0) + 1)).max(axis=0)
    ranked = np.argsort(-strength, kind="stable")[:SHORTLIST]
    return tuple(int(j) for j in ranked if old.scale[j])


def _shift_evidence(old: OldRegime, stream: Floats, first: int, start: int) -> Floats:
    """For the target gaining an unknown multiple of `stream`, perhaps with other noise."""
    signal, seen = old.signal(stream, start), old.innovations[start:]
    size = float(huber_fit(signal[:, None], seen)[0])
    error = float(signal @ signal + 1e-9) ** -0.5
    sizes, log_prior = _grid(size, error)
    evidence = _integrate(old, stream, first, sizes, log_prior, 1.0)
    factor = old.noise_factor(seen - size * signal)
    if len(seen) < 4 or 0.6 < factor < 1.4:
        return evidence
    sizes, log_prior = _grid(size, error * factor)
    noisy = _integrate(old, stream, first, sizes, log_prior, factor)
    return np.logaddexp(evidence, noisy - SECOND_CHANGE - np.log(len(seen)) / 2)


def _grid(estimate: float, error: float) -> tuple[Floats, Floats]:
    """Sizes near `estimate`, and the log of the mass that a Cauchy prior gives to each."""
    near = estimate + error * np.linspace(-3.5, 3.5, 11)
    sizes = np.sort(np.concatenate([near, estimate * np.linspace(0.3, 2.4, 10)]))
    return sizes, np.log(np.gradient(sizes) / (np.pi * (1 + sizes**2)) + 1e-300)


def _integrate(
    old: OldRegime, stream: Floats, first: int, sizes: Floats, log_prior: Floats, factor: float
) -> Floats:
    """Sums the log-likelihood ratios from each start on, then averages over the sizes.

    In the first rows of a change the lagged errors do not show it yet, so the signal gains one
    lag at a time.
    """
    seen = old.innovations[first:]
    n, usual = len(seen), old.log_density(seen)
    early = np.flatnonzero(old.lag_weights[:EXACT_LAGS]) + 1
    total = np.zeros((len(sizes), n))
    for begin, end in zip([0, *early], [*early, n], strict=True):
        weights = old.lag_weights.copy()
        weights[begin:EXACT_LAGS] = 0
        left = (seen - sizes[:, None] * whiten(stream, weights)[first:]) / factor
        ratios = old.log_density(left) - np.log(factor) - usual
        running = np.zeros((len(sizes), n + 1))
        ratios.cumsum(axis=1, out=running[:, 1:])
        # Each start gets the rows from `begin` to `end` after it, as far as there are any.
        ending, begun = max(n - max(begin, end), 0), max(n - begin, 0)
        total[:, :ending] += running[:, n - ending : n] - running[:, begin : begin + ending]
        total[:, ending:begun] += running[:, n:] - running[:, begin + ending : n]
    return log_sum(total + log_prior[:, None])


def _noise_evidence(old: OldRegime, first: int, start: int) -> Floats:
    seen = old.innovations[first:]
    estimate = np.log(old.noise_factor(old.innovations[start:]))
    logs, log_prior = _grid(estimate, 1 / np.sqrt(2 * (len(old.errors) - start)))
    ratios = old.log_density(seen / np.exp(logs)[:, None]) - logs[:, None] - old.log_density(seen)
    return log_sum(ratios[:, ::-1].cumsum(axis=1)[:, ::-1] + log_prior[:, None])


def log_sum(logarithms: ArrayLike) -> Floats:
    """SciPy's logsumexp over the first axis, in a fraction of its time."""
    values = np.asarray(logarithms, np.float64)
    top = values.max(axis=0)
    top = np.where(np.isfinite(top), top, 0.0)
    with np.errstate(divide="ignore"):
        return top + np.log(np.exp(values - top).sum(axis=0))
