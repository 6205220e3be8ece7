"""Works out, after an alarm from any detector, what changed, when, and by how much."""

from dataclasses import replace

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.baseline.results import Fit
from shiftwatch.detectors.models.glitches import without_glitches
from shiftwatch.detectors.models.robust import spread, winsorise
from shiftwatch.detectors.sequential.base import Suspicion
from shiftwatch.detectors.sequential.diagnosis.drift import Ramp, best_ramp, best_step, is_one_drift
from shiftwatch.detectors.sequential.diagnosis.evident import (
    accounts_for_shift,
    follows_quickly,
    is_shifted,
)
from shiftwatch.detectors.sequential.diagnosis.explanations import (
    Explanation,
    explanations,
    log_sum,
)
from shiftwatch.detectors.sequential.diagnosis.old_regime import OldRegime, Setting, rough_start
from shiftwatch.detectors.sequential.diagnosis.results import Diagnosis, Search

# Siegmund's bound: the true start's log-likelihood is within this of the best with chance 95%.
PLAUSIBLE_DROP = -np.log(1 - np.sqrt(0.95))
# But a monitor tends to stop just after a chance run, which draws the estimate to it. In
# simulations the bound alone covered 90% to 94% of starts, and this much more restores 95%.
STOPPING_ALLOWANCE = 1.2
DROP = PLAUSIBLE_DROP + STOPPING_ALLOWANCE
MOST_VARIABLES = 10
CLEAR = 0.9  # the probability from which a kind is stated as a fact
# Set by simulation, against many alarms on one drift, and a step lost in it.
GRADUAL = 3.0  # log-likelihood by which a drift must beat every step
SHORTEST_DRIFT, SHORTEST_DRIFT_IN_BLOCKS = 14, 3


def diagnose(X: Floats, y: Floats, search: Search, fit: Fit, suspicion: Suspicion) -> Diagnosis:
    mended = without_glitches(X, y)
    start, drivers = rough_start(mended, y, search.first, fit)
    start = min(search.likely or start, search.last)
    X = np.concatenate([mended[:start], X[start:]])  # a later far-out value may show the change
    return explain(X, y, replace(search, likely=start), drivers, suspicion, Setting.plain(X))


def explain(
    X: Floats, y: Floats, search: Search, drivers: Ints, suspicion: Suspicion, setting: Setting
) -> Diagnosis:
    """Improves on the search's likely start, and chooses among the explanations."""
    first, start = search.first, search.likely or search.first
    for _ in range(3):
        old = OldRegime.fit(X, y, start, drivers, setting)
        rivals = [
            replace(rival, evidence=rival.evidence[: search.last - first + 1])
            for rival in explanations(old, first, start, suspicion)
        ]
        evidence = log_sum([rival.evidence for rival in rivals])
        previous, start = start, first + int(evidence.argmax())
        if abs(start - previous) <= (len(y) - start) // 5:
            break
    best, is_clear = _choose(old, rivals, search)
    start = first + int(best.evidence.argmax())
    plausible = evidence >= min(evidence.max() - DROP, evidence[start - first])
    columns = suspicion.columns if suspicion.kind == "coefficient" else ()
    found = _measured(old, best, start, columns or _suspects(rivals, best), y)
    found = replace(found, plausible=first + np.flatnonzero(plausible), is_clear=is_clear)
    if found.kind == "scale" or suspicion.kind or search.is_sudden:
        return found
    ramp = _gradual(old, found, search)
    if ramp is None:
        return found
    # The rows before a step's date held the first part of the drift.
    old = OldRegime.fit(X, y, int(ramp[1].plausible[0] + ramp[1].start) // 2, drivers, setting)
    ramp = _gradual(old, found, search, GRADUAL)
    return found if ramp is None else _as_drift(old, found, *ramp, y)


def is_one_change(found: Diagnosis, search: Search, start: int, later: Diagnosis) -> bool:
    """Whether the change `found`, first dated to `start`, and a `later` one are one drift."""
    if found.old is None or found.stream is None or found.kind == "scale":
        return False
    first = max(search.first, min(found.start, start - (len(found.stream) - start)))
    ramp = best_ramp(found.old, found.stream, first, max(start, first), 3, DROP)
    streams = [found.stream]
    if later.kind == "coefficient" and later.stream is not None:
        streams.append(later.stream)
    return ramp is not None and is_one_drift(found.old, streams, ramp, start, later.start)


def _choose(old: OldRegime, rivals: list[Explanation], search: Search) -> tuple[Explanation, bool]:
    """The explanation to give, and whether the rows rule out the other kinds."""
    best = _likeliest(rivals)
    totals = np.array([rival.total for rival in rivals])
    own = log_sum(totals[[rival.kind == best.kind for rival in rivals]])
    is_clear = bool(own - log_sum(totals) > np.log(CLEAR))
    start, level = search.first + int(best.evidence.argmax()), rivals[0]
    is_long = len(old.errors) - start >= SHORTEST_DRIFT * min(search.pace, 2)
    if best is level or level.kind != "level":
        return best, is_clear or is_long
    is_slow = best.kind == "coefficient" and not follows_quickly(old, best.columns[0], start)
    raised = search.last + 1
    began_so = best.kind == "coefficient" and is_shifted(old, start, raised)
    if not (began_so or is_shifted(old, start)):
        return best, is_clear and not is_slow
    if is_clear and not is_slow and accounts_for_shift(old, best, start, raised, search.pace):
        return best, True
    return replace(level, evidence=best.evidence), is_long


def _gradual(
    old: OldRegime, found: Diagnosis, search: Search, margin: float = 0.0
) -> tuple[bool, Ramp] | None:
    """A drift that fits better than any step, and whether it is of the level."""
    since = len(old.errors) - found.start
    first = max(search.first, found.start - 3 * since - SHORTEST_DRIFT * search.pace)
    shortest = max(SHORTEST_DRIFT, SHORTEST_DRIFT_IN_BLOCKS * search.pace)
    streams = [old.setting.weights, *(old.standard[:, j] for j in found.columns[:1])]
    last = min(search.last, found.start + since // 2)
    ramps = [best_ramp(old, stream, first, last, shortest, DROP) for stream in streams]
    best = max(filter(None, ramps), key=lambda ramp: ramp.fit, default=None)
    if best is None or best.fit - margin < best_step(old, streams, first, last, found.start):
        return None
    return best is ramps[0], best


def _as_drift(old: OldRegime, step: Diagnosis, is_level: bool, ramp: Ramp, y: Floats) -> Diagnosis:
    columns = () if is_level else step.columns
    best = Explanation("level" if is_level else "coefficient", columns, np.zeros(1))
    found = _measured(old, best, ramp.start, columns, y)
    size = ramp.size
    if is_level:  # where it has got to, for a ramp that is a little wrong may end far from that
        latest, weights = -max((len(y) - ramp.start) // 6, 4), old.setting.weights
        shape, gaps = (ramp.values / weights)[latest:], (old.errors / weights)[latest:]
        size = winsorise(gaps, 6).mean() * shape[-1] / shape.mean()
    after = found.before + size / found.unit
    return replace(found, plausible=ramp.plausible, after=float(after), course="drift")


def _likeliest(rivals: list[Explanation]) -> Explanation:
    """The best explanation of the kind that is likeliest overall."""
    kinds = dict.fromkeys(rival.kind for rival in rivals)
    kind = max(kinds, key=lambda k: float(log_sum([r.total for r in rivals if r.kind == k])))
    return max((rival for rival in rivals if rival.kind == kind), key=lambda rival: rival.total)


def _suspects(rivals: list[Explanation], best: Explanation) -> tuple[int, ...]:
    if best.kind != "coefficient":
        return ()
    close = [rival for rival in rivals if rival.total > best.total - PLAUSIBLE_DROP]
    close.sort(key=lambda rival: -rival.total)
    return tuple(dict.fromkeys(j for one in (best, *close) for j in one.columns))[:MOST_VARIABLES]


def _measured(
    old: OldRegime, best: Explanation, start: int, columns: tuple[int, ...], y: Floats
) -> Diagnosis:
    since, weights = len(y) - start, old.setting.weights
    usual = float(winsorise(old.errors[:start], 6).mean())
    foreseen = old.setting.expected + (y - old.errors + usual) / weights
    stream, unit = weights, 1.0
    if best.kind == "scale":
        before = spread(old.errors[:start])
        after = before * old.noise_factor(old.innovations[start:])
        error = after / np.sqrt(2 * since)
    elif best.kind == "level":
        before, error = float(foreseen[start:].mean()), old.standard_error(weights, start)
        after = before + np.mean((winsorise(old.errors[start:], 6) - usual) / weights[start:])
    else:
        together = columns[: len(best.columns)] if best.with_level else columns[:1]
        stream, unit = old.standard[:, columns[0]], float(old.scale[columns[0]]) or 1.0
        before, error = old.slopes[columns[0]] / unit, old.standard_error(stream, start) / unit
        change = old.slope_changes(together, start, best.with_level)[0]
        if len(together) == 1:  # whitening may make more of a slow driver than the rows can hold
            most = 2 * np.linalg.norm(old.errors[start:]) / (np.linalg.norm(stream[start:]) + 1e-12)
            change = change if best.with_level else np.clip(change, -most, most)
        after = before + change / unit
    return Diagnosis(
        best.kind, columns, start, np.array([start]), float(before), float(after), float(error),
        unit, foreseen, old=old, stream=stream,
    )  # fmt: skip
