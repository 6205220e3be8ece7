"""The tables that pages and artifacts share."""

from collections.abc import Sequence
from dataclasses import dataclass

from shiftwatch.detectors.retrospective.results import Change, Segmentation
from shiftwatch.detectors.sequential.results import Alarm
from shiftwatch.reports.alarms import began, excess_cell
from shiftwatch.reports.wording import moment, number, p_value, series_of

MOST_ROWS = 200
_MOST_PARAMETERS = 8


@dataclass(frozen=True)
class Table:
    headings: tuple[str, ...]
    rows: Sequence[tuple[str, ...]]
    left_out: int = 0

    def records(self) -> list[dict[str, str]]:
        return [dict(zip(self.headings, row, strict=True)) for row in self.rows]


def alarm_table(alarms: Sequence[Alarm], most: int = MOST_ROWS) -> Table:
    """The first alarms and the latest, if there are too many to show."""
    shown = alarms
    if len(alarms) > most:
        shown = [*alarms[: most // 2], *alarms[-most // 2 :]]
    rows = [(began(a), _what(a), _range(a), moment(a.row, a.time), excess_cell(a)) for a in shown]
    headings = ("Began", "What changed", "95% range", "Alarm", "Excess")
    return Table(headings, rows, len(alarms) - len(rows))


def change_table(result: Segmentation, most: int = MOST_ROWS) -> Table:
    rows = [
        (moment(change.row, change.time), change.what(), _range(change), p_value(change.p_value))
        for change in result.changes[:most]
    ]
    headings = ("Began", "What changed", f"{100 * result.options.level:g}% range", "p-value")
    return Table(headings, rows, len(result.changes) - len(rows))


def segment_table(result: Segmentation) -> Table:
    rows = [
        (
            moment(part.first_row, part.first_time),
            moment(part.last_row, part.last_time),
            f"{part.length:,}",
            series_of(
                [f"{k} {number(v, 4)}" for k, v in part.parameters.items()], _MOST_PARAMETERS
            ),
        )
        for part in result.segments[:MOST_ROWS]
    ]
    return Table(("From", "To", "Rows", "Fitted values"), rows, len(result.segments) - len(rows))


def _what(alarm: Alarm) -> str:
    others = series_of(alarm.variables[1:], 3)
    return f"{alarm.what()} Less likely: {others}." if others else alarm.what()


def _range(change: Alarm | Change) -> str:
    if not change.confidence_set:
        return ""
    first = moment(change.confidence_set[0], change.earliest_time)
    last = moment(change.confidence_set[-1], change.latest_time)
    return first if first == last else f"{first} to {last}"
