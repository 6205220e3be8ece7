"""The list of all monitors, and each one's page."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any
from urllib.parse import urlencode

from fastapi import APIRouter, Request, Response

from shiftwatch.detectors.errors import InputError
from shiftwatch.monitors.conditions import CONDITIONS, Standing, standing_of
from shiftwatch.monitors.pages import ROWS_DRAWN
from shiftwatch.monitors.status import Status, page_key, statuses
from shiftwatch.monitors.stored_analysis import remarks_on, stored_analysis
from shiftwatch.reports.analysis import Analysis
from shiftwatch.reports.monitor_verdicts import analysis_verdict
from shiftwatch.reports.verdict import Verdict
from shiftwatch.service.board import rendering
from shiftwatch.service.board.context import Board, TheBoard
from shiftwatch.storage.workspace.catalog import Catalog
from shiftwatch.storage.workspace.records import ALARMED, WHOLE

router = APIRouter()

PER_PAGE = 50
_MOST_ENTRIES = 50  # of past alarms, and of the log, unless all are asked for
_MOST_REANALYSES = 10


@dataclass(frozen=True)
class Listing:
    """One page of the standings that a search finds."""

    search: str
    show: str  # one condition, or empty
    counts: Counter[str]
    lines: Sequence[Standing]
    number: int
    pages: int
    total: int

    @classmethod
    def of(cls, found: list[Standing], search: str, show: str, number: int) -> "Listing":
        counts = Counter(condition for one in found for condition in one.conditions)
        show = show if show in CONDITIONS else ""
        chosen = sorted(
            (s for s in found if not show or show in s.conditions), key=Standing.urgency
        )
        pages = max(1, -(-len(chosen) // PER_PAGE))
        number = min(max(number, 1), pages)
        lines = chosen[(number - 1) * PER_PAGE :][:PER_PAGE]
        return cls(search, show, counts, lines, number, pages, len(chosen))

    def link(self, **changes: Any) -> str:
        values = {"q": self.search, "show": self.show} | changes
        return f"?{urlencode({key: value for key, value in values.items() if value})}"


@router.api_route("/", methods=["GET", "HEAD"])
def overview(
    request: Request, board: TheBoard, q: str = "", show: str = "", page: int = 1
) -> Response:
    """A fleet is one line, but a search also finds its series."""
    everyone, found = [standing_of(status) for status in statuses(board.workspace)], []
    for one in everyone:
        found += [one] if _matches(q, one.name) else [s for s in one.parts if _finds(q, s)]
    listing = Listing.of(found, q, show, page)
    alarmed = sum(one.condition == "alarm" for one in everyone)
    return rendering.page(
        request, "overview.html", listing=listing, monitors=len(everyone), alarmed=alarmed
    )


@router.api_route("/monitors/{name}", methods=["GET", "HEAD"])
def monitor(
    request: Request,
    board: TheBoard,
    name: str,
    group: str = WHOLE,
    q: str = "",
    show: str = "",
    page: int = 1,
    said: str = "",
    everything: bool = False,
) -> Response:
    status, analysis, fault = analysis_now(board, name, group)
    standing = standing_in(status, group)
    notes, warnings = remarks_on(status, group)
    own = [action for action in status.log.actions if not group or action.group in (WHOLE, group)]
    values = {
        "status": status,
        "standing": standing,
        "name": name,
        "group": group,
        "said": board.outcome(said),
        "troubles": [*_troubles(standing), *[fault] * bool(fault)],
        "warnings": warnings[bool(status.monitor.failure) :],
        "notes": notes,
        "log": own[::-1],
        "most": None if everything else _MOST_ENTRIES,
        "left_out": [key for key in status.log.left_out if not group or key[0] in (WHOLE, group)],
        "reanalyses": board.errands.latest("reanalyze", name, group, _MOST_REANALYSES),
        "report": _report(status, group),
    }
    if standing.parts:
        found = [one for one in standing.parts if _matches(q, one.series.group)]
        return rendering.page(
            request, "fleet.html", listing=Listing.of(found, q, show, page), **values
        )
    past = [one for one in status.records if one.group == group and one not in standing.alarms]
    verdict = analysis and verdict_of(analysis, standing)
    return rendering.page(
        request, "series.html", analysis=analysis, verdict=verdict, past=past[::-1], **values
    )


def analysis_now(board: Board, name: str, group: str) -> tuple[Status, Analysis | None, str]:
    """Or else why the rows cannot be read: the alarms and the buttons are of use without them."""

    def read(catalog: Catalog, status: Status) -> tuple[Status, Analysis | None, str]:
        has_rows = group in status.series and status.series[group].rows_stored
        return status, stored_analysis(catalog, status, group, ROWS_DRAWN) if has_rows else None, ""

    try:
        return board.read(name, group, read)
    except (InputError, OSError) as error:
        return board.status(name, group), None, str(error)


def standing_in(status: Status, group: str) -> Standing:
    whole = standing_of(status)
    return next((one for one in whole.parts if one.series.group == group), whole)


def verdict_of(analysis: Analysis, standing: Standing) -> Verdict:
    """With advice that points to the page's buttons, and not to a command."""
    if standing.series.state == ALARMED:
        advice = "Monitoring waits until you dismiss the alarm, or accept the new normal."
        analysis = replace(analysis, advice=f"Find out what happened. {advice}")
    return analysis_verdict(analysis)


def _troubles(standing: Standing) -> list[str]:
    """Those of a fleet's series are in its list."""
    status = standing.status
    failure = [f"The latest run failed. {status.monitor.failure}"] * bool(status.monitor.failure)
    return failure + status.concerns_of([] if standing.parts else [standing.series])


def _report(status: Status, group: str) -> str:
    """Only some of a fleet's series have a page, and no run keeps that up to date."""
    return page_key(status.monitor.name) if status.report and not group else ""


def _finds(search: str, part: Standing) -> bool:
    return _matches(search, f"{part.name} {part.series.group}")


def _matches(search: str, text: str) -> bool:
    return all(word in text.casefold() for word in search.casefold().replace(",", " ").split())
