"""What a column's gap to its relation holds that its earlier gaps did not foretell."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.compiled import vector_kernel
from shiftwatch.detectors.machine.channels.relation import LEAST_NOISE, Outlook
from shiftwatch.detectors.models.dependence import choose_terms, term_values, whiten
from shiftwatch.detectors.models.robust import solve, winsorise, with_constant
from shiftwatch.detectors.models.stepwise import Projection

# LOUDEST, WILD and BRAKE are set by simulation, against spikes and a drift taken for memory.
LOUDEST = 3.5  # a surprise counts as at most this, for learning and for bets
WILD = 6.0  # a larger one is a spike or a jump, and the next row tells which
JUMP = 6.0  # in squared errors, the price of taking it for a jump
VAGUE = 3.0  # the prior deviation of a correction to the relation, in units of the noise
CLEAR = 4.0  # the t statistic of a delayed effect, or of noise that follows the load
MOST_DELAYS = 3
BRAKE, LONG_MEMORY = 0.3, 0.9  # a memory shorter than this is learnt slower, down to that pace
WIDEST_NOISE = 2.0  # in logarithms

# What is carried from row to row, besides the coefficients and the past.
SCALE, COUNT, UNSETTLED, DOUBT = range(4)
# Columns of the result.
SCORE, LEVEL, SLOPE = range(3)


@dataclass(frozen=True, eq=False)
class Surprises:
    """Recursive least squares on earlier gaps, and on corrections to the relation."""

    noise: float  # the unit of the gaps in here
    tilt: float  # how the logarithm of the noise follows the line
    terms: Ints  # runs of lags, as in models.dependence
    persistence: float
    delayed: Ints  # columns of the design whose previous row matters too
    swing: float  # the deviation of the line's moves
    coef: Floats  # of the constant, the design, the range's ends, the delays and the terms
    covariance: Floats
    past: Floats
    previous: Floats  # the last row of the line, the design and the range's ends
    carried: Floats

    @classmethod
    def start(cls, gaps: Floats, outlook: Outlook, least: float) -> Self:
        """Ready for the first of the history's `gaps`. The noise is no less than `least`."""
        tame = winsorise(gaps, 8)
        terms = choose_terms(tame, wary=True)
        lags = with_constant(term_values(tame, terms))
        own = solve(lags.T @ lags, tame @ lags)
        errors, persistence = (tame - lags @ own)[1:], float(np.clip(own[1:].sum(), 0, 1))
        projection = Projection(outlook.design[:-1], errors)
        delayed: list[int] = []
        while outlook.design.shape[1] and len(delayed) < MOST_DELAYS:
            strength = np.abs(projection.t_values())
            if strength.max() < CLEAR or not projection.add(int(strength.argmax())):
                break
            delayed.append(int(strength.argmax()))
        tilt = _tilt(projection.left, outlook.line[1:])
        even = projection.left / np.exp((tilt * outlook.line[1:]).clip(-WIDEST_NOISE, WIDEST_NOISE))
        noise = max(float(even.std()), least, LEAST_NOISE)
        for _ in range(2):
            noise = math.sqrt(np.mean(np.minimum(even**2, (LOUDEST * noise) ** 2)))
            noise = max(noise, least, LEAST_NOISE)
        width = outlook.design.shape[1]
        prior = [*[VAGUE] * (1 + width), *[1 / noise] * 2, *[VAGUE] * len(delayed)]
        return cls(
            noise=noise,
            tilt=tilt,
            terms=terms,
            persistence=persistence,
            delayed=np.array(delayed, np.int64),
            swing=float(whiten(outlook.line, np.array([persistence]))[1:].std()) or 1.0,
            coef=np.append(np.zeros(len(prior)), own[1:]),
            covariance=np.diag(np.append(prior, np.full(len(terms), 0.3)) ** 2),
            past=np.full(int(terms.max()), tame[0] / noise),
            previous=_rows(outlook)[0],
            carried=np.array([1.0, len(gaps) / 4, 0.0, 0.0]),
        )

    @property
    def lesson(self) -> int:
        """How many rows it takes to learn."""
        return 2 * len(self.coef)

    def settled(self) -> Self:
        """Slower to learn its memory, which would otherwise take a drift for one.

        Where the memory is long, a small error in it matters, and it must go on learning.
        """
        brake = np.ones(len(self.coef))
        brake[-len(self.terms) :] = max(BRAKE, min(self.persistence / LONG_MEMORY, 1.0) ** 4)
        return replace(self, covariance=self.covariance * np.outer(brake, brake))

    def afresh(self, gaps: Floats, outlook: Outlook) -> Self:
        """After a break that ends with these gaps. Their level is learnt anew."""
        covariance, coef, level = self.covariance.copy(), self.coef.copy(), gaps.mean() / self.noise
        coef[0] = level * (1 - coef[-len(self.terms) :].sum())
        covariance[0, 0] += 1
        past = np.append(np.full(len(self.past), level), gaps / self.noise)[-len(self.past) :]
        carried = np.append(self.carried[:UNSETTLED], [0.0, 0.0])
        return replace(
            self, coef=coef, covariance=covariance, past=past, previous=_rows(outlook)[-1],
            carried=carried,
        )  # fmt: skip

    def follow(self, gaps: Floats, outlook: Outlook) -> tuple[Self, Floats]:
        """Itself after these rows, and for each: its score, which has variance 1, and the trace
        that a change of level or of slope would leave in that."""
        rows = np.concatenate([self.previous[None], _rows(outlook)])
        sizes = np.exp((self.tilt * outlook.line).clip(-WIDEST_NOISE, WIDEST_NOISE))
        past = np.concatenate([self.past, gaps / self.noise])
        coef, covariance, carried = self.coef.copy(), self.covariance.copy(), self.carried.copy()
        found = _filter(
            past, rows, sizes, outlook.doubt / self.noise**2, self.terms, self.persistence,
            self.delayed, self.swing, coef, covariance, carried,
        )  # fmt: skip
        after = replace(
            self, coef=coef, covariance=covariance, carried=carried, past=past[len(gaps) :].copy(),
            previous=rows[-1].copy(),
        )  # fmt: skip
        return after, found


def _rows(outlook: Outlook) -> Floats:
    return np.column_stack([outlook.line, outlook.design, outlook.beyond])


def _tilt(errors: Floats, line: Floats) -> float:
    sizes = np.abs(errors)
    if not (line.any() and sizes.any()):
        return 0.0
    sizes, line = np.log(sizes + 0.3 * sizes.mean()), line - line.mean()
    slope = float(sizes @ line / (line @ line))
    # The floor under the sizes flattens the slope by about a third.
    return 1.5 * slope if abs(slope) * math.sqrt(line @ line) > CLEAR * sizes.std() else 0.0


@vector_kernel
def _settle(past: Floats, terms: Ints, coef: Floats, x: Floats, wild: float, error: float) -> float:
    """The last row's `wild` part has been held back. It was a spike that leaves no trace, a shock
    that fades like any other, or a jump to a new level. Gives the error by the likeliest."""
    shock = np.where(terms[:, 0] == 1, wild / terms[:, 1], 0.0)
    by_shock, by_jump = error - (coef * shock).sum(), error - coef.sum() * wild
    if by_jump**2 + JUMP < min(error**2, by_shock**2):
        past += wild
        x += wild
        return by_jump
    if by_shock**2 < error**2:
        past[-1] += wild
        x += shock
        return by_shock
    return error


@vector_kernel
def _filter(
    gaps: Floats,
    rows: Floats,
    sizes: Floats,
    doubts: Floats,
    terms: Ints,
    persistence: float,
    delayed: Ints,
    swing: float,
    coef: Floats,
    covariance: Floats,
    carried: Floats,
) -> Floats:
    n, width, moving = len(sizes), len(coef), rows.shape[1]
    lead, first_term = len(gaps) - n, width - len(terms)
    found, x, pull = np.empty((n, SLOPE + 1)), np.ones(width), np.empty(width)
    for i in range(n):
        now = lead + i
        for k in range(1, moving):
            x[k] = rows[i + 1, k] - persistence * rows[i, k]
        for k in range(len(delayed)):
            x[moving + k] = rows[i, 1 + delayed[k]]
        error = gaps[now]
        for k in range(len(terms)):
            total = 0.0
            for row in range(now - terms[k, 1], now - terms[k, 0] + 1):
                total += gaps[row]
            x[first_term + k] = total / (terms[k, 1] - terms[k, 0] + 1)
        for k in range(width):
            error -= coef[k] * x[k]
        if carried[UNSETTLED] != 0:
            earlier, wild = gaps[now - lead : now], carried[UNSETTLED]
            error = _settle(earlier, terms, coef[first_term:], x[first_term:], wild, error)

        own = (carried[SCALE] * sizes[i]) ** 2
        variance = own + doubts[i] + persistence**2 * carried[DOUBT]
        for k in range(width):
            total = 0.0
            for other in range(width):
                total += covariance[k, other] * x[other]
            pull[k] = total
            variance += total * x[k]
        variance = max(variance, own)
        root = math.sqrt(variance)
        score = error / root
        heard = min(max(score, -LOUDEST), LOUDEST)
        if abs(score) < WILD:
            for k in range(width):
                coef[k] += pull[k] * heard / root
                for other in range(width):
                    covariance[k, other] -= pull[k] * pull[other] / variance
        power = own / variance
        carried[COUNT] += power**2
        carried[SCALE] *= math.sqrt(1 + power**2 * (heard**2 - 1) / carried[COUNT])
        carried[SCALE] = max(carried[SCALE], 0.7)
        carried[UNSETTLED] = error - heard * root if abs(score) >= WILD else 0.0
        carried[DOUBT] = doubts[i]
        gaps[now] -= carried[UNSETTLED]

        move = (rows[i + 1, 0] - persistence * rows[i, 0]) / swing
        found[i, SCORE], found[i, LEVEL] = score, math.sqrt(power)
        found[i, SLOPE] = math.sqrt(power) * min(max(move, -2.0), 2.0)
    return found
