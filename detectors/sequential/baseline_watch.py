"""Follows the rows after one history, up to the first alarm."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Generic, Self, TypeVar

import numpy as np

from shiftwatch.detectors.arrays import Bools, Floats, Ints
from shiftwatch.detectors.baseline.baseline import Baseline
from shiftwatch.detectors.baseline.driver_ranges import Ranges
from shiftwatch.detectors.baseline.results import Check, Fit
from shiftwatch.detectors.baseline.shape.signals import Memory
from shiftwatch.detectors.models import make_model
from shiftwatch.detectors.observations import Observations, concatenate
from shiftwatch.detectors.registry import DETECTORS, load
from shiftwatch.detectors.sequential.base import Detector, Outlook, rows_to_keep
from shiftwatch.detectors.sequential.diagnosis.case import LEAST_ROWS_BEFORE, Case
from shiftwatch.detectors.sequential.diagnosis.results import Diagnosis
from shiftwatch.detectors.sequential.excess import Ledger, Normal
from shiftwatch.detectors.sequential.options import MonitorOptions, finite
from shiftwatch.detectors.sequential.pairing import blind_spots
from shiftwatch.detectors.sequential.results import Alarm, Trace
from shiftwatch.detectors.sequential.saved_state import rebuild
from shiftwatch.detectors.sequential.stillness import Stillness

BATCH_ROWS = 16_384
DISMISSED_CLOSENESS = 0.99
CALM_CLOSENESS = 0.1
# Set by simulation, against alarms on a change in another part of the distribution.
QUANTILE_ERRORS = 2.5  # by which a watched quantile must have moved; it may be asked many times
MOST_WAITING = 256  # rows that are yet to be joined to the recent ones

Value = TypeVar("Value")


def check_options(options: MonitorOptions) -> None:
    """Raise InputError for a pairing that makes no sense. Needs no data."""
    make_model(options.fitting())
    load(DETECTORS, options.detector).check(options)


def start_detector(history: Observations, baseline: Baseline, options: MonitorOptions) -> Detector:
    check_options(options)
    kind = load(DETECTORS, options.detector)
    fit, ordinary = kind.view_of(baseline), baseline.days_off.ordinary(history)
    return kind.start(baseline.design(ordinary)[:, : len(fit.coef)], ordinary.y, fit, options)


@dataclass(eq=False)
class Taken:
    """Some rows that were treated alike. If they were watched, `X` and `y` are as in a Case."""

    rows: Ints
    X: Floats
    y: Floats
    closeness: Floats
    power: Floats
    fit: Fit | None  # None if they were skipped
    offset: Floats | float  # what their days add to the expected value
    notes: list[str]

    @classmethod
    def unwatched(
        cls, rows: Ints, X: Floats, y: Floats, fit: Fit | None = None, offset: Floats | float = 0.0
    ) -> Self:
        closeness, power = np.full((2, len(rows)), np.nan)
        return cls(rows, X, y, closeness, power, fit, offset, [])

    @cached_property
    def trace(self) -> Trace:
        unknown = np.full(len(self.rows), np.nan)
        expected = self.fit.predict(self.X) + self.offset if self.fit else unknown.copy()
        return Trace(self.rows, expected, self.closeness, self.power, unknown)


class Joined(Generic[Value]):
    """A field on the recent rows. New rows are joined to it when it is read, not one by one."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, watch: "BaselineWatch | None", owner: type) -> Value:
        if watch is None:
            raise AttributeError(self.name)  # so the field has no default
        watch._join()
        return vars(watch)[self.name]

    def __set__(self, watch: "BaselineWatch", value: Value) -> None:
        vars(watch)[self.name] = value


@dataclass(eq=False)
class BaselineWatch:
    """Ignored rows count as missing. Days off, and rows with a stuck driver, have some leeway:
    they teach nothing, and raise an alarm only by a step beyond it."""

    baseline: Baseline
    detector: Any
    ranges: Ranges
    position: int  # rows since the history began
    direction: str
    min_size: float
    recent: Joined[Observations] = Joined()  # the latest rows up to the alarm, for the diagnosis
    closeness: Joined[Floats] = Joined()  # of those rows; NaN in the history
    power: Joined[Floats] = Joined()
    leeway: Joined[Floats] = Joined()
    dismissed: bool = False
    alarm: Alarm | None = None
    memory: Memory = field(default_factory=Memory)
    stillness: Stillness | None = None
    latest: Observations | None = None  # the last row, even if it was ignored
    recheck: int = 0  # the position at which a dismissed change is measured again, if any
    ledger: Ledger | None = None  # of the alarm

    def __post_init__(self) -> None:
        self._waiting: list[tuple[Observations, Floats, Floats, Floats]] = []

    @classmethod
    def start(cls, history: Observations, baseline: Baseline, options: MonitorOptions) -> Self:
        detector, days_off = start_detector(history, baseline, options), baseline.days_off
        kept = history[~days_off.ignores(history)] if days_off.ignore else history
        watch = cls(
            baseline=baseline,
            detector=detector,
            ranges=Ranges.none() if detector.learns else Ranges.of(kept, baseline.fit.coef),
            recent=history[:0],
            closeness=np.empty(0),
            power=np.empty(0),
            leeway=np.empty(0),
            position=0,
            direction=options.direction,
            min_size=options.min_size,
            memory=baseline.signals(kept, 0).remembered(),
            latest=history[[-1]],
        )
        if detector.learns:
            horizon = finite(options.horizon_for(len(history)), len(history))
            watch.stillness = Stillness.of(kept, baseline, options.alpha, horizon)
            if days_off.closures:
                closed = replace(days_off, holidays=None).is_off(kept)
                watch.detector.excuse(baseline.design(kept)[closed], kept.y[closed])
        unknown = np.full(len(kept), np.nan)
        watch._remember(kept, unknown, unknown, np.where(days_off.is_off(kept), np.inf, 0.0))
        return watch

    @classmethod
    def restore(cls, values: dict[str, Any], options: MonitorOptions) -> Self:
        closeness, kind = values["closeness"], load(DETECTORS, options.detector)
        power, leeway = np.where(np.isnan(closeness), np.nan, 1.0), np.zeros(len(closeness))
        watch = rebuild(cls, {"power": power, "leeway": leeway} | values)  # release 1 had neither
        if kind.learns and "power" not in values:
            watch._rebuild_release_1(options)
        else:
            watch.detector = rebuild(kind, watch.detector)
        return watch

    def cautions(self, history: Observations, options: MonitorOptions) -> list[str]:
        """The warnings about its history, and about watching that with this detector."""
        pairing = blind_spots(history, self.baseline, options)
        return [*self.baseline.warnings, *pairing, *self.detector.cautions(options)]

    @property
    def latest_closeness(self) -> float:
        value = (self._waiting[-1][1] if self._waiting else self.closeness).item(-1)
        return value if math.isfinite(value) else float(np.nan_to_num(value))

    @property
    def last_row(self) -> Observations:
        return self.recent[[-1]] if self.latest is None else self.latest

    @property
    def check(self) -> Check | None:
        check = self.detector.replay()
        return check and replace(check, is_stable=self.baseline.is_stable)

    @property
    def room(self) -> int:
        """How many recent rows are kept."""
        check = self.detector.replay()
        return rows_to_keep(len(self.recent.names), check.pace if check else 1)

    @property
    def is_roused(self) -> bool:
        """Whether the last row calls for a diagnosis."""
        return self.latest_closeness >= 1 or 0 < self.recheck <= self.position

    def advance(self, rows: Observations) -> tuple[Trace, list[str]]:
        """The trace of the rows up to the alarm, if one comes, and new warnings."""
        parts = self.follow(rows)
        return Trace.join([p.trace for p in parts]), [note for p in parts for note in p.notes]

    def follow(self, rows: Observations) -> list[Taken]:
        """As `advance`, without the work of a trace."""
        parts, rows, left = [], self.dated(rows), len(rows.y)
        while left and self.alarm is None:
            parts.append(taken := self.take(rows))
            if self.is_roused:
                self._judge()
                taken.trace.closeness[-1] = self.closeness[-1]
                taken.trace.excess[-1] = self.ledger.total if self.ledger else np.nan
            if left := left - len(taken.rows):
                rows = rows[-left:]
        return parts

    def dated(self, rows: Observations) -> Observations:
        return self.baseline.dated(rows, self.last_row)

    def take(self, rows: Observations) -> Taken:
        """The first of the dated rows, as far as they are alike or until one is rousing."""
        most = min(self.recheck - self.position, BATCH_ROWS) if self.recheck else BATCH_ROWS
        rows, is_skipped = self._alike(_first(rows, most))
        if is_skipped:
            return self._skip(rows)
        days_off, still, seen = self.baseline.days_off, self.stillness, rows
        leeway, is_loose, has_days_off = np.zeros(len(rows.y)), False, days_off.are_expected
        overdue = still.overdue(rows) if still and still.will_stick(rows) else None
        if still and overdue is not None and (overdue[:, 1:] >= 0).any():
            rows, leeway = still.mended(rows, overdue >= 0)
            sticks = (overdue[:, 1:] == 0).any(axis=1)
            rows = rows[: _leading(np.append(False, sticks[1:]))]
            if sticks[0]:  # what has built up is the sensor's doing
                self.detector.dismiss()
        if has_days_off or overdue is not None:
            are_loose = days_off.is_off(seen) | (leeway > 0)
            rows, is_loose = _first(rows, _leading(are_loose)), are_loose[0]
        X, fit = self._design(rows)
        if still and overdue is not None:
            is_stuck = (overdue[: len(rows), 0] >= 0) & ~still.is_idle(rows.y, fit.predict(X))
            calm = slice(_leading(np.append(False, is_stuck)))
            rows, X = rows[calm], X[calm]
        y, offset = rows.y, None
        if has_days_off:
            offset, allowed = days_off.allowance(rows, fit.predict(X))
            y, leeway = y - offset, leeway[: len(y)] + allowed
        if is_loose:
            leeway = leeway[: len(y)].clip(1e-300)
            closeness = self.detector.glance(X, y, leeway)
            power = np.full(len(closeness), np.nan)
        else:
            closeness, power = self.detector.watch(X, y)
        if (n := len(closeness)) < len(seen.y):
            seen, rows, X, y, leeway = seen[:n], rows[:n], X[:n], y[:n], leeway[:n]
        notes = []
        if still:
            still.follow(seen)
            if overdue is not None:
                closeness[-1] = max(closeness[-1], is_stuck[n - 1])
                notes = still.notes(seen, overdue[:n])
        self._pass(rows)
        self._remember(rows, closeness.copy(), power, leeway)
        notes += self.ranges.check(rows)
        return Taken(
            rows.rows, X, y, closeness, power, fit, 0.0 if offset is None else offset[:n], notes
        )

    def look_on(self, rows: Observations, keep: bool = False) -> Taken:
        """As `take`, but the detector does not see the rows. They are forgotten unless `keep`."""
        rows, is_skipped = self._alike(rows[:BATCH_ROWS])
        if is_skipped:
            return self._skip(rows)
        X, fit = self._design(rows)
        offset = self.baseline.days_off.allowance(rows, fit.predict(X))[0]
        self._pass(rows)
        if self.stillness:
            self.stillness.follow(rows)
        if keep:
            nothing = np.zeros(len(rows))
            self._remember(rows, nothing, np.nan * nothing, nothing + np.inf)
        return Taken.unwatched(rows.rows, X, rows.y - offset, fit, offset)

    def scan(self, rows: Observations) -> Floats:
        """Pass rows to the detector until it stops. They are not kept, and nothing is diagnosed."""
        return self.detector.scan(self._design(rows)[0], rows.y)

    def outlook(self, X: Floats) -> Outlook:
        return self.detector.outlook(X, self.detector.view_of(self.baseline))

    def sum_up(self, rows: Observations) -> Trace:
        """After the alarm: the rows are not watched, but add to its excess."""
        traces, rows = [], self.dated(rows)
        while len(rows):
            taken = self.look_on(rows)
            trace, rows = taken.trace, rows[len(taken.trace.rows) :]
            if self.ledger and self.alarm and len(taken.y):
                trace = replace(trace, excess=self.ledger.add(self.outlook(taken.X), taken.y))
                self.alarm = replace(self.alarm, excess=self.ledger.excess(self.detector))
            self.position += len(taken.y)
            traces.append(trace)
        return Trace.join(traces)

    def recent_trace(self) -> Trace:
        case = self.case()
        expected = self.detector.view_of(self.baseline).predict(case.X) + self.recent.y - case.y
        return Trace(self.recent.rows, expected, self.closeness, self.power, np.nan * expected)

    def case(self) -> Case:
        recent, fit, check = self.recent, self.detector.view_of(self.baseline), self.check
        X = self._recent_design()[:, : len(fit.coef)]
        y = recent.y - self.baseline.days_off.allowance(recent, fit.predict(X))[0]
        places = np.arange(self.position - len(recent), self.position)
        is_watched, pace = ~np.isnan(self.closeness), check.pace if check else 1
        return Case(self.baseline, recent, X, y, places, self.leeway == 0, is_watched, pace)

    def stuck_rows(self, since: int = 1 << 62) -> int:
        """For how many rows the target has been stuck, or oddly still in the `since` last."""
        still = self.stillness
        is_stuck = still is not None and (still.is_stuck or still.still_for(since)[0])
        return int(min(still.runs[0], len(self.recent) - 1)) if still and is_stuck else 0

    def wants(self, found: Diagnosis, case: Case) -> bool:
        """Whether to raise an alarm on this change. If not, the detector carries on."""
        since, self.recheck = len(case) - found.start, 0
        is_choosy = self.direction != "both" or self.min_size > 0
        is_unwanted = is_choosy and not found.exceeds(self.min_size, self.direction)
        is_unwanted |= bool(found.quantile) and not found.exceeds(0.0, "both", QUANTILE_ERRORS)
        # Once a driver is known to be stuck, the rows' leeway has allowed for it.
        still = None if self.leeway[-1] else self.stillness
        is_sensor = still is not None and still.still_for(since)[1:].any()
        if found.course == "stuck" or not ((is_unwanted or is_sensor) and self.detector.dismiss()):
            self.closeness[-1] = max(self.closeness[-1], 1.0)
            return True
        self.dismissed |= is_unwanted
        self.closeness[-1] = min(self.closeness[-1], DISMISSED_CLOSENESS)
        # The detector will get used to it, so more rows must show whether it is large enough.
        may_exceed = found.exceeds(self.min_size, self.direction, errors=-1.0)
        if self.min_size and may_exceed and not is_sensor and 2 * since < len(case):
            self.recheck = self.position + max(since // 3, 2)
        return False

    def _judge(self) -> None:
        whole, suspicion = self.case(), self.detector.suspicion()
        case = whole.ordinary(max(suspicion.rows, self.stuck_rows(), 1))
        if not (stuck := self.stuck_rows()):
            found = case.diagnose(self.detector, case.search(lasted=suspicion.rows), suspicion)
            stuck = self.stuck_rows(len(case) - found.start)
        if stuck:
            found = Diagnosis.of_level(
                case.y, self.outlook(case.X).mean, len(case) - stuck, "stuck"
            )
        elif self.dismissed:  # small steps add up
            found = found.against(self.detector.view_of(self.baseline), case.X)
        if self.wants(found, case):
            before, since = case[: found.start], whole[whole.index(case.places[found.start]) :]
            self.ledger = Ledger.open(Normal.of(self.outlook(before.X), before.y, len(before)))
            self.ledger.add(self.outlook(since.X), since.y)
            alarm = case.alarm(found, self.detector)
            self.alarm = replace(alarm, excess=self.ledger.excess(self.detector))

    def _alike(self, rows: Observations) -> tuple[Observations, bool]:
        """The first rows that are all skipped, or all not, and which."""
        days_off = self.baseline.days_off
        if not (days_off.ignore or days_off.are_expected):
            return rows, False
        is_skipped = days_off.ignores(rows)
        if not self.detector.learns:
            is_skipped |= days_off.is_off(rows)
        return rows[: _leading(is_skipped)], bool(is_skipped[0])

    def _skip(self, rows: Observations) -> Taken:
        self.latest = rows[[-1]]
        return Taken.unwatched(rows.rows, rows.X[:0], rows.y[:0])

    def _design(self, rows: Observations) -> tuple[Floats, Fit]:
        """For the next rows, with the fit that says what to expect of them on an ordinary day."""
        fit = self.detector.view_of(self.baseline)
        design = self.baseline.design(rows, self.position, self.memory)
        return design[:, : len(fit.coef)] if design.shape[1] > len(fit.coef) else design, fit

    def _pass(self, rows: Observations) -> None:
        if self.baseline.shape.echoes:
            self.memory = self.baseline.signals(rows, self.position, self.memory).remembered()
        self.latest = rows if len(rows.y) == 1 else rows[[-1]]

    def _recent_design(self) -> Floats:
        return self.baseline.design(self.recent, self.position - len(self.recent))

    def _remember(
        self, rows: Observations, closeness: Floats, power: Floats, leeway: Floats
    ) -> None:
        self._waiting.append((rows, closeness, power, leeway))
        self.position += len(closeness)
        if len(self._waiting) * len(closeness) >= MOST_WAITING:
            self._join()

    def _join(self) -> None:
        if not self._waiting:
            return
        waiting, self._waiting = self._waiting, []
        most, held = self.room, (self.recent, self.closeness, self.power, self.leeway)
        rows, *columns = zip(held, *waiting, strict=True)
        joined = concatenate([part[-most:] if len(part.y) > most else part for part in rows])
        # Taken by position, which copies: a slice would keep a whole batch in memory.
        self.recent = joined[np.arange(len(joined))[-most:]]
        self.closeness, self.power, self.leeway = (
            np.concatenate(parts)[-most:].copy() for parts in columns
        )

    def _rebuild_release_1(self, options: MonitorOptions) -> None:
        """Learn from the kept rows up to the last calm one, and follow the rest without an alarm.

        So a change that was building up is not taken for normal. The baseline stays as it is.
        """
        from shiftwatch.detectors.sequential.auto.detector import AutoDetector

        baseline, old = self.baseline, self.detector
        layout = replace(baseline.fit.parts, features=len(self.recent.names))
        self.baseline = replace(baseline, fit=replace(baseline.fit, layout=layout))
        calm = np.flatnonzero(~(self.closeness > CALM_CLOSENESS))
        stable = max(int(calm.max(initial=0)) + 1, min(LEAST_ROWS_BEFORE, len(self.recent)))
        self.detector = AutoDetector.resume(
            self._recent_design(), self.recent.y, stable, self.baseline.fit, options,
            old["horizon"], old["watched"],
        )  # fmt: skip
        self.ranges = Ranges.none()
        horizon = finite(old["horizon"], stable)
        self.stillness = Stillness.of(self.recent[:stable], self.baseline, options.alpha, horizon)
        self.stillness.follow(self.recent[stable:] or self.recent[[-1]])


def _first(rows: Observations, count: int) -> Observations:
    return rows if len(rows.y) <= count else rows[:count]


def _leading(mask: Bools) -> int:
    """How many entries at the front are alike."""
    return int(np.argmax(mask != mask[0])) or len(mask)
