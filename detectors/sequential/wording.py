"""An alarm in words."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from shiftwatch.detectors.observations import range_text, row_text

if TYPE_CHECKING:
    from shiftwatch.detectors.sequential.results import Alarm

PEERS = "the other sensors"  # stands for the variable whose effect on a sensor has changed


def what(alarm: Alarm) -> str:
    if alarm.undoes is not None:
        return (
            f"{alarm.target} is back to normal: the change that raised the alarm at row "
            f"{alarm.undoes} is over."
        )
    if alarm.course == "stuck":
        expected = number(alarm.before, max(abs(alarm.size), abs(alarm.before) / 100))
        return (
            f"{alarm.target} is stuck at {alarm.after:,.10g}, where about {expected} is expected."
        )
    return _quantile(alarm) + _finding(alarm)


def _finding(alarm: Alarm) -> str:
    if alarm.kind == "level":
        return _level(alarm) + " It is too early to say more." * (not alarm.is_clear)
    finding = _slope(alarm) if alarm.kind == "coefficient" else _noise(alarm)
    if alarm.is_clear:
        return finding.replace("the", "The", 1) if alarm.kind == "coefficient" else finding
    return f"{alarm.target} no longer follows its baseline. Most likely {finding}"


def when(alarm: Alarm) -> str:
    verb, news = ("began", "alarm") if alarm.undoes is None else ("returned", "all-clear")
    began = f"It {verb} around {row_text(alarm.change_row, alarm.change_time)}"
    began += range_text(alarm.confidence_set, alarm.earliest_time, alarm.latest_time, 0.95)
    return f"{began}. The {news} came at {row_text(alarm.row, alarm.time)}."


def number(value: float, resolution: float) -> str:
    """`value` with enough decimals to show `resolution` to three digits."""
    resolution = resolution or value
    magnitude = math.floor(math.log10(abs(resolution))) if resolution else 0
    if not -6 < magnitude < 12:
        return f"{value:.3g}"
    return f"{value:,.{max(0, 2 - magnitude)}f}" if value else "0"


def _quantile(alarm: Alarm) -> str:
    if (moved := alarm.quantile) is None:
        return ""
    size = moved.after - moved.before
    return (
        f"The {100 * moved.tau:g}% quantile of {alarm.target} {'rose' if size > 0 else 'fell'} "
        f"from {number(moved.before, size)} to {number(moved.after, size)}. "
    )


def _level(alarm: Alarm) -> str:
    size, side = number(abs(alarm.size), alarm.size), "above" if alarm.size > 0 else "below"
    share = f" ({abs(alarm.size / alarm.before):.1%})" if abs(alarm.size) < alarm.before else ""
    verb = "has drifted gradually to" if alarm.course == "drift" else "runs"
    before = "its baseline" if alarm.follows is None else "where the change before had left it"
    where = "," * bool(alarm.where and alarm.follows) + _where(alarm)
    return f"{alarm.target} {verb} about {size}{share} {side} {before}{where}."


def _slope(alarm: Alarm) -> str:
    if alarm.variables[0] == PEERS:
        return (
            f"the swings of {alarm.target} are now {alarm.after:.0%} of those that the other "
            "sensors lead one to expect."
        )
    subject = f"the effect of {alarm.variables[0]}{_where(alarm)} on {alarm.target}"
    before, after = number(alarm.before, alarm.size), number(alarm.after, alarm.size)
    if before == after:
        return f"{subject} changed, by an amount that cannot be told yet."
    verb = ("rose" if alarm.size > 0 else "fell") + " gradually" * (alarm.course == "drift")
    return f"{subject} {verb} from {before} to {after} per unit."


def _noise(alarm: Alarm) -> str:
    before, after = number(alarm.before, alarm.size), number(alarm.after, alarm.size)
    return (
        f"{alarm.target} became {'noisier' if alarm.size > 0 else 'steadier'}: "
        f"its unexplained spread went from {before} to {after}."
    )


def _where(alarm: Alarm) -> str:
    return f" {alarm.where}" if alarm.where else ""
