"""The default detector: bets on normal scores of one-step prediction errors."""

import copy
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.baseline.results import Fit
from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.sequential.auto import bets
from shiftwatch.detectors.sequential.auto.scorer import Scorer
from shiftwatch.detectors.sequential.auto.spells import MEMORIES, Spells
from shiftwatch.detectors.sequential.base import Detector, rows_to_keep
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.detectors.sequential.pairing import refuse_foreign_options

# A short history hides weak drivers and faint seasons, so the model is chosen afresh whenever
# the rows have grown by this factor. The latest rows get no say, as a change may have begun there.
GROWTH = 1.6
UNTRUSTED_ROWS = 30
# Nor is anything learnt while a change is suspected, up to a point.
SUSPICIOUS_CAPITAL = 0.3
POSTPONEMENT = 10

# People end a history where they expect a change, so the first row gets this share of the stakes.
FIRST_ROW = 0.06

BATCH_CELLS = 200_000
SIGNS = {"both": (0.5, 0.5), "up": (1.0, 0.0), "down": (0.0, 1.0)}


@dataclass(eq=False)
class AutoDetector(Detector):
    scorer: Scorer
    spells: Spells
    bets: bets.Bets
    signs: Floats
    limit: float  # the capital that raises an alarm
    history: int
    horizon: float
    watched: int
    capital: float
    kept: Floats  # every row so far, target first, while another lesson is due
    next_lesson: int  # 0 when none is
    last_chance: int  # the lesson is not put off beyond this many rows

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
        effects = np.abs(fit.coef) * X.std(axis=0)
        strongest = np.argsort(-effects)[: min(np.count_nonzero(effects), len(y) // 8)]
        scorer, scores, tallies = Scorer.learn(X, y, strongest, len(y), options.seed)
        shifts = np.zeros((1 + X.shape[1], 2, len(bets.SHIFT_SHARES)))
        noise = np.zeros(len(bets.NOISE_FACTORS))
        detector = cls(
            scorer=scorer,
            spells=Spells.of(scores),
            bets=bets.Bets(shifts, noise, np.zeros(3), tallies, np.zeros(len(MEMORIES))),
            signs=np.array(SIGNS[options.direction]),
            limit=1 / options.alpha,
            history=len(y),
            horizon=options.horizon_for(len(y)),
            watched=0,
            capital=0.0,
            kept=np.column_stack([y, X]),
            next_lesson=0,
            last_chance=0,
        )
        detector._plan_lesson()
        return detector

    def scan(self, X: Floats, y: Floats) -> Floats:
        totals, done = [np.empty(0)], 0
        while done < len(y):
            batch = slice(done, done + self._prepare(X.shape[1]))
            totals.append(self._play(X[batch], y[batch]))
            done += len(totals[-1])
            if totals[-1][-1] >= self.limit:
                break
        capital = np.concatenate(totals)
        closeness = np.log1p(capital) / math.log1p(self.limit)
        return np.where(capital >= self.limit, closeness.clip(min=1), closeness.clip(max=1 - 1e-9))

    def dismiss(self) -> bool:
        self.bets.dismiss()
        return True

    def _prepare(self, width: int) -> int:
        """Do what is due before the next row, and say how many rows may follow undisturbed."""
        if self.next_lesson == self.history + self.watched:
            self._learn_again()
        into_horizon = self.watched % self.horizon
        if into_horizon == 0:
            self.bets.anchor[:] = 0.0, 0.0, self.scorer.forecaster.count
        until_lesson = self.next_lesson - len(self.kept) if self.next_lesson else math.inf
        most = min(max(BATCH_CELLS // (1 + width), 1), 4096)
        return int(min(most, self.horizon - into_horizon, until_lesson))

    def _play(self, X: Floats, y: Floats) -> Floats:
        scorer, capital = self.scorer, self.bets
        before = copy.deepcopy((scorer, self.spells)) if len(y) > 1 else (scorer, self.spells)
        count = scorer.forecaster.count
        scores, learnt, features = scorer.score(X, y)
        totals = bets.play(
            scores, learnt, features, self._stakes(len(y)), scorer.shares, scorer.modelled,
            self.signs, *self.spells.follow(scores), count, self.limit,
            capital.shifts, capital.noise, capital.anchor, capital.tallies, capital.belief,
        )  # fmt: skip
        done = len(totals)
        if done < len(y):  # the scorer ran past the alarm
            self.scorer, self.spells = before
            self.spells.follow(self.scorer.score(X[:done], y[:done])[0])
        self.capital = float(totals[-1])
        if self.next_lesson:
            self.kept = np.concatenate([self.kept, np.column_stack([y[:done], X[:done]])])
        self.watched += done
        return totals

    def _stakes(self, count: int) -> Floats:
        """The share of the capital staked at each coming row. A horizon's shares add up to 1."""
        rows = self.watched + np.arange(count + 1)
        if math.isfinite(self.horizon):
            even = np.full(count, 1 / self.horizon)
        else:
            even = -np.diff(1 / (1 + np.log1p(rows / (4 * self.history))))
        return (1 - FIRST_ROW) * even + FIRST_ROW * (rows[:-1] == 0)

    def _learn_again(self) -> None:
        if self.capital > SUSPICIOUS_CAPITAL and len(self.kept) < self.last_chance:
            self.next_lesson += POSTPONEMENT
            return
        trusted = max(len(self.kept) - UNTRUSTED_ROWS, self.history)
        X, y, previous = self.kept[:, 1:], self.kept[:, 0], self.scorer
        self.scorer, _, self.bets.tallies = Scorer.learn(
            X, y, previous.drivers, trusted, previous.seed
        )
        self._plan_lesson()

    def _plan_lesson(self) -> None:
        rows, columns = self.kept.shape
        self.next_lesson = max(int(GROWTH * rows), rows + 2 * UNTRUSTED_ROWS)
        most = rows_to_keep(int(np.count_nonzero(self.scorer.shares)))
        self.last_chance = min(2 * self.next_lesson, most)
        if self.next_lesson > most:
            self.next_lesson, self.kept = 0, np.empty((0, columns))
