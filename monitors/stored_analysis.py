"""What there is to tell of a live monitor's series, from what the workspace holds."""

from datetime import UTC, datetime
from shlex import quote

from shiftwatch.detectors.errors import series_of
from shiftwatch.detectors.sequential.results import Findings, standing
from shiftwatch.monitors.status import Status, page_key
from shiftwatch.reports.analysis import Analysis, Hindsight
from shiftwatch.reports.wording import counted
from shiftwatch.storage.workspace.archive import Archive
from shiftwatch.storage.workspace.catalog import Catalog
from shiftwatch.storage.workspace.records import (
    ALARMED,
    MONITORING,
    WHOLE,
    MonitorRecord,
    SeriesRecord,
)

_MOST_PERIODS_NAMED = 12


def stored_analysis(catalog: Catalog, status: Status, group: str, latest: int | None) -> Analysis:
    """On all of the series' rows, or only on the `latest`."""
    monitor, series = status.monitor, status.series[group]
    stored = Archive(catalog, monitor).read([series], latest)[group]
    alarms = tuple(status.alarms[group])
    is_accepted = bool(standing(alarms)) and all(one.group != group for one in status.standing())
    notes, warnings = remarks_on(status, group)
    if periods := status.log.periods(series):
        notes += (f"Ignored or dismissed: {series_of(periods[::-1], _MOST_PERIODS_NAMED)}.",)
    if len(stored.rows) < series.rows_stored:
        notes += (
            f"This page shows the latest {len(stored.rows):,} of {series.rows_stored:,} rows. "
            f"For all, use {command('report', monitor, group)}.",
        )
    return Analysis(
        monitor.title(group),
        stored.rows,
        Findings(alarms, tuple(catalog.baselines(monitor, group)), stored.trace, ()),
        status.options_of(group),
        notes=notes,
        warnings=warnings,
        advice=_advice(monitor, series, is_accepted),
        hindsight=_hindsight(status, group),
        is_accepted=is_accepted,
        earlier_rows=series.rows_stored - len(stored.rows),
    )


def remarks_on(status: Status, group: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Notes, and warnings with the most pressing first."""
    mine = [one for one in reversed(status.remarks) if one.group in (WHOLE, group)]
    failure = status.monitor.failure
    failures = [f"The latest run failed. {failure}"] if failure else []
    notes = tuple(one.text for one in mine if not one.is_warning)
    return notes, (*failures, *(one.text for one in mine if one.is_warning))


def command(verb: str, monitor: MonitorRecord, group: str) -> str:
    choice = f" --group {quote(group)}" if group else ""
    return f"`shiftwatch {verb} {quote(monitor.name)}{choice}`"


def _hindsight(status: Status, group: str) -> Hindsight | None:
    if (look := status.look_backs.get(group)) is None:
        return None
    page = page_key(status.monitor.name, group, looks_back=True).rpartition("/")[2]
    return Hindsight(
        f"{datetime.fromtimestamp(look.made_at, UTC):%Y-%m-%d}",
        look.verdict,
        tuple(change["message"] for change in look.changes),
        page if look.has_page else "",
    )


def _advice(monitor: MonitorRecord, series: SeriesRecord, is_accepted: bool) -> str:
    if series.state == ALARMED:
        return (
            "Find out what happened. Monitoring waits until you dismiss the alarm, or accept the "
            f"new normal with {command('rebaseline', monitor, series.group)}."
        )
    if series.state == MONITORING:
        is_new = is_accepted or monitor.settings.sequel != "continue"
        task = "Nothing." if is_accepted else "Find out what happened, if you have not."
        return f"{task} Monitoring goes on{' with a new baseline' * is_new}."
    return (
        f"{'Nothing' if is_accepted else 'Find out what happened'}. Monitoring goes on with a new "
        f"baseline after {counted(series.rows_needed, 'more row')}."
    )
