"""Works out, after an alarm from any detector, what changed, when, and by how much."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.baseline.results import Fit
from shiftwatch.detectors.models.glitches import without_glitches
from shiftwatch.detectors.models.robust import spread, winsorise
from shiftwatch.detectors.sequential.base import Kind, Suspicion
from shiftwatch.detectors.sequential.diagnosis.explanations import Explanation, explanations
from shiftwatch.detectors.sequential.diagnosis.old_regime import OldRegime, Setting, rough_start

# Siegmund's bound: the true start's log-likelihood is within this of the best with chance 95%.
PLAUSIBLE_DROP = -np.log(1 - np.sqrt(0.95))
# But a monitor tends to stop just after a chance run, which draws the estimate to it. In
# simulations the bound alone covered 90% to 94% of starts, and this much more restores 95%.
STOPPING_ALLOWANCE = 1.2
MOST_VARIABLES = 10


@dataclass(frozen=True, eq=False)
class Diagnosis:
    kind: Kind
    columns: tuple[int, ...]
    start: int  # positions among the rows given
    plausible: Ints
    before: float
    after: float
    error: float  # standard error of after - before
    unit: float  # target units that one unit of that difference typically amounts to

    def exceeds(self, size: float, direction: str) -> bool:
        """Whether the change is, with 95% confidence, in `direction` and larger than `size`."""
        change = self.after - self.before
        signed = {"up": change, "down": -change, "both": abs(change)}[direction]
        return (signed - 1.645 * self.error) * self.unit > size

    def against(self, fit: Fit, X: Floats) -> "Diagnosis":
        """The same change, measured from the baseline and not from the rows just before it."""
        if self.kind == "level":
            return replace(self, before=float(fit.predict(X[self.start :]).mean()))
        if self.kind == "coefficient" and len(fit.parts.terms):
            return self
        before = fit.sigma if self.kind == "scale" else fit.coef[self.columns[0]]
        return replace(self, before=float(before))

    def as_level(self, X: Floats, fit: Fit, y: Floats, is_local: bool) -> "Diagnosis":
        """The change in a term of the calendar or of a mode, as the target's mean since then.

        If `is_local`, that is the mean over the rows to which the term applies.
        """
        rows = self.start + np.flatnonzero(X[self.start :, self.columns[0]])
        if not (is_local and len(rows)):
            rows = np.arange(self.start, len(y))
        before = float(fit.predict(X[rows]).mean())
        after = before + self.after - self.before if is_local else float(y[rows].mean())
        return replace(self, kind="level", before=before, after=after, unit=1.0)

    def to_the_nearest(self, pace: int, first: int, end: int) -> "Diagnosis":
        """Where rows are evidence only in blocks, a start is not known to less than a block."""
        if pace == 1:
            return self
        edges = np.zeros(end + 1)
        np.add.at(edges, (self.plausible - pace // 2).clip(first), 1)
        np.add.at(edges, (self.plausible + pace // 2 + 1).clip(max=end), -1)
        return replace(self, plausible=np.flatnonzero(edges.cumsum()[:end]))


def diagnose(X: Floats, y: Floats, first: int, fit: Fit, suspicion: Suspicion) -> Diagnosis:
    """The alarm came at the last row, and the change began at position `first` or later."""
    mended = without_glitches(X, y)
    start, drivers = rough_start(mended, y, first, fit)
    X = np.concatenate([mended[:start], X[start:]])  # a later far-out value may show the change
    return explain(X, y, first, start, drivers, suspicion, Setting.plain(X))


def explain(
    X: Floats,
    y: Floats,
    first: int,
    start: int,
    drivers: Ints,
    suspicion: Suspicion,
    setting: Setting,
) -> Diagnosis:
    """Improves on a rough `start`, and chooses among the explanations."""
    for _ in range(3):
        old = OldRegime.fit(X, y, start, drivers, setting)
        rivals = explanations(old, first, start, suspicion)
        evidence = logsumexp([rival.evidence for rival in rivals], axis=0)
        previous, start = start, first + int(evidence.argmax())
        if abs(start - previous) <= (len(y) - start) // 5:
            break
    best = _likeliest(rivals)
    start = first + int(best.evidence.argmax())
    least = evidence.max() - PLAUSIBLE_DROP - STOPPING_ALLOWANCE
    plausible = evidence >= min(least, evidence[start - first])
    columns = suspicion.columns if suspicion.kind == "coefficient" else ()
    return Diagnosis(
        best.kind,
        columns or _suspects(rivals, best),
        start,
        first + np.flatnonzero(plausible),
        *_measure(old, best, start, columns or best.columns, y),
    )


def _likeliest(rivals: list[Explanation]) -> Explanation:
    """The best explanation of the kind that is likeliest overall."""
    kinds = dict.fromkeys(rival.kind for rival in rivals)
    kind = max(kinds, key=lambda k: logsumexp([r.total for r in rivals if r.kind == k]))
    return max((rival for rival in rivals if rival.kind == kind), key=lambda rival: rival.total)


def _suspects(rivals: list[Explanation], best: Explanation) -> tuple[int, ...]:
    if best.kind != "coefficient":
        return ()
    close = [rival for rival in rivals if rival.total > best.total - PLAUSIBLE_DROP]
    close.sort(key=lambda rival: -rival.total)
    return tuple(dict.fromkeys(j for rival in close for j in rival.columns))[:MOST_VARIABLES]


def _measure(
    old: OldRegime, best: Explanation, start: int, columns: tuple[int, ...], y: Floats
) -> tuple[float, float, float, float]:
    """Before, after, the standard error and the unit, as in Diagnosis."""
    since = len(y) - start
    if best.kind == "scale":
        before = spread(old.errors[:start])
        after = before * old.noise_factor(old.innovations[start:])
        return before, after, after / np.sqrt(2 * since), 1.0
    if best.kind == "level":
        weights, usual = old.setting.weights, float(winsorise(old.errors[:start], 6).mean())
        foreseen = old.setting.expected + (y - old.errors + usual) / weights
        before = float(foreseen[start:].mean())
        shift = float(np.mean((winsorise(old.errors[start:], 6) - usual) / weights[start:]))
        return before, before + shift, old.standard_error(weights, start), 1.0
    column = columns[0]
    together = columns if best.with_level else columns[:1]
    change = old.slope_changes(together, start, best.with_level)[0]
    error = old.standard_error(old.standard[:, column], start)
    before, scale = old.slopes[column], float(old.scale[column]) or 1.0
    return float(before / scale), float(before + change) / scale, error / scale, scale
