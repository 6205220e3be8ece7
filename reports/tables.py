"""The tables that pages and artifacts share."""

from collections.abc import Sequence
from dataclasses import dataclass

from shiftwatch.detectors.errors import series_of
from shiftwatch.detectors.retrospective.changes import Change, Episode, p_text
from shiftwatch.detectors.retrospective.results import Segmentation
from shiftwatch.detectors.sequential.results import Alarm
from shiftwatch.reports.alarms import began, excess_cell
from shiftwatch.reports.analysis import Analysis
from shiftwatch.reports.wording import moment, number, p_value

MOST_ROWS = 200
_MOST_PARAMETERS = 8


@dataclass(frozen=True)
class Table:
    headings: tuple[str, ...]
    rows: Sequence[tuple[str, ...]]
    left_out: int = 0

    def records(self) -> list[dict[str, str]]:
        return [dict(zip(self.headings, row, strict=True)) for row in self.rows]


def event_table(analysis: Analysis, most: int = MOST_ROWS) -> Table:
    """Alarms and the look back's changes, with one line for each event. If there are too many,
    the first and the latest."""
    lines: list[tuple[int, tuple[str, ...]]] = []
    for alarm in analysis.findings.alarms:
        what = _what(alarm)
        if change := analysis.in_hindsight(alarm):
            date = moment(change.row, change.time)
            what += f" A look back puts it at {date} ({p_text(change.p_value)})."
        raised = moment(alarm.row, alarm.time)
        lines.append(
            (alarm.change_row, (began(alarm), what, _range(alarm), raised, excess_cell(alarm)))
        )
    for event in analysis.unalarmed:
        start, what, likely = _cells(event)
        what += f" Only a look back finds it ({p_text(event.p_value)})."
        lines.append((event.row, (start, what, likely, "none", "")))
    if analysis.unalarmed:
        positions = {row: k for k, row in enumerate(analysis.rows.rows.tolist())}
        lines.sort(key=lambda line: positions.get(line[0], 0))
    rows = [cells for _, cells in lines]
    if len(rows) > most:
        rows = [*rows[: most // 2], *rows[-most // 2 :]]
    return Table(
        ("Began", "What changed", "Likely range", "Alarm", "Excess"), rows, len(lines) - len(rows)
    )


def change_table(result: Segmentation, most: int = MOST_ROWS) -> Table:
    rows = [(*_cells(event), p_value(event.p_value)) for event in result.events[:most]]
    headings = ("Began", "What changed", f"{100 * result.options.level:g}% range", "p-value")
    return Table(headings, rows, len(result.events) - len(rows))


def candidate_table(result: Segmentation) -> Table:
    rows = [(moment(one.row, one.time), one.description) for one in result.candidates[:MOST_ROWS]]
    return Table(("Around", "What would have changed"), rows, len(result.candidates) - len(rows))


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


def _cells(event: Change | Episode) -> tuple[str, str, str]:
    if not isinstance(event, Episode):
        return moment(event.row, event.time), event.what(), _range(event)
    first, last = event.changes[0], event.changes[-1]
    what = f"{event.what()} It ended at {moment(last.row, last.time)}."
    return moment(event.row, event.time), what, _range(first)


def _what(alarm: Alarm) -> str:
    others = series_of(alarm.variables[1:], 3)
    return f"{alarm.what()} Less likely: {others}." if others else alarm.what()


def _range(change: Alarm | Change) -> str:
    if not change.confidence_set:
        return ""
    first = moment(change.confidence_set[0], change.earliest_time)
    last = moment(change.confidence_set[-1], change.latest_time)
    return first if first == last else f"{first} to {last}"
