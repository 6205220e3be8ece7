"""Alarms beside one another, and their excess, in words."""

from collections.abc import Sequence

from shiftwatch.detectors.errors import series_of
from shiftwatch.detectors.sequential.results import Alarm, standing
from shiftwatch.reports.wording import moment, number


def began(alarm: Alarm) -> str:
    return moment(alarm.change_row, alarm.change_time)


def excess_text(alarm: Alarm) -> str:
    """A sentence, or nothing for a return, or where noise or a slope changed and no sum shows."""
    return f"{alarm.target} came to {alarm.excess}." if _has_sum(alarm) else ""


def excess_cell(alarm: Alarm) -> str:
    if not (alarm.excess and _has_sum(alarm)):
        return ""
    total, margin = alarm.excess.total, alarm.excess.high - alarm.excess.total
    return f"{'+' * (total > 0)}{number(total)} ± {number(margin, 2)}"


def other_changes(alarms: Sequence[Alarm], but: Alarm, most: int = 4) -> str:
    """When they began, the latest first, and which of them are over."""
    wrong = {alarm.row for alarm in standing(alarms)}
    others = [alarm for alarm in reversed(alarms) if alarm.undoes is None and alarm is not but]
    dates = [began(alarm) + " (over)" * (alarm.row not in wrong) for alarm in others]
    return f"Around {series_of(dates, most)}." if dates else ""


def together(wrong: Sequence[Alarm]) -> str:
    """What the standing changes add up to, if they are several: the latest may undo a part."""
    parts = [alarm.excess.total for alarm in wrong if alarm.excess]
    if len(parts) < 2:
        return ""
    total, each = sum(parts), "both" if len(parts) == 2 else f"all {len(parts)}"
    return (
        f"With {each} that stand, {wrong[0].target} has come to {number(abs(total))} "
        f"{'less' if total < 0 else 'more'} than the baseline."
    )


def _has_sum(alarm: Alarm) -> bool:
    if alarm.excess is None or alarm.undoes is not None:
        return False
    return alarm.kind == "level" or alarm.excess.low * alarm.excess.high > 0
