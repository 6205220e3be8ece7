"""What monitoring found, in plain words."""

import math
from collections.abc import Sequence

from shiftwatch.detectors.retrospective.changes import Episode
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.detectors.sequential.promise import chance, stretch
from shiftwatch.detectors.sequential.results import Alarm, standing
from shiftwatch.reports.alarms import began, excess_text, other_changes, together
from shiftwatch.reports.analysis import Analysis
from shiftwatch.reports.look_back_verdicts import dates_of, undecided
from shiftwatch.reports.machine_verdict import machine_verdict
from shiftwatch.reports.monitor_facts import ALMOST_AN_ALARM, checked, not_checked, promise_of
from shiftwatch.reports.verdict import (
    NEXT_STEP,
    NOTHING_TO_DO,
    Fact,
    Verdict,
    what_and_when,
    with_caveats,
)
from shiftwatch.reports.wording import counted


def analysis_verdict(analysis: Analysis) -> Verdict:
    look, alarms = analysis.segmentation, analysis.findings.alarms
    leading = [alarm.change_row for alarm in standing(alarms)[-1:] or alarms]
    found = [change.row for change in (look.changes if look else ())]
    others = [*found, *(alarm.change_row for alarm in alarms)]
    verdict = with_caveats(_verdict(analysis), analysis.caveats, leading or found, others)
    if analysis.is_accepted and verdict.tone == "alarm":
        return Verdict("calm", f"{verdict.headline}, and that is the new normal", verdict.facts)
    return verdict


def _verdict(analysis: Analysis) -> Verdict:
    if analysis.rows.sensors and (analysis.findings.alarms or analysis.monitored):
        return machine_verdict(analysis)
    if analysis.findings.alarms:
        return _alarmed(analysis)
    if analysis.monitored:
        return _quiet(analysis)
    facts = (
        ("So far", f"{counted(len(analysis.rows), 'row')}, all needed to learn what is normal."),
        ("What to do", "Wait for more rows, or choose a shorter history."),
    )
    return Verdict("unsure", f"Nothing of {analysis.rows.subject} has been monitored yet", facts)


def fleet_promise(analyses: Sequence[Analysis], fleet_alpha: float | None) -> str:
    """How many false alarms to expect among these series."""
    options = analyses[0].options
    if options.arl is not None:
        return f"With no real change, each series has a false alarm in {options.arl:,.0f} rows."
    horizons = [options.horizon_for(one.findings.baselines[0].length) for one in analyses]
    if fleet_alpha is not None:
        return (
            f"With no real change, the chance of an alarm in any series {stretch(min(horizons))} "
            f"is {_at_most(fleet_alpha, options)}.{_unsupported(analyses)}"
        )
    stretches = sum(
        max(1, math.ceil(one.monitored / horizon))
        for one, horizon in zip(analyses, horizons, strict=True)
    )
    expected = options.alpha * stretches
    promise = f"With no real change, each series has up to a {chance(options.alpha)} chance of an "
    promise += f"alarm {stretch(min(horizons))}.{_unsupported(analyses)}"
    if expected >= 0.5:
        promise += f" So up to about {counted(round(expected + 1e-9), 'alarm')} may be false;"
        promise += " --fleet-alpha sets one chance for the whole fleet."
    return promise


def _alarmed(analysis: Analysis) -> Verdict:
    """Leads with what is wrong now."""
    alarms, target = analysis.findings.alarms, analysis.rows.target
    if not (wrong := standing(alarms)):
        return _recovered(analysis)
    leading, others = wrong[-1], other_changes(alarms, wrong[-1])
    facts = [*what_and_when(leading, "Now" if others else "What")]
    if excess := excess_text(leading):
        facts.append(("So far", excess))
    facts += _in_hindsight(analysis, leading)
    if others:
        facts.append(("Other changes", f"{others} {together(wrong)}".strip()))
    facts += [*_without_alarm(analysis), ("How sure", promise_of(analysis, leading))]
    facts += not_checked(analysis)
    facts.append(("What to do", analysis.advice or _advice(leading)))
    if leading.course == "stuck":
        return Verdict("alarm", f"{target} has been stuck since {began(leading)}", tuple(facts))
    verb = "began to drift" if leading.course == "drift" else "changed"
    again = " again" * (leading is not alarms[0])
    return Verdict("alarm", f"{target} {verb}{again} around {began(leading)}", tuple(facts))


def _recovered(analysis: Analysis) -> Verdict:
    alarms = analysis.findings.alarms
    back = alarms[-1]
    ended = next((alarm for alarm in alarms if alarm.row == back.undoes), alarms[0])
    facts = [("Now", f"Nothing is wrong. {back.when()}"), *what_and_when(ended, "Before")]
    if excess := excess_text(ended):
        facts.append(("In all", excess))
    facts += _in_hindsight(analysis, ended)
    if others := other_changes(alarms, ended):
        facts.append(("Other changes", others))
    facts += _without_alarm(analysis)
    advice = f"Find out what happened from {began(ended)} to {began(back)}, if you do not know."
    facts += [("How sure", promise_of(analysis, ended)), ("What to do", advice)]
    headline = f"{analysis.rows.target} changed around {began(ended)}, and is back to normal"
    return Verdict("calm", headline, tuple(facts))


def _quiet(analysis: Analysis) -> Verdict:
    rows = analysis.rows
    if (look := analysis.segmentation) and (events := look.events):
        advice = f"Find out what happened around {dates_of(events, 2)}."
        lasting = [event for event in events if not isinstance(event, Episode)]
        history = analysis.findings.baselines[0]
        if lasting and lasting[0].row in rows.rows[: history.length]:
            advice += " The history holds a change, so choose a stable one with --history."
        facts = (
            checked(analysis),
            *what_and_when((lasting or events)[0], "Looking back"),
            ("What to do", advice),
        )
        finding = "changed" if lasting else "had an episode"
        headline = f"No alarm, but a look back finds that {rows.target} {finding}"
        return Verdict("unsure", headline, facts)
    sure = ("How sure", promise_of(analysis))
    if analysis.closeness >= ALMOST_AN_ALARM:
        near = f"The last row is {analysis.closeness:.0%} of the way to an alarm. Check again soon."
        headline = f"No alarm for {rows.target} yet, but one is close"
        return Verdict("unsure", headline, (checked(analysis), sure, ("What to do", near)))
    if look and look.candidates:
        headline = f"No alarm, but a look back cannot tell whether {rows.target} changed"
        return Verdict("unsure", headline, (checked(analysis), sure, *undecided(look)))
    facts_of_calm = (checked(analysis), sure, ("What to do", NOTHING_TO_DO))
    return Verdict("calm", f"No change found in {rows.target}", facts_of_calm)


def _in_hindsight(analysis: Analysis, alarm: Alarm) -> list[Fact]:
    if (change := analysis.in_hindsight(alarm)) is None:
        return []
    moved = f" {change.when()}" * (change.row != alarm.change_row)
    return [("In hindsight", f"{change.what()}{moved}")]


def _without_alarm(analysis: Analysis) -> list[Fact]:
    if not (events := analysis.unalarmed):
        return []
    return [("With no alarm", f"A look back also finds a change around {dates_of(events)}.")]


def _advice(alarm: Alarm) -> str:
    if alarm.course == "stuck":
        return f"Check the meter or the feed of {alarm.target}, and whether the plant is running."
    if alarm.kind == "coefficient":
        subject = f"how {alarm.target} responds to {alarm.variables[0]}, or how either is measured,"
    else:
        subject = f"{alarm.target}, or the way it is measured,"
    return f"Find out what changed {subject} around {began(alarm)}. {NEXT_STEP}"


def _at_most(alpha: float, options: MonitorOptions) -> str:
    if options.detector == "auto":
        return f"at most {chance(alpha)}"
    return f"about {chance(alpha)}, if the errors are independent"


def _unsupported(analyses: Sequence[Analysis]) -> str:
    checks = [one.findings.baselines[0].check for one in analyses]
    count = sum(not check.holds for check in checks if check)
    return f" That does not hold for {count:,} of them, whose histories fail the check." * bool(
        count
    )
