"""What a command prints: a few lines for people, and values for JSON."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from shiftwatch.detectors.baseline.held_out import Variable
from shiftwatch.detectors.baseline.results import BaselineSummary
from shiftwatch.detectors.errors import series_of
from shiftwatch.detectors.machine.results import each_alarm
from shiftwatch.detectors.observations import time_text
from shiftwatch.detectors.retrospective.results import Segmentation
from shiftwatch.reports.analysis import Analysis, LookBack, Selection
from shiftwatch.reports.baselines import LOW_POWER, effects_in, fit_text, quantile_text
from shiftwatch.reports.fleet import Overview, by_urgency, fleet_table
from shiftwatch.reports.fleet_look_back import LookOverview
from shiftwatch.reports.look_back_verdicts import segmentation_verdict
from shiftwatch.reports.monitor_verdicts import analysis_verdict
from shiftwatch.reports.tables import Table, change_table, event_table
from shiftwatch.reports.verdict import Verdict
from shiftwatch.reports.wording import counted, moment

_MOST_LINES = 20


@dataclass(frozen=True)
class Summary:
    verdict: Verdict
    table: Table | None  # when there are more findings than the verdict tells
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    values: dict[str, Any]


def analysis_summary(analysis: Analysis, selection: Selection | None) -> Summary:
    """A machine has no `selection`."""
    verdict, events = analysis_verdict(analysis), event_table(analysis, _MOST_LINES)
    baseline = baseline_text(selection) if selection else _machine_baseline(analysis)
    return Summary(
        replace(verdict, facts=(*verdict.facts, ("Baseline", baseline))),
        events if len(events.rows) > 1 else None,
        analysis.notes,
        analysis.all_warnings(),
        _analysis_values(analysis, selection),
    )


def segmentation_summary(look: LookBack) -> Summary:
    result = look.result
    verdict = segmentation_verdict(result, look.caveats)
    model = ("Model", result.choice or f"The {result.family} family.")
    return Summary(
        replace(verdict, facts=(*verdict.facts, model)),
        change_table(result, _MOST_LINES) if len(result.events) > 1 else None,
        look.notes,
        look.warnings,
        _segmentation_values(result),
    )


def fleet_summary(
    overview: Overview,
    analyses: Mapping[str, Analysis],
    selections: Mapping[str, Selection],
    folder: Path,
) -> Summary:
    ordered = by_urgency(overview.series)
    groups: list[dict[str, Any]] = [
        {
            "group": one.name,
            **_analysis_values(analyses[one.name], selections.get(one.name)),
            "warnings": analyses[one.name].all_warnings(),
            "notes": analyses[one.name].notes,
            "report": str(folder / one.link) if one.link else None,
        }
        for one in ordered
        if not one.error
    ]
    pooled: tuple[str, ...] = ("alarms", "changes", "episodes", "candidates")
    pooled += ("incidents",) * (not selections)
    urgent = sum(bool(one.alarms or one.error) for one in ordered)
    return _of_groups(overview, groups, pooled, urgent)


def fleet_segmentation_summary(
    overview: LookOverview, looks: Mapping[str, LookBack], folder: Path
) -> Summary:
    groups = [
        {
            "group": one.name,
            "verdict": looks[one.name].result.verdict(),
            **_segmentation_values(looks[one.name].result),
            "warnings": looks[one.name].warnings,
            "notes": looks[one.name].notes,
            "report": str(folder / one.link) if one.link else None,
        }
        for one in by_urgency(overview.series)
        if not one.error
    ]
    urgent = sum(bool(s.lasting or s.episodes or s.is_open or s.error) for s in overview.series)
    return _of_groups(overview, groups, ("changes", "episodes", "candidates"), urgent)


def _of_groups(
    overview: Overview | LookOverview,
    groups: list[dict[str, Any]],
    pooled: tuple[str, ...],
    urgent: int,
) -> Summary:
    """The keys of a single series pool all groups; `groups` tells them apart."""
    failed = {one.name: one.error for one in overview.series if one.error}
    values = {
        "selected": list(dict.fromkeys(name for group in groups for name in group["selected"])),
        **{
            key: [{"group": group["group"], **found} for group in groups for found in group[key]]
            for key in pooled
        },
        "groups": groups,
        "failed": failed,
    }
    warnings = (
        *(f"The group {name!r} was not analysed. {reason}" for name, reason in failed.items()),
        *overview.warnings,
    )
    table = fleet_table(overview.series, min(urgent, _MOST_LINES)) if urgent else None
    return Summary(overview.verdict(), table, overview.notes, warnings, values)


def _segmentation_values(result: Segmentation) -> dict[str, Any]:
    values = result.to_dict()
    return {"rows_used": values.pop("rows")} | {k: v for k, v in values.items() if k != "verdict"}


def _analysis_values(analysis: Analysis, selection: Selection | None) -> dict[str, Any]:
    found = analysis.segmentation.to_dict() if analysis.segmentation else {}
    return {
        "rows_used": len(analysis.rows),
        "history": analysis.findings.baselines[0].length,
        "monitored": analysis.monitored,
        "closeness": analysis.closeness,
        "selected": selection.names if selection else (),
        "variables": [asdict(one) for one in selection.variables] if selection else [],
        "how_sure": dict(analysis_verdict(analysis).facts).get("How sure"),
        "unfamiliar_rows": analysis.rows.rows[analysis.findings.trace.power < LOW_POWER].tolist(),
        "baselines": [
            {name: time_text(value) for name, value in asdict(baseline).items()}
            for baseline in analysis.findings.baselines
        ],
        "alarms": [alarm.to_dict() for alarm in each_alarm(analysis.findings.alarms)],
        **({} if selection else {"incidents": [one.to_dict() for one in analysis.findings.alarms]}),
        "changes": [
            one | {"alarm": analysis.alarm_rows.get(one["row"])} for one in found.get("changes", [])
        ],
        **{key: found.get(key, []) for key in ("episodes", "candidates", "segments")},
    }


def baseline_text(selection: Selection) -> str:
    found = selection.summary
    learnt = _learnt(found)
    names = [effect.name for effect in effects_in(found)]
    more = f" A closure is expected each year: {series_of(found.closures)}." * bool(found.closures)
    more += f" {quantile_text(found)}".rstrip()
    if not names:
        return f"{learnt}. It is a plain level, with no driver.{more}"
    verb = "explains" if len(names) == 1 else "explain"
    shaky = [one.name for one in selection.variables if one.name in names and _is_shaky(one)]
    doubt = f" Parts of the history would not choose {series_of(shaky)}." if shaky else ""
    return f"{learnt}, in which {series_of(names, 5)} {verb} {fit_text(found)}.{doubt}{more}"


def _machine_baseline(analysis: Analysis) -> str:
    found, rows = analysis.findings.baselines[0], analysis.rows
    drivers = "other sensors" + " and the features" * (len(rows.names) > rows.sensors)
    share = f"{found.explained:.0%} of a typical sensor's variation"
    text = f"{_learnt(found)}, in which the {drivers} explain {share}."
    if found.closures:
        text += f" A closure is left unwatched each year: {series_of(found.closures)}."
    return text


def _learnt(found: BaselineSummary) -> str:
    first, last = moment(found.first_row, found.first_time), moment(found.last_row, found.last_time)
    return f"Learnt from {counted(found.length, 'row')}, {first} to {last}"


def _is_shaky(variable: Variable) -> bool:
    return variable.chosen is not None and variable.chosen < 0.5
