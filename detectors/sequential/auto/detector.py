"""The default detector: bets on normal scores of one-step prediction errors."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.baseline.results import Check, Fit
from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.models.drivers import strongest
from shiftwatch.detectors.sequential.auto import bets
from shiftwatch.detectors.sequential.auto.chosen_model import ChosenModel
from shiftwatch.detectors.sequential.auto.counter import Counter
from shiftwatch.detectors.sequential.auto.ladder import Ladder
from shiftwatch.detectors.sequential.auto.replay import check_replay
from shiftwatch.detectors.sequential.auto.rivals import IS_SPELL, IS_WANDER, PRIORS, RIVALS
from shiftwatch.detectors.sequential.auto.scorer import Scorer
from shiftwatch.detectors.sequential.auto.wager import (
    SUSPICIOUS_CAPITAL,
    closeness_of,
    wager,
    wager_on_rows,
)
from shiftwatch.detectors.sequential.base import (
    Detector,
    Doubt,
    Kind,
    Outlook,
    Suspicion,
    rows_to_keep,
)
from shiftwatch.detectors.sequential.options import MonitorOptions, finite
from shiftwatch.detectors.sequential.pairing import refuse_foreign_options

# Set by simulation, against learning a change as normal.
# A short history hides weak drivers and faint seasons, so the model is chosen afresh whenever
# the rows have grown by this factor. The latest rows get no say, as a change may have begun there.
GROWTH = 1.6
UNTRUSTED_ROWS = 30
# Nor is anything learnt while a change is suspected, up to a point.
POSTPONEMENT = 10

# Set by simulation, against stating a rate that does not hold on the hardest streams.
# So few rows cannot show a faint wander or rare spells. Then an alarm is doubted, if the odds that
# the rows give to such a rival exceed these.
FEW_ROWS = 500
ODDS_OF_WANDER, ODDS_OF_SPELLS, ODDS_OF_SPELLS_FOR_NOISE = 0.5, 1.0, 0.05

BETS_SHARE = 0.9  # of alpha; the rest is left for large steps and stuck readings
LARGEST_CAPITAL = 1e100
BATCH_ROWS, BATCH_CELLS = 4096, 200_000
SIGNS = {"both": (0.5, 0.5), "up": (1.0, 0.0), "down": (0.0, 1.0)}


@dataclass(frozen=True, eq=False)
class Checkpoint:
    watched: int
    scorer: Scorer
    counter: Counter
    ladder: Ladder


@dataclass(eq=False)
class AutoDetector(Detector):
    learns: ClassVar[bool] = True

    scorer: Scorer
    counter: Counter
    ladder: Ladder
    checked: Check
    bets: bets.Bets
    signs: Floats
    alpha: float
    limit: float  # the capital that raises an alarm
    history: int
    horizon: float
    watched: int
    capital: float
    calm_beliefs: Floats  # in the rivals, when no change was last suspected
    kept: Floats  # every row so far, target first, while another lesson is due
    next_lesson: int  # 0 when none is
    last_chance: int  # the lesson is not put off beyond this many rows
    excused: Floats = field(default_factory=lambda: np.empty(0))  # errors in the history's closures
    checkpoints: tuple[Checkpoint, ...] = ()  # the latest two, if it is to go on after an alarm
    spacing: int = 0  # rows between them

    @classmethod
    def check(cls, options: MonitorOptions) -> None:
        refuse_foreign_options(options)
        if options.calibration is not None:
            raise InputError(
                f"The detector auto calibrates itself, and has no use for "
                f"calibration={options.calibration!r}. Leave calibration out, or choose the "
                "detector cusum or score-cusum."
            )

    @classmethod
    def start(cls, X: Floats, y: Floats, fit: Fit, options: MonitorOptions) -> Self:
        effects = (np.abs(fit.coef) * X.std(axis=0))[: fit.parts.given]
        drivers = strongest(effects, len(y) // 8)
        chosen = ChosenModel.of(X, y, fit, options.fitting())
        scorer, own, replay = Scorer.learn(X, y, fit, drivers, len(y), len(y), options.seed, chosen)
        counter, checked = check_replay(scorer, own, replay)
        horizon = options.horizon_for(len(y))
        detector = cls(
            scorer=scorer,
            counter=counter,
            ladder=Ladder.of(own.residuals, checked.pace, options.alpha, finite(horizon, len(y))),
            checked=checked,
            bets=bets.Bets.start(len(RIVALS), len(counter.shares)),
            signs=np.array(SIGNS[options.direction]),
            alpha=options.alpha,
            limit=1 / (BETS_SHARE * options.alpha),
            history=len(y),
            horizon=horizon,
            watched=0,
            capital=0.0,
            calm_beliefs=np.exp(counter.rivals.evidence),
            kept=np.column_stack([y, X]),
            next_lesson=0,
            last_chance=0,
        )
        detector._plan_lesson()
        return detector

    @classmethod
    def resume(
        cls, X: Floats, y: Floats, stable: int, fit: Fit, options: MonitorOptions, horizon: float,
        watched: int,
    ) -> Self:  # fmt: skip
        """As if `watched` rows had been followed, up to these. The first of them are `stable`."""
        detector = cls.start(X[:stable], y[:stable], fit, options)
        detector.horizon, detector.watched = horizon, max(watched - (len(y) - stable), 0)
        limit, detector.limit = detector.limit, LARGEST_CAPITAL
        while stable < len(y):
            stable += len(detector.scan(X[stable:], y[stable:]))
            detector.ladder.clear()
        detector.limit, detector.capital = limit, min(detector.capital, 0.99 * limit)
        return detector

    def scan(self, X: Floats, y: Floats) -> Floats:
        return self.watch(X, y)[0]

    def watch(self, X: Floats, y: Floats) -> tuple[Floats, Floats]:
        parts = []
        while len(y):
            most = self._prepare(X.shape[1])
            if most >= len(y):
                parts.append(self._play(X, y))
                break
            parts.append(self._play(X[:most], y[:most]))
            if parts[-1][0][-1] >= 1:
                break
            X, y = X[len(parts[-1][0]) :], y[len(parts[-1][0]) :]
        if len(parts) == 1:
            return parts[0]
        closeness, power = map(np.concatenate, zip((y[:0], y[:0]), *parts, strict=True))
        return closeness, power

    def glance(self, X: Floats, y: Floats, leeway: Floats) -> Floats:
        """As `scan`, for rows that teach nothing. Only a step beyond their `leeway` counts."""
        outlook = self.scorer.step_outlook(X)
        residuals = outlook.errors(y + self.scorer.moved)
        steps = self.ladder.follow(residuals, leeway / outlook.noise, self.signs)
        return np.maximum(steps, closeness_of(self.capital, self.limit))

    def excuse(self, X: Floats, y: Floats) -> None:
        """These rows of the history were left out, but may recur at any time."""
        self.excused = self.scorer.step_outlook(X).errors(y)
        self.ladder.excuse(self.excused, self.checked.pace)

    def keep_checkpoints(self, spacing: int) -> None:
        now = Checkpoint(self.watched, *map(_copied, (self.scorer, self.counter, self.ladder)))
        self.checkpoints, self.spacing = (*self.checkpoints[-1:], now), spacing

    def as_of(self, X: Floats, y: Floats, back: int) -> Self:
        """A copy as it was `back` rows ago, or as near as can be. `X` and `y` end with those rows.

        It has no capital, and its form is not chosen again: rows of several states would mislead.
        """
        earlier = [point for point in self.checkpoints if point.watched <= self.watched - back]
        point = earlier[-1] if earlier else self.checkpoints[0]
        scorer, counter, ladder = map(_copied, (point.scorer, point.counter, point.ladder))
        for first in range(
            max(len(y) - self.watched + point.watched, 0), len(y) - back, BATCH_ROWS
        ):
            rows = slice(first, min(first + BATCH_ROWS, len(y) - back))
            counter.follow(scorer.score(X[rows], y[rows]))
        return replace(
            self, scorer=scorer, counter=counter, ladder=ladder, capital=0.0,
            bets=bets.Bets.start(len(RIVALS), len(counter.shares)), kept=self.kept[:0].copy(),
            next_lesson=0, checkpoints=(), watched=max(self.watched - back, point.watched),
            calm_beliefs=self.calm_beliefs.copy(),
        )  # fmt: skip

    def go_on(self, X: Floats, y: Floats, watched: int) -> None:
        """Learn the first rows of a new state without betting on them."""
        self.counter.modelled = self.scorer.modelled.copy()  # now with the columns held to blame
        self.scorer.score(X, y)
        outlook = self.scorer.step_outlook(X)
        self.scorer.forecaster.hold_level(outlook.design.mean(axis=0))
        self.ladder.begin_at(float(np.median(outlook.errors(y))), len(y))
        self.watched = watched
        self.keep_checkpoints(self.spacing)

    def quantile(self) -> float | None:
        return self.scorer.tau

    def replay(self) -> Check:
        return self.checked

    def outlook(self, X: Floats, fit: Fit | None = None) -> Outlook:
        return self.scorer.outlook(X)

    def variance_along(self, design: Floats) -> float:
        return self.scorer.forecaster.variance_along(design) * self.scorer.y_scale**2

    def suspicion(self) -> Suspicion:
        return Suspicion(rows=self.ladder.lasted)

    def doubt(self, kind: Kind) -> Doubt:
        if not self.checked.holds:
            return "unsteady"
        if self.checked.pace > 1 or self.checked.rows > FEW_ROWS:
            return ""
        odds = self.calm_beliefs / PRIORS / self.calm_beliefs[0]
        if odds[IS_SPELL].max() > (ODDS_OF_SPELLS_FOR_NOISE if kind == "scale" else ODDS_OF_SPELLS):
            return "spells"
        first, last = self.scorer.forecaster.terms.T
        has_run = bool((last > first).any())
        return "wander" if has_run or odds[IS_WANDER].max() > ODDS_OF_WANDER else ""

    def dismiss(self) -> bool:
        self.bets.dismiss()
        self.ladder.clear()
        self.capital = 0.0
        return True

    def _prepare(self, width: int) -> int:
        """Do what is due before the next row, and say how many rows may follow undisturbed."""
        if self.next_lesson and self.next_lesson == len(self.kept):
            self._learn_again()
        until_checkpoint = math.inf
        if self.checkpoints:
            if self.watched >= self.checkpoints[-1].watched + self.spacing:
                self.keep_checkpoints(self.spacing)
            until_checkpoint = self.checkpoints[-1].watched + self.spacing - self.watched
        into_horizon = self.watched % self.horizon
        if into_horizon == 0:
            self.bets.anchor[:] = 0.0, 0.0, self.counter.count
        until_lesson = self.next_lesson - len(self.kept) if self.next_lesson else math.inf
        most = BATCH_CELLS // (1 + width) or 1
        return int(
            min(most, BATCH_ROWS, self.horizon - into_horizon, until_lesson, until_checkpoint)
        )

    def _play(self, X: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The closeness after each row up to an alarm, and the power with which it was judged."""
        parts = scorer, counter, ladder, _ = self.scorer, self.counter, self.ladder, self.bets
        n = len(y)
        before, closeness = tuple(map(_copied, parts)) if n > 1 else parts, np.empty(n)
        staking = (
            closeness, self.calm_beliefs, counter.shares, counter.tempers, self.signs,
            counter.count, self.limit, self.capital,
            (self.watched, counter.pace, float(self.horizon), self.history), self.bets.arguments,
            ladder.arguments,
        )  # fmt: skip
        if counter.blocks:
            scored = scorer.score(X, y)
            (ends, evidence), power = counter.follow(scored), scored.power
            outcome = wager(scored.residuals, ends, evidence.arguments, *staking)
        else:
            power = np.empty(n)
            outcome, level = wager_on_rows(
                scorer.arguments(X, y), counter.arguments, staking, power
            )
            scorer.move_on(n, level)
            counter.count += n
        done, capital, ladder.known = outcome
        if done < n:  # some parts ran past the alarm
            self.scorer, self.counter, self.ladder, self.bets = before
            return self._play(X[:done], y[:done])
        self.capital, self.watched = capital, self.watched + n
        if self.next_lesson:
            self.kept = np.concatenate([self.kept, np.concatenate([y[:, None], X], axis=1)])
        return closeness, power

    def _learn_again(self) -> None:
        is_suspicious = self.capital > SUSPICIOUS_CAPITAL or self.ladder.closeness > 0
        if is_suspicious and len(self.kept) < self.last_chance:
            self.next_lesson += POSTPONEMENT
            return
        trusted = max(len(self.kept) - UNTRUSTED_ROWS, self.history)
        X, y, old = self.kept[:, 1:], self.kept[:, 0], self.scorer
        self.scorer, own, replay = Scorer.learn(
            X, y, old.fit, old.drivers, self.history, trusted, old.seed, old.chosen
        )
        self.counter, self.checked = check_replay(self.scorer, own, replay)
        horizon = finite(self.horizon, self.history)
        self.ladder = Ladder.of(own.residuals, self.checked.pace, self.alpha, horizon)
        self.ladder.excuse(self.excused, self.checked.pace)
        if self.checkpoints:
            self.keep_checkpoints(self.spacing)
        self._plan_lesson()

    def _plan_lesson(self) -> None:
        rows, columns = self.kept.shape
        self.next_lesson = max(int(GROWTH * rows), rows + 2 * UNTRUSTED_ROWS)
        most = rows_to_keep(int(np.count_nonzero(self.scorer.shares)))
        self.last_chance = min(2 * self.next_lesson, most)
        if self.next_lesson > most:
            self.next_lesson, self.kept = 0, np.empty((0, columns))


def _copied(part: Any) -> Any:
    """A copy that shares what is frozen, which is far quicker than a deep one."""
    twin = object.__new__(type(part))
    for name, value in vars(part).items():
        if isinstance(value, np.ndarray):
            value = value.copy()
        elif hasattr(value, "__dataclass_params__") and not value.__dataclass_params__.frozen:
            value = _copied(value)
        setattr(twin, name, value)
    return twin
