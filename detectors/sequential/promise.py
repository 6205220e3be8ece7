"""The false-alarm rate in words, as far as the history bears it out."""

import math

from shiftwatch.detectors.baseline.results import Check
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.detectors.sequential.results import Alarm

_HINTS = {
    "spells": "noise that comes in calm and wild spells",
    "wander": "noise that wanders slowly",
}


def how_sure(
    options: MonitorOptions, history: int, check: Check | None, alarm: Alarm | None = None
) -> str:
    """`check` is that of the baseline in force, at the `alarm` if there is one."""
    if options.arl is not None:
        return f"With no real change, expect one false alarm in {options.arl:,.0f} rows."
    rate, horizon = chance(options.alpha), options.horizon_for(history) if history else math.inf
    promise = f"With no real change, the chance of an alarm {stretch(horizon)} is"
    if options.detector != "auto":
        return f"{promise} about {rate}, if the errors are independent."
    if reason := _objection(check, alarm):
        return f"The false-alarm rate of {rate} does not hold here. {reason}"
    if check is None:
        return f"{promise} meant to be {rate}. This baseline was not checked: a new one would be."
    blocks = f", with evidence counted in blocks of {check.pace:,} rows" if check.pace > 1 else ""
    return f"{promise} at most {rate}. A replay of the history bears that out{blocks}."


def chance(probability: float) -> str:
    """A probability as a percentage: "5%", "0.12%"."""
    return f"{float(f'{100 * probability:.3g}'):g}%"


def stretch(horizon: float) -> str:
    if math.isinf(horizon):
        return "ever"
    return f"within {horizon:,.0f} monitored row{'s' * (horizon != 1)}"


def _objection(check: Check | None, alarm: Alarm | None) -> str:
    if check and not check.is_stable:
        return "The history is not stable itself, so expect alarms whenever its moves recur."
    if check and not check.is_quiet:
        return (
            "A replay of the history raises an alarm itself, so expect about one in every "
            f"{check.rows:,} rows with no real change."
        )
    if (check and not check.is_independent) or (alarm and alarm.doubt == "unsteady"):
        return (
            "The errors run in longer streaks than these rows can measure, so expect several "
            "times as many false alarms. A longer history would mend that."
        )
    if alarm and alarm.doubt:
        return (
            f"The rows before this change are too few to rule out {_HINTS[alarm.doubt]}, which "
            "would raise about four times as many false alarms. See whether the change lasts."
        )
    return ""
