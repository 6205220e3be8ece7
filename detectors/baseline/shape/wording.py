"""Terms in the words of the user's columns and calendar."""

import calendar
import math
from collections.abc import Sequence

import numpy as np

from shiftwatch.detectors.arrays import Bools
from shiftwatch.detectors.baseline.shape.factors import Factor, Term
from shiftwatch.detectors.baseline.shape.signals import Signal
from shiftwatch.detectors.baseline.terms import CLOCK_NAMES, WEEKDAYS, Subject, cycle_name


def variable_of(signal: Signal, names: Sequence[str]) -> str:
    if signal.kind == "rows":
        return cycle_name(int(signal.span))
    return CLOCK_NAMES[signal.kind] if signal.column < 0 else names[signal.column]


def subject_of(term: Term, names: Sequence[str], spreads: Sequence[float]) -> Subject:
    sloping = [f for f in term.factors if f.signal.column >= 0 and not f.is_switch][:1]
    ordered = [*sloping, *(f for f in term.factors if f.is_switch)]
    where = " ".join(filter(None, (_where(factor, names, spreads) for factor in ordered)))
    variable = variable_of((ordered or term.factors)[0].signal, names)
    return Subject(variable, variable if sloping else "", where)


def _where(factor: Factor, names: Sequence[str], spreads: Sequence[float]) -> str:
    if factor.kind == "line":
        return ""
    if factor.kind == "slots":
        return _slots(factor.signal, np.array([flag == "1" for flag in factor.slots]))
    column = factor.signal.column
    side = "above" if factor.kind in ("above", "over") else "below"
    decimals = 1 - math.floor(math.log10(3 * (spreads[column] or abs(factor.at) or 1)))
    at = f"{round(factor.at, decimals) + 0.0:,.{max(decimals, 0)}f}"
    at = at.rstrip("0").rstrip(".") if "." in at else at
    return f"{side} {at}" if factor.is_hinge else f"when {names[column]} is {side} {at}"


def _slots(signal: Signal, is_on: Bools) -> str:
    if signal.kind == "day":
        return f"during {_hours(is_on)}"
    if signal.kind == "week":
        return f"on {_days(is_on)}" if len(is_on) == 7 else _hours_of_week(is_on)
    places = np.flatnonzero(is_on)
    if signal.kind == "rows":
        return f"at step {', '.join(str(k + 1) for k in places)} of {len(is_on)}"
    months = (calendar.month_name[1 + 12 * int(k) // len(is_on)] for k in places)
    return f"in {', '.join(months)}"


def _days(is_on: Bools) -> str:
    known = {(5, 6): "weekends", (0, 1, 2, 3, 4): "weekdays"}
    days = tuple(np.flatnonzero(is_on).tolist())
    if days not in known and len(days) == days[-1] - days[0] + 1 > 2:
        return f"{WEEKDAYS[days[0]]}s to {WEEKDAYS[days[-1]]}s"
    return known.get(days) or ", ".join(f"{WEEKDAYS[day]}s" for day in days)


def _hours(is_on: Bools) -> str:
    def clock(slot: int) -> str:
        return "{:02d}:{:02d}".format(*divmod(slot * 24 * 60 // len(is_on), 60))

    edges = np.flatnonzero(np.diff(is_on, prepend=False, append=False)).reshape(-1, 2).tolist()
    if len(edges) > 1 and is_on[0] and is_on[-1]:  # one stretch across midnight
        edges[-1][1] = edges.pop(0)[1]
    return ", ".join(f"{clock(start)}-{clock(end)}" for start, end in edges)


def _hours_of_week(is_on: Bools) -> str:
    """The hours that most of its days share."""
    is_inverse = bool(is_on.reshape(7, -1)[:, 0].mean() > 0.5)
    week = (is_on != is_inverse).reshape(7, -1)
    days = week.sum(axis=1) >= week.sum(axis=1).max() / 2
    hours = week[days].mean(axis=0) >= 0.5
    if not hours.any():
        return "at some hours of the week"
    about = "" if np.array_equal(week, np.outer(days, hours)) else "about "
    on_days = "" if days.all() else f" on {_days(days)}"
    return f"{'outside' if is_inverse else 'during'} {about}{_hours(hours)}{on_days}"
