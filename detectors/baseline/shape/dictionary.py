"""The factors from which terms may be built, each with its price.

A price is twice the logarithm of the number of like choices, as in the extended BIC.
"""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple, Self

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.baseline.shape.factors import Factor, Kind, slot_of
from shiftwatch.detectors.baseline.shape.signals import DAY, YEAR, Signal, Signals
from shiftwatch.detectors.models.dependence import CALENDAR_LAGS

LEAST_SUPPORT = 8  # rows on which a term must be other than zero
KNOT_QUANTILES = np.array([0.02, 0.05, *np.linspace(0.1, 0.9, 9), 0.95, 0.98])
LONGEST_ECHO = 64  # steps
MATERIAL_GAIN = 0.004  # of the errors' variance
HARMONICS = 4
FULL_YEAR = 0.9 * YEAR
# Hinges and steps below the median, and from it on. The first of each faces away from it.
OUTWARDS: tuple[tuple[tuple[Kind, Kind], ...], ...] = (
    (("below", "above"), ("under", "over")),
    (("above", "below"), ("over", "under")),
)


class Atom(NamedTuple):
    """A factor's fields with a price. Of hundreds, few are ever needed as a Factor."""

    price: float
    signal: Signal
    kind: Kind
    at: float = 0.0
    slots: str = ""

    @classmethod
    def of(cls, factor: Factor, price: float) -> Self:
        return cls(price, factor.signal, factor.kind, factor.at, factor.slots)

    @property
    def factor(self) -> Factor:
        return Factor(self.signal, self.kind, self.at, self.slots)


def price_of(choices: float) -> float:
    return 2 * math.log(max(choices, 1))


def least_price(rows: int) -> float:
    """The BIC's, but no less than short histories need, nor than a gain that matters.

    Set by simulation, against chance terms in short histories and trifles in long ones.
    """
    return max(math.log(rows), 8.0, MATERIAL_GAIN * rows)


def bends(signal: Signal, values: Floats) -> Iterator[Atom]:
    """A line, and hinges and steps both ways. Where two fit alike, the first is the plainer."""
    ordered = np.sort(values)
    distinct = ordered[np.concatenate([[True], ordered[1:] > ordered[:-1]])]
    yield Atom(0.0, signal, "line", float(values.sum()) / len(values))
    quantiles = KNOT_QUANTILES[:: 1 if len(values) > 200 else 2]
    ranks = (quantiles * len(values)).clip(LEAST_SUPPORT, len(values) - LEAST_SUPPORT - 1)
    places = sorted(set(distinct.searchsorted(ordered[ranks.astype(np.int64)]).tolist()))
    if are_codes := len(distinct) <= len(KNOT_QUANTILES):  # of modes: each counts, however rare
        places = list(range(len(distinct)))
    of_hinge, of_step = (price_of(ways * len(places) * (len(distinct) > 2)) for ways in (1, 4))
    median = ordered.item(len(values) // 2)
    for k in places[: len(places) - (places[-1] == len(distinct) - 1)]:
        knot = distinct.item(k)
        hinges, steps = OUTWARDS[knot >= median]
        if k > 0:
            yield Atom(of_hinge, signal, hinges[0], knot)
            yield Atom(of_hinge, signal, hinges[1], knot)
        between = (knot + distinct.item(k + 1)) / 2
        yield Atom(of_step, signal, steps[0], between)
        if are_codes:
            yield Atom(of_step, signal, steps[1], between)


def echoes(signals: Signals, column: int, rows: Ints, errors: Floats) -> Iterator[Atom]:
    """Slow responses to a feature, and the delays of it that `errors` resemble most."""
    longest = int(min(LONGEST_ECHO, len(signals.X) // 10))
    x = signals.X[:, column]
    if signals.clock.step:
        days = slot_of(signals[Signal("week")], 7)
        if np.allclose(
            x - x[0],
            (np.bincount(days, x - x[0]) / np.bincount(days).clip(1))[days],
            atol=1e-6 * x.std(),
        ):
            return  # it only restates the calendar, which has plainer terms
    steps, news = np.zeros(len(x)), np.zeros(len(x) + longest)
    steps[1:], news[rows[1:]] = x[1:] - x[:-1], errors[1:] - errors[:-1]
    likeness = np.abs(np.correlate(news[1:], steps))
    lags = sorted({1, *(likeness.argsort()[-2:] + 1).tolist()})
    spans, centre = [2.0**k for k in range(int(math.log2(longest)) + 1)], float(x.mean())
    found = [(Signal("lag", column, float(lag)), 2 * lag**2) for lag in lags]
    found += [(Signal("slow", column, span), 2 * len(spans)) for span in spans]
    for signal, choices in found:
        yield Atom(price_of(min(choices, 4 * longest)), signal, "line", centre)


def calendar(
    signals: Signals, rows: Ints, errors: Floats, banned: Collection[str]
) -> Iterator[Atom]:
    """Growth, and the cycles that the history covers. `errors` show which slots go together."""
    time, step = signals[Signal("time")], signals.clock.step
    if "time" not in banned:
        yield Atom(0.0, Signal("time"), "line", float(time.mean()))
    if not step:
        period = _likeliest_period(signals.counts[rows], errors)
        if period and "rows" not in banned:
            extra = price_of(len(CALENDAR_LAGS))
            for atom in _cycle(signals, Signal("rows", span=float(period)), period, rows, errors):
                yield atom._replace(price=atom.price + extra)
        return
    span, per_day = np.ptp(time) * step, slots_per_day(step)
    if per_day > 1 and span >= 3 * DAY:
        yield from _cycle(signals, Signal("day"), per_day, rows, errors)
    if step < 4 * DAY and span >= 13 * DAY:
        week = Signal("week")
        yield from _cycle(signals, week, 7, rows, errors)
        weekend = Factor(week, "slots", slots="0000011")
        yield from (Atom.of(weekend, 0.0), Atom.of(weekend.opposite(), 0.0))
        if per_day > 1:
            yield from _split(week, signals[week][rows], 7 * per_day, errors)
    if step < YEAR / 3 and span + step >= FULL_YEAR and "year" not in banned:
        yield from _waves(Signal("year"))
        if step > YEAR / 14 and span > 2 * YEAR:
            yield from _cycle(signals, Signal("year"), round(YEAR / step), rows, errors)


def slots_per_day(step: float) -> int:
    """Schedules are kept to the quarter of an hour at the finest."""
    return next(count for count in (96, 48, 24, 12, 8, 6, 4, 3, 2, 1) if count == 1
                or step * count <= 1.01 * DAY)  # fmt: skip


def one_slot(signal: Signal, slot: int, count: int) -> Factor:
    return Factor(signal, "slots", slots="0" * slot + "1" + "0" * (count - slot - 1))


def _cycle(
    signals: Signals, signal: Signal, count: int, rows: Ints, errors: Floats
) -> Iterator[Atom]:
    if count <= 24:
        yield from (Atom.of(one_slot(signal, k, count), price_of(count)) for k in range(count))
    if count > 12:
        yield from _waves(signal)
    if 12 < count <= 96:
        for k in range(2, count - 1):
            yield Atom(price_of(count), signal, "slots", slots="0" * k + "1" * (count - k))
    yield from _split(signal, signals[signal][rows], count, errors)


def _waves(signal: Signal) -> Iterator[Atom]:
    for turns in range(1, HARMONICS + 1):
        price = price_of(2 * turns)
        yield Atom(price, signal, "sine", float(turns))
        yield Atom(price, signal, "cosine", float(turns))


def _split(signal: Signal, phase: Floats, count: int, errors: Floats) -> Iterator[Atom]:
    """The busy and the quiet slots: the best cut of their means in two."""
    slots = slot_of(phase, count)
    sizes, sums = np.bincount(slots, minlength=count), np.bincount(slots, errors, count)
    order = np.argsort(sums / np.maximum(sizes, 1), kind="stable")
    below, total = sizes[order].cumsum()[:-1], sums[order].cumsum()[:-1]
    spread = below * (len(errors) - below)
    gain = (total - below * errors.mean()) ** 2 / np.where(spread > 0, spread, np.inf)
    is_busy = np.zeros(count, bool)
    is_busy[order[gain.argmax() + 1 :]] = True
    busy = Factor(signal, "slots", slots="".join("01"[int(flag)] for flag in is_busy))
    turns = int(np.count_nonzero(is_busy != np.roll(is_busy, 1)))
    price = price_of(2) + 2 * math.log(math.comb(count, min(turns, count // 2)))
    yield from (Atom.of(busy, price), Atom.of(busy.opposite(), price))


def _likeliest_period(counts: Floats, errors: Floats) -> int:
    """Of the usual periods, that whose slots' means explain `errors` best for their number."""
    centred, whole = errors - errors.mean(), counts.astype(np.int64)
    variance = centred.var() or 1.0

    def worth(period: int) -> float:
        slots = whole % period
        sums = np.bincount(slots, centred)
        between = sums @ (sums / np.maximum(np.bincount(slots), 1))
        return float(between / variance - 2 * period)

    periods = [period for period in CALENDAR_LAGS if 4 * period <= len(errors)]
    best = max(periods, key=worth, default=0)
    return best if best and worth(best) > 0 else 0
