"""Goes on watching after an alarm: for further changes, and for the return to a former normal.

At an alarm the detector is taken back to just before the change. One copy stays there, as the
former normal. The other learns the new state from the rows since, and watches on.
"""

import copy
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.sequential.aftermath.regime import Regime
from shiftwatch.detectors.sequential.aftermath.revision import absorbs, is_settled, revise
from shiftwatch.detectors.sequential.aftermath.standing import Standing
from shiftwatch.detectors.sequential.auto.detector import SIGNS, AutoDetector
from shiftwatch.detectors.sequential.auto.restart import resettle, unsettle
from shiftwatch.detectors.sequential.base import Suspicion
from shiftwatch.detectors.sequential.baseline_watch import CALM_CLOSENESS, BaselineWatch, Taken
from shiftwatch.detectors.sequential.diagnosis.case import LEAD_IN, Case
from shiftwatch.detectors.sequential.diagnosis.results import Diagnosis
from shiftwatch.detectors.sequential.excess import Ledger, Normal
from shiftwatch.detectors.sequential.results import Alarm

MOST_STANDING = 5  # the first and the latest are kept
# Set by simulation, against an all-clear by chance in one of many looks.
FIRST_REVIEW = 8  # rows after a change began; each further one comes a sixth later
MOVES = 5  # rows that show a stuck target to vary again
CLEARLY_BETTER = 6.0  # in squared errors, for an older normal to be the one returned to

News = tuple[Alarm | None, list[Alarm]]  # a new alarm, and the last form of those that have ended


@dataclass(eq=False)
class Aftermath:
    changes: list[Standing] = field(default_factory=list)  # oldest first
    regime: Regime = field(default_factory=Regime)
    resumed: int = 0  # the position at which the detector last began afresh
    review: int = 0  # the position of the next, if any
    past_excess: float = 0.0
    stuck_at: float | None = None
    moves: int = 0  # rows at another value since the target was last stuck
    stirred: int = 0  # rows since the first of those

    @classmethod
    def of(cls, watch: BaselineWatch) -> Self:
        watch.detector.keep_checkpoints(watch.room // 2)
        return cls()

    def alarms(self) -> list[Alarm]:
        """Those that stand, as now understood."""
        later = [*self.changes[1:], None]
        return [one.as_of_now(next_one) for one, next_one in zip(self.changes, later, strict=False)]

    def advance(
        self, watch: BaselineWatch, rows: Observations
    ) -> tuple[Taken, Alarm | None, list[Alarm]]:
        """Take in some of the first rows, and act on the last of them."""
        is_stuck = self.stuck_at is not None
        if is_stuck:
            taken = self._while_stuck(watch, rows)
        else:
            taken = watch.take(rows[: self.review - watch.position] if self.review else rows)
        if not len(taken.y):
            return taken, None, []
        for change in reversed(self.changes):
            taken.trace.excess[:] = self.past_excess + change.count(taken.X, taken.y)
        news: News = None, []
        if is_stuck:
            news = self._after_moving(watch) if self.moves >= MOVES else news
        elif watch.is_roused:
            news = self._judge(watch)
        if not news[0] and watch.position == self.review:
            news = self._review(watch)
        taken.trace.closeness[-1] = 1.0 if news[0] else min(taken.trace.closeness[-1], 1 - 1e-9)
        if self.changes or news[0]:
            total = self.changes[0].ledger.total if self.changes else 0.0
            taken.trace.excess[-1] = self.past_excess + total
        return taken, *news

    def _while_stuck(self, watch: BaselineWatch, rows: Observations) -> Taken:
        still = 0 if self.moves else int(np.argmax(np.append(rows.y != self.stuck_at, True)))
        taken = watch.look_on(rows[: still or 1], keep=not still)
        if len(taken.y):
            taken.trace.closeness[:] = 0.0
            self.moves += bool(rows.y[0] != self.stuck_at)
            self.stirred += not still
            if not still and watch.stuck_rows():
                self.stuck_at, self.moves, self.stirred = float(rows.y[0]), 0, 0
        return taken

    def _after_moving(self, watch: BaselineWatch) -> News:
        whole, stuck = watch.case(), self.changes[-1]
        case = whole.ordinary(self.stirred)
        start = max(len(case) - self.stirred, 1)
        self.stuck_at, self.moves, self.stirred = None, 0, 0
        former = copy.deepcopy(stuck.former)
        foreseen = former.outlook(case.X).mean + stuck.ledger.normal.offset
        found = Diagnosis.of_level(case.y, foreseen, start, "step")
        ordinary = [k for k, one in enumerate(self.changes) if one.is_ordinary(case[start:])]
        if ordinary:
            return self._return(watch, whole, case, found, self._likeliest(ordinary, case[start:]))
        return self._raise(watch, whole, case, found, former)

    def _judge(self, watch: BaselineWatch) -> News:
        whole, lasted = watch.case(), watch.detector.suspicion().rows
        case = whole.ordinary(max(lasted, watch.stuck_rows(), 1))
        found, former = self._diagnose(watch, case, lasted)
        since, latest = case[found.start :], self.changes[-1] if self.changes else None
        if found.course != "stuck":
            changed = found.foreseen[found.start :]
            over = [k for k, one in enumerate(self.changes) if one.is_over(since, changed, 0.0)]
            if over:
                return self._return(watch, whole, case, found, self._likeliest(over, since))
        if (
            latest
            and latest.is_latest
            and absorbs(latest, self.regime, whole, case, found, self.resumed)
        ):
            self._restart(watch, whole, case, found, former)
            return None, []
        if watch.dismissed and not latest and found.course != "stuck":  # small steps add up
            found = found.against(watch.baseline.fit, case.X)
        if not watch.wants(found, case):
            return None, []
        return self._raise(watch, whole, case, found, former)

    def _diagnose(
        self, watch: BaselineWatch, case: Case, lasted: int
    ) -> tuple[Diagnosis, AutoDetector]:
        """The new change, and the detector as it was before that."""
        search, former = case.search(self.resumed, lasted), watch.detector
        if self.resumed:  # the new state is known less well, which must not date the change
            calm = np.flatnonzero(~(watch.closeness > CALM_CLOSENESS))
            stirring = len(watch.closeness) - int(calm.max(initial=0))
            search = replace(search, first=max(search.first, len(case) - 3 * stirring - LEAD_IN))
        stuck, known = watch.stuck_rows(), int(case.places[search.first])
        # The detector has learnt from the change, so a first look only tells how far to go back.
        for _ in range(0 if stuck else 2):
            restated = self.regime.restated(case, former, known)
            found = restated.diagnose(former, search, Suspicion())
            earliest = max(int(found.plausible[0]), 3 * found.start - 2 * len(case))
            former, known = _as_of(watch.detector, case, earliest), int(case.places[earliest])
            if stuck := watch.stuck_rows(len(case) - found.start):
                break
        if stuck:
            former = _as_of(watch.detector, case, len(case) - stuck)
            found = Diagnosis.of_level(
                case.y, former.outlook(case.X).mean, len(case) - stuck, "stuck"
            )
        return found, former

    def _raise(
        self, watch: BaselineWatch, whole: Case, case: Case, found: Diagnosis, former: AutoDetector
    ) -> News:
        place, ended = int(case.places[found.start]), []
        if self.changes:
            self._close_latest(whole, case[: found.start])
        before = self.regime.restated(case, former, place)[: found.start]
        own = max(found.start - case.index(self.regime.start), 1)
        normal = Normal.of(former.outlook(before.X), before.y, own)
        alarm = case.alarm(found, watch.detector)
        if self.changes and self.changes[-1].alarm.course == "stuck":
            normal = self.changes[-1].ledger.normal
            alarm = replace(alarm, follows=self.changes[-1].alarm.follows)
        elif self.changes:
            alarm = replace(alarm, follows=self.changes[-1].alarm.row)
        earliest = int(case.places[found.plausible[0]])
        change = Standing(
            alarm, copy.deepcopy(former), Ledger.open(normal), place, watch.position - 1,
            self.regime.start, earliest - 2 * (watch.position - earliest), np.empty(0),
        )  # fmt: skip
        if tau := former.quantile():
            gaps = before.y - former.outlook(before.X).mean
            change.usual_quantile = float(np.quantile(gaps, tau))
        since = whole[whole.index(place) :]
        change.count(since.X, since.y)
        self.changes.append(change)
        if len(self.changes) > MOST_STANDING:
            ended = [self.alarms()[1]]
            self.changes[0].apart += self.changes.pop(1).ledger.total - self.changes[1].ledger.total
        watch.dismissed = False
        self._restart(watch, whole, case, found, former)
        return self.alarms()[-1], ended

    def _return(
        self, watch: BaselineWatch, whole: Case, case: Case, found: Diagnosis, undone: int
    ) -> News:
        self._close_latest(whole, case[: found.start])
        first, since = self.changes[undone], whole[whole.index(case.places[found.start]) :]
        for change in self.changes[undone:]:
            change.count(since.X, since.y, -1.0)
        ended = self.alarms()[undone:]
        changed = _as_of(watch.detector, case, found.start)
        self.regime = self.regime.ended_at(int(case.places[found.start]), whole, changed)
        del self.changes[undone:]
        if self.changes:
            self.changes[-1].apart += first.ledger.total
        else:
            self.past_excess += first.ledger.total
        ledger = Ledger.open(first.ledger.normal)
        ledger.add(first.former.outlook(since.X), since.y)
        alarm = case.alarm(found, watch.detector)
        excess = ledger.excess(first.former)
        alarm = replace(alarm, undoes=first.alarm.row, excess=excess, is_clear=True, quantile=None)
        rows = _surely_new(case, found)
        first.former.scorer.forecaster.part_with_past(watch.position - len(rows) - first.start)
        resettle(first.former.scorer, rows.X)
        self._go_on(watch, first.former, rows)
        return alarm, ended

    def _restart(
        self, watch: BaselineWatch, whole: Case, case: Case, found: Diagnosis, former: AutoDetector
    ) -> None:
        rows, is_noise = _surely_new(case, found), found.kind == "scale"
        begins = rows.places[0] if found.course == "drift" else case.places[found.start]
        self.regime = self.regime.ended_at(int(begins), whole, former)
        if found.course == "stuck":
            self.stuck_at, self.review, watch.recheck = float(case.rows.y[-1]), 0, 0
            watch.leeway[whole.index(self.regime.start) :], watch.closeness[-1] = np.inf, 0.0
            watch.detector = replace(former, watched=watch.detector.watched)
            watch.detector.keep_checkpoints(former.spacing)
            return
        former.scorer.forecaster.part_with_past(watch.detector.watched - former.watched - len(rows))
        factor = found.after / found.before if is_noise else 1.0
        unsettle(former.scorer, rows.X, rows.y, found.columns, factor)
        former.signs = np.array(SIGNS["both"])  # or a return would go unseen
        self._go_on(watch, former, rows)
        self.changes[-1].learn_shift(former, rows)

    def _go_on(self, watch: BaselineWatch, detector: AutoDetector, rows: Case) -> None:
        detector.go_on(rows.X, rows.y, watch.detector.watched)
        watch.detector, watch.closeness[-1], watch.recheck = detector, 0.0, 0
        self.resumed = watch.position
        self._plan_review(watch)

    def _plan_review(self, watch: BaselineWatch) -> None:
        age = watch.position - self.regime.start
        is_due = self.changes and age < watch.room / 2
        self.review = self.regime.start + max(FIRST_REVIEW, age + max(age // 6, 4)) if is_due else 0

    def _review(self, watch: BaselineWatch) -> News:
        """A small change may fade without an alarm, and more rows tell better what it is."""
        whole, latest = watch.case(), self.changes[-1]
        case = whole.ordinary(1)
        self._plan_review(watch)
        age = len(case) - case.index(self.regime.start)
        for count in (age // 2, age // 8):
            rows = case[len(case) - count :]
            if count < FIRST_REVIEW:
                break
            if latest.has_faded(rows, watch.detector):
                search = case.search(self.resumed)
                since = case[search.first :]
                end = latest.likeliest_end(since, latest.if_it_lasts(since.X, watch.detector))
                first = search.first + max(end - case.in_rows(LEAD_IN), 0)
                last = max(len(case) - count // 2, first)
                search = replace(search, first=first, last=last, is_sudden=True)
                restated = self.regime.restated(case, watch.detector, self.resumed)
                found = restated.diagnose(watch.detector, search, Suspicion())
                return self._return(watch, whole, case, found, len(self.changes) - 1)
        if latest.is_latest and 2 * (watch.position - latest.start) >= 3 * latest.looked:
            latest.looked, case = watch.position - latest.start, whole.ordinary(0)
            revise(latest, self.regime, whole, case)
            if not is_settled(latest, case):
                latest.learn_shift(watch.detector, case[-(age // 2 + 1) :])
        return None, []

    def _close_latest(self, whole: Case, case: Case) -> None:
        """Another change has come, so these rows are the last to tell of the one before."""
        latest = self.changes[-1]
        is_open = latest.is_latest and latest.alarm.course != "stuck"
        if is_open and case.places[-1] > latest.raised:
            revise(latest, self.regime, whole, case)
        latest.is_latest = False

    def _likeliest(self, candidates: list[int], rows: Case) -> int:
        """Of the changes that may be over, the latest, unless an earlier normal fits better."""
        best = candidates[-1]
        for k in reversed(candidates[:-1]):
            margin = 0.0 if self.changes[k].alarm.course == "stuck" else CLEARLY_BETTER
            if self.changes[k].misfit(rows) <= self.changes[best].misfit(rows) - margin:
                best = k
        return best


def _as_of(detector: AutoDetector, case: Case, index: int) -> AutoDetector:
    learnt = case[case.is_learnt]
    return detector.as_of(learnt.X, learnt.y, int(case.is_learnt[index:].sum()))


def _surely_new(case: Case, found: Diagnosis) -> Case:
    """The rows that show the state which the change has led to."""
    since = len(case) - found.start
    if found.course == "drift":
        return case[-max(since // 4, 2) :]
    return case[min(int(found.plausible[-1]), found.start + since // 2) :]
