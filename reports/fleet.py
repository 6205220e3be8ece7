"""The overview of many series, with alarms first."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Generic, Protocol, Self, TypeVar

import numpy as np
from markupsafe import Markup

from shiftwatch.detectors.errors import series_of
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.sequential.results import Alarm, Trace, standing
from shiftwatch.reports import markdown
from shiftwatch.reports.alarms import began, other_changes
from shiftwatch.reports.analysis import Analysis
from shiftwatch.reports.html import render
from shiftwatch.reports.markdown import Artifact
from shiftwatch.reports.tables import MOST_ROWS, Table
from shiftwatch.reports.thinning import extremes
from shiftwatch.reports.verdict import Verdict
from shiftwatch.reports.wording import counted

_MOST_ON_PAGE = 1_500
_SKETCH_WIDTH, _SKETCH_HEIGHT, _SKETCH_BINS, _SKETCH_MARKS = 180, 36, 45, 10


class Line(Protocol):
    """A series in an overview."""

    @property
    def name(self) -> str: ...

    @property
    def urgency(self) -> tuple[float, ...]: ...

    def finding(self) -> str: ...


AnyLine = TypeVar("AnyLine", bound=Line)


@dataclass(frozen=True)
class SeriesSummary:
    name: str
    alarms: tuple[Alarm, ...] = ()
    closeness: float = math.nan  # of the last row
    state: str = ""
    error: str = ""
    link: str = ""  # to the series' own page, if it has one
    sketch: str = ""

    @classmethod
    def of(cls, name: str, analysis: Analysis) -> Self:
        rows, alarms = analysis.rows, analysis.findings.alarms
        thumbnail = sketch_of(rows, analysis.findings.trace, alarms)
        return cls(name, alarms, analysis.closeness, sketch=thumbnail)

    @property
    def tone(self) -> str:
        return "alarm" if self.alarms else "failed" if self.error else "quiet"

    @property
    def urgency(self) -> tuple[float, ...]:
        """Changes that stand, then failures, past changes, and the series nearest to an alarm."""
        if wrong := standing(self.alarms):
            return 0, -len(wrong)
        if self.error or self.alarms:
            return 1, not self.error
        return 2, -np.nan_to_num(self.closeness, nan=-1)

    def finding(self) -> str:
        if self.error:
            return self.error
        if wrong := standing(self.alarms):
            others = other_changes(self.alarms, wrong[-1], 2)
            also = f" Other changes: {others[0].lower()}{others[1:]}" if others else ""
            return f"Since about {began(wrong[-1])}: {wrong[-1].what()}{also}"
        if self.alarms:
            return f"Back to normal since about {began(self.alarms[-1])}, after a change."
        if math.isnan(self.closeness):
            return f"{self.state.capitalize() or 'Not monitored yet'}."
        return f"No alarm: {self.closeness:.0%} of the way to one."


@dataclass(frozen=True)
class BaseOverview(ABC, Generic[AnyLine]):
    title: str
    series: tuple[AnyLine, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    promise: str

    @abstractmethod
    def verdict(self) -> Verdict: ...

    def page(self) -> str:
        return render(
            "fleet.html",
            title=self.title,
            verdict=self.verdict(),
            shown=by_urgency(self.series)[:_MOST_ON_PAGE],
            total=len(self.series),
            notes=self.notes,
            warnings=self.warnings,
        )

    def artifacts(self) -> list[Artifact]:
        table = fleet_table(self.series)
        parts = (
            markdown.verdict(self.verdict(), self.title, self.warnings),
            markdown.table(table.headings, table.rows),
        )
        return [Artifact(f"{self.title}-verdict", "\n\n".join(parts))]


class Overview(BaseOverview[SeriesSummary]):
    def verdict(self) -> Verdict:
        return _verdict(self.series, self.promise)


def by_urgency(summaries: Sequence[AnyLine]) -> list[AnyLine]:
    return sorted(summaries, key=lambda series: series.urgency)


def _verdict(summaries: Sequence[SeriesSummary], promise: str) -> Verdict:
    """`promise` says how many false alarms to expect."""
    ordered = by_urgency(summaries)
    changed = [series for series in ordered if standing(series.alarms)]
    back = [series.name for series in ordered if series.alarms and not standing(series.alarms)]
    failed = [series.name for series in ordered if series.error]
    facts = []
    if changed:
        facts.append(("Which", f"{series_of([series.name for series in changed], 6)}."))
        facts.append(("The first" if changed[1:] else "What", _named_finding(changed[0])))
        facts += [("How sure", promise)] if promise else []
    if back:
        facts.append(("Back to normal", f"{series_of(back, 6)}."))
    if failed:
        facts.append(("Not checked", f"{series_of(failed, 6)}, for the reasons below."))
    if changed:
        facts.append(("What to do", "Find out what happened around the date of each change."))
        return Verdict("alarm", f"{len(changed):,} of {len(ordered):,} series changed", (*facts,))
    facts.append(("What to do", "Put the failed series right." if failed else "Nothing."))
    checked = counted(len(ordered) - len(failed), "series", "series")
    headline = f"No alarm stands in {checked}" if back else f"No alarm in {checked}"
    return Verdict("unsure" if failed else "calm", headline, (*facts,))


def fleet_table(summaries: Sequence[Line], most: int = MOST_ROWS) -> Table:
    rows = [(series.name, series.finding()) for series in by_urgency(summaries)[:most]]
    return Table(("Series", "Finding"), rows, len(summaries) - len(rows))


def sketch_of(rows: Observations, trace: Trace, alarms: Sequence[Alarm]) -> Markup:
    """A machine has no single series, so its sketch is of how close it was to an alarm."""
    shown = replace(rows, y=np.nan_to_num(trace.closeness).clip(0, 1)) if rows.sensors else rows
    return sketch(shown, [alarm.change_row for alarm in alarms])


def sketch(rows: Observations, changes: Sequence[int]) -> Markup:
    """A thumbnail of the series. Matplotlib would take minutes to draw a thousand of them."""
    kept = extremes(rows.y, _SKETCH_BINS)
    step = _SKETCH_WIDTH / max(1, len(rows) - 1)
    values = rows.y[kept]
    heights = 1 + (_SKETCH_HEIGHT - 2) * (values.max() - values) / (np.ptp(values) or 1)
    line = " ".join(f"{x:.0f},{y:.0f}" for x, y in zip(kept * step, heights, strict=True))
    starts = np.flatnonzero(np.isin(rows.rows, changes[:_SKETCH_MARKS]))
    marks = "".join(f"M{x:.0f},0v{_SKETCH_HEIGHT}" for x in starts * step)
    template = '<svg viewBox="0 0 {} {}"><polyline points="{}"/><path d="{}"/></svg>'
    return Markup(template).format(_SKETCH_WIDTH, _SKETCH_HEIGHT, line, marks)


def _named_finding(series: SeriesSummary) -> str:
    return f"{series.name}. {series.finding()}"
