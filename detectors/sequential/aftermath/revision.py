"""Tells a standing change better as more rows come, under the same alarm."""

from dataclasses import replace

import numpy as np

from shiftwatch.detectors.sequential.aftermath.regime import Regime
from shiftwatch.detectors.sequential.aftermath.standing import Standing
from shiftwatch.detectors.sequential.base import Suspicion
from shiftwatch.detectors.sequential.diagnosis.api import is_one_change
from shiftwatch.detectors.sequential.diagnosis.case import LEAST_ROWS_BEFORE, Case
from shiftwatch.detectors.sequential.diagnosis.evident import began_abruptly
from shiftwatch.detectors.sequential.diagnosis.results import Diagnosis
from shiftwatch.detectors.sequential.results import Alarm

# Set by simulation, against a drift that nobody would see in the plot.
ABRUPT = 0.5  # a change is a step if this share of it came at once
FEW = 10  # rows
QUICKENING = 2.0  # times its former rate, at which a drift is still the same
SETTLED, SETTLED_DELAYS = 60, 3  # rows, and times the delay, after which a clear kind stays


def revise(change: Standing, regime: Regime, whole: Case, case: Case) -> None:
    """With the rows of `case`. The excess is summed over those of `whole`."""
    if again := _look_again(change, regime, case):
        _adopt(change, again, whole, case)


def absorbs(
    change: Standing, regime: Regime, whole: Case, case: Case, found: Diagnosis, resumed: int
) -> bool:
    """Whether what was `found` is this change still unfolding. If so, its alarm is revised."""
    place = int(case.places[found.start])
    if found.course == "stuck":
        if is_same := place <= change.raised + 1:
            before = change.former.outlook(case.X[found.start :]).mean.mean()
            change.alarm = replace(
                change.alarm, kind="level", variables=(), where="", course="stuck",
                is_clear=True, before=float(before), after=float(case.rows.y[-1]), quantile=None,
            )  # fmt: skip
        return is_same
    if change.alarm.course == "stuck":
        return False
    again = _look_again(change, regime, case)
    # A state that was learnt from a few rows is soon found wanting, and from about its start.
    is_early = place - resumed <= FEW and 3 * (place - change.start) <= case.places[-1] - place
    if place > resumed and not is_early:
        if again is None or found.kind == "scale" or _is_turn(case, found, again):
            return False
        if _outruns(change, found, case, resumed):
            return False
        search, start = case.search(change.floor), case.index(change.start)
        if _was_a_step(change, again, case) or not is_one_change(again, search, start, found):
            return False
    if again:
        _adopt(change, again, whole, case)
    return True


def is_settled(change: Standing, case: Case) -> bool:
    enough = max(case.in_rows(SETTLED), SETTLED_DELAYS * (change.raised - change.start))
    return change.alarm.is_clear and int(case.places[-1]) - change.start > enough


def _look_again(change: Standing, regime: Regime, case: Case) -> Diagnosis | None:
    """None if too few rows of either side are left."""
    search, start = case.search(max(change.floor, change.earliest)), case.index(change.start)
    last = min(case.index(change.raised + 1) - 1, len(case) - 2)
    if last < search.first or start < min(search.first, LEAST_ROWS_BEFORE):
        return None
    search = replace(search, last=last, likely=max(start, search.first))
    restated = regime.restated(case, change.former, change.start, change.floor)
    found = restated.diagnose(change.former, search, Suspicion())
    if found.course == "drift" and _was_a_step(change, found, case):
        return restated.diagnose(change.former, replace(search, is_sudden=True), Suspicion())
    return found


def _adopt(change: Standing, found: Diagnosis, whole: Case, case: Case) -> None:
    kept = {name: getattr(change.alarm, name) for name in ("row", "time", "follows")}
    alarm = replace(case.alarm(found, change.former), **kept)
    if not _is_better(alarm, change, found, case):
        return
    start = int(case.places[found.start])
    rows = whole[slice(*(whole.index(place) for place in sorted((start, change.start))))]
    if len(rows):
        change.count(rows.X, rows.y, 1.0 if start < change.start else -1.0)
    change.alarm, change.start = alarm, start


def _is_better(alarm: Alarm, change: Standing, found: Diagnosis, case: Case) -> bool:
    """Later rows also tell of other things, which must not overturn what was plain."""
    told, has_faded = change.alarm, not found.exceeds(0.0, "both")
    if has_faded or (is_settled(change, case) and alarm.kind != told.kind):
        return False
    if told.kind != "level" or told.where:
        return True
    gap = np.mean((case.y - found.foreseen)[found.start :])
    return bool(gap * told.size >= 0 and (alarm.kind != "level" or alarm.size * told.size >= 0))


def _was_a_step(change: Standing, found: Diagnosis, case: Case) -> bool:
    """Whether it was told as a step of the level, and a later look shows that jump too."""
    if (change.alarm.kind, change.alarm.course) != ("level", "step") or found.old is None:
        return False
    share = 0.0 if is_settled(change, case) else ABRUPT
    return began_abruptly(found.old, case.index(change.start), case.pace, share)


def _outruns(change: Standing, found: Diagnosis, case: Case, resumed: int) -> bool:
    """Whether the target has moved far faster since `resumed` than the change had until then."""
    if change.alarm.kind != "level" or change.alarm.where:
        return False
    rate = abs(change.alarm.size) / max(resumed - change.start, 1)
    return found.exceeds(QUICKENING * rate * int(case.places[-1] - resumed), "both")


def _is_turn(case: Case, found: Diagnosis, earlier: Diagnosis) -> bool:
    """Whether the target has moved back towards where the earlier change began."""
    moved = (case.y - found.foreseen)[found.start :]
    return bool(moved @ (found.foreseen - earlier.foreseen)[found.start :] < 0)
