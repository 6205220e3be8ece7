"""Schedules that follow summer time, in data whose clock does not, such as times in UTC."""

from dataclasses import replace

import numpy as np
import pandas as pd

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.baseline.shape.dictionary import slots_per_day
from shiftwatch.detectors.baseline.shape.factors import slot_of
from shiftwatch.detectors.baseline.shape.signals import (
    HOUR,
    SUMMER_RULES,
    Clock,
    Signal,
    Signals,
    is_summer,
)
from shiftwatch.detectors.observations import Observations

# Set by simulation, against a summer time that is found by chance.
CLEARER = 0.02  # a rule must explain this share of what the plain clock's profile leaves


def with_summer_rule(clock: Clock, history: Observations, errors: Floats) -> Clock:
    """The clock under which the weekly profile of `errors` is sharpest."""
    if not _may_differ(clock):
        return clock

    def blur(tried: Clock) -> float:
        phase = Signals(history.X, history.times, np.empty(0), tried)[Signal("week")]
        slots = slot_of(phase, 7 * slots_per_day(clock.step))
        means = np.bincount(slots, errors) / np.bincount(slots).clip(1)
        # A shift of an hour shows in the steps from row to row, where slow errors do not.
        return float(np.diff(errors - means[slots]).var())

    best = min((replace(clock, summer=rule) for rule in SUMMER_RULES), key=blur)
    return best if blur(best) < (1 - CLEARER) * blur(clock) else clock


def untested_clocks(clock: Clock, history: Observations) -> tuple[Clock, ...]:
    """Clocks that agree with this one on the history, since it holds no change of the clocks."""
    if clock.summer or not _may_differ(clock):
        return ()
    assert isinstance(history.times, pd.DatetimeIndex)
    states = {rule: is_summer(history.times, rule) for rule in SUMMER_RULES}
    return tuple(
        replace(clock, summer=rule, is_set_in_summer=bool(state[0]))
        for rule, state in states.items()
        if state.all() or not state.any()
    )


def _may_differ(clock: Clock) -> bool:
    if not 0 < clock.step <= HOUR:
        return False
    winter, summer = (pd.Timestamp(2020, month, 1, tz=clock.zone or "UTC") for month in (1, 7))
    return winter.utcoffset() == summer.utcoffset()
