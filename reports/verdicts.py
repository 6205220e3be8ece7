"""The finding in plain words, the same in the terminal, on a page and in the Prefect UI."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from shiftwatch.detectors.observations import Observations, row_text
from shiftwatch.detectors.retrospective.results import Change, Segmentation
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.detectors.sequential.promise import chance, how_sure, stretch
from shiftwatch.detectors.sequential.results import Alarm, standing
from shiftwatch.reports.alarms import began, excess_text, other_changes, together
from shiftwatch.reports.analysis import Analysis
from shiftwatch.reports.wording import counted, moment, series_of

Fact = tuple[str, str]  # a label, and a sentence or two
Tone = Literal["alarm", "calm", "unsure"]

_ALMOST_AN_ALARM = 0.8
_NOTHING_TO_DO = "Nothing. A change that is very small or very recent may not show yet."
_NEXT_STEP = "If it was intended, take it as the new normal; if not, put it right."


@dataclass(frozen=True)
class Verdict:
    tone: Tone
    headline: str
    facts: tuple[Fact, ...]


def analysis_verdict(analysis: Analysis) -> Verdict:
    if analysis.findings.alarms:
        return _alarmed(analysis)
    if analysis.monitored:
        return _quiet(analysis)
    facts = (
        ("So far", f"{counted(len(analysis.rows), 'row')}, all needed to learn what is normal."),
        ("What to do", "Wait for more rows, or choose a shorter history."),
    )
    return Verdict("unsure", f"Nothing of {analysis.rows.target} has been monitored yet", facts)


def segmentation_verdict(result: Segmentation) -> Verdict:
    if not result.changes:
        return _unsegmented(result)
    first, *others = result.changes
    dates = [moment(change.row, change.time) for change in result.changes]
    facts = (
        *_what_and_when(first, "First change" if others else "What"),
        *([("Later", f"Around {series_of(dates[1:])}.")] if others else []),
        ("How sure", _segmentation_promise(result)),
        ("What to do", f"Find out what happened around {series_of(dates, 2)}. {_NEXT_STEP}"),
    )
    return Verdict("alarm", _changed(result.series.target, dates), facts)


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


def span(rows: Observations) -> str:
    """Such as "from 2013-03-01 to 2015-02-28"."""
    first, last = (moment(rows.rows[end], rows.time_at(end)) for end in (0, -1))
    return f"from {first} to {last}"


def _alarmed(analysis: Analysis) -> Verdict:
    """Leads with what is wrong now."""
    alarms, target = analysis.findings.alarms, analysis.rows.target
    if not (wrong := standing(alarms)):
        return _recovered(analysis)
    leading, others = wrong[-1], other_changes(alarms, wrong[-1])
    facts = [*_what_and_when(leading, "Now" if others else "What")]
    if excess := excess_text(leading):
        facts.append(("So far", excess))
    if later_reading := analysis.in_hindsight(leading):
        facts.append(("In hindsight", later_reading.what()))
    if others:
        facts.append(("Other changes", f"{others} {together(wrong)}".strip()))
    facts.append(("How sure", _monitor_promise(analysis, leading)))
    if analysis.unmonitored_tail and not analysis.advice and analysis.sequel != "continue":
        why = "too few yet to learn the new normal"
        why = "after_alarm is wait" if analysis.sequel == "wait" else why
        facts.append(
            ("Not checked", f"The last {counted(analysis.unmonitored_tail, 'row')}: {why}.")
        )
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
    facts = [("Now", f"Nothing is wrong. {back.when()}"), *_what_and_when(ended, "Before")]
    if excess := excess_text(ended):
        facts.append(("In all", excess))
    if others := other_changes(alarms, ended):
        facts.append(("Other changes", others))
    advice = f"Find out what happened from {began(ended)} to {began(back)}, if you do not know."
    facts += [("How sure", _monitor_promise(analysis, ended)), ("What to do", advice)]
    headline = f"{analysis.rows.target} changed around {began(ended)}, and is back to normal"
    return Verdict("calm", headline, tuple(facts))


def _quiet(analysis: Analysis) -> Verdict:
    rows = analysis.rows
    checked = f"{counted(analysis.monitored, 'row')} after the history, up to "
    checked += f"{row_text(int(rows.rows[-1]), rows.time_at(-1))}, raised no alarm."
    changes = analysis.segmentation.changes if analysis.segmentation else ()
    if changes:
        dates = series_of([moment(change.row, change.time) for change in changes], 2)
        advice = f"Find out what happened around {dates}."
        if changes[0].position < analysis.findings.baselines[0].length:
            advice += " The history holds a change, so choose a stable one: try --history auto."
        facts = (
            ("Checked", checked),
            *_what_and_when(changes[0], "Looking back"),
            ("What to do", advice),
        )
        headline = f"No alarm, but a look back finds that {rows.target} changed"
        return Verdict("unsure", headline, facts)
    sure = ("How sure", _monitor_promise(analysis))
    if analysis.closeness >= _ALMOST_AN_ALARM:
        near = f"The last row is {analysis.closeness:.0%} of the way to an alarm. Check again soon."
        headline = f"No alarm for {rows.target} yet, but one is close"
        return Verdict("unsure", headline, (("Checked", checked), sure, ("What to do", near)))
    facts_of_calm = (("Checked", checked), sure, ("What to do", _NOTHING_TO_DO))
    return Verdict("calm", f"No change found in {rows.target}", facts_of_calm)


def _changed(target: str, dates: list[str]) -> str:
    if len(dates) == 1:
        return f"{target} changed around {dates[0]}"
    if len(dates) == 2:
        return f"{target} changed twice, around {dates[0]} and {dates[1]}"
    return f"{target} changed {len(dates):,} times, from {dates[0]} to {dates[-1]}"


def _what_and_when(change: Alarm | Change, label: str) -> tuple[Fact, Fact]:
    return (label, change.what()), ("When", change.when())


def _advice(alarm: Alarm) -> str:
    if alarm.course == "stuck":
        return f"Check the meter or the feed of {alarm.target}, and whether the plant is running."
    if alarm.kind == "coefficient":
        subject = f"how {alarm.target} responds to {alarm.variables[0]}, or how either is measured,"
    else:
        subject = f"{alarm.target}, or the way it is measured,"
    return f"Find out what changed {subject} around {began(alarm)}. {_NEXT_STEP}"


def _monitor_promise(analysis: Analysis, alarm: Alarm | None = None) -> str:
    """For the baseline that raised the `alarm`, or else for the latest."""
    options, baselines = analysis.options, analysis.findings.baselines
    if alarm:
        baselines = tuple(one for one in baselines if one.last_row < alarm.row) or baselines
    length, check = (baselines[-1].length, baselines[-1].check) if baselines else (0, None)
    promise = how_sure(options, length, check, alarm)
    is_kept = options.arl is None and not (alarm and alarm.doubt) and (not check or check.holds)
    if is_kept and length and analysis.monitored > options.horizon_for(length):
        promise += f" {analysis.monitored:,} were monitored, and each such stretch has that chance."
    return promise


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


def _segmentation_promise(result: Segmentation) -> str:
    if result.options.calibration == "published":
        return "The published chi-square rule often finds changes in stable series."
    alpha = chance(result.options.alpha)
    return f"With no real change, the chance of finding any in the series is about {alpha}."


def _unsegmented(result: Segmentation) -> Verdict:
    p_value, alpha, target = result.p_value, result.options.alpha, result.series.target

    def verdict(tone: Tone, headline: str, evidence: str, advice: str) -> Verdict:
        checked = f"{counted(len(result.series), 'row')}, {span(result.series)}."
        facts = (("Checked", checked), ("How sure", evidence), ("What to do", advice))
        return Verdict(tone, f"{headline} in {target}", facts)

    if p_value is None:
        return verdict(
            "unsure", "No change found", "These rows allow no test.", "See the warnings."
        )
    if p_value <= alpha:
        evidence = "The series is not perfectly stable, but no change reaches the minimum effect."
        advice = "Nothing, unless small changes matter: --min-effect 0 shows them."
        return verdict("calm", "No sizeable change found", evidence, advice)
    evidence = (
        f"Chance alone gives as strong a sign of change in {chance(p_value)} of stable series."
    )
    if p_value <= 2 * alpha:
        advice = "It is a near miss. Look at the plot, and check again with more rows."
        return verdict("unsure", "No clear change", evidence, advice)
    return verdict("calm", "No change found", evidence, _NOTHING_TO_DO)
