"""What watching a machine found, in plain words."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shiftwatch.detectors.errors import series_of
from shiftwatch.detectors.machine.results import Incident
from shiftwatch.detectors.machine.shift import AWAY
from shiftwatch.detectors.sequential.results import standing
from shiftwatch.reports.alarms import began, excess_text
from shiftwatch.reports.analysis import Analysis
from shiftwatch.reports.monitor_facts import ALMOST_AN_ALARM, checked, not_checked, promise_of
from shiftwatch.reports.verdict import NEXT_STEP, NOTHING_TO_DO, Fact, Verdict, what_and_when
from shiftwatch.reports.wording import counted


def machine_verdict(analysis: Analysis) -> Verdict:
    """For a machine of which some rows were monitored."""
    verdict = _by_incidents(analysis)
    if not (silent := _silent(analysis)):
        return verdict
    lack = f"{series_of(silent)} {'have' if silent[1:] else 'has'} stopped reporting"
    facts = (*verdict.facts[:-1], ("No readings", f"{lack}."))
    if verdict.tone == "alarm":
        return replace(verdict, facts=(*facts, verdict.facts[-1]))
    advice = ("What to do", f"Check the feed of {series_of(silent)}.")
    return Verdict("unsure", f"No alarm stands, but {lack}", (*facts, advice))


def _silent(analysis: Analysis) -> list[str]:
    """Sensors whose last gap is still open, and is the longest that they have had."""
    rows, found = analysis.rows, []
    for name, readings in zip(rows.names[: rows.sensors], rows.X.T, strict=False):
        gaps = np.diff(np.flatnonzero(~np.isnan(readings)), prepend=-1, append=len(readings)) - 1
        if gaps[-1] >= max(AWAY, gaps.max()):
            found.append(name)
    return found


def _by_incidents(analysis: Analysis) -> Verdict:
    incidents = [Incident.around(one) for one in analysis.findings.alarms]
    opened = [one for one in incidents if one.undoes is None]
    if wrong := [Incident.around(one) for one in standing(incidents)]:
        return _alarmed(analysis, wrong, [one for one in opened if one not in wrong])
    if not opened:
        return _quiet(analysis)
    back = incidents[-1]
    ended = next((one for one in opened if one.row == back.undoes), opened[-1])
    facts = [("Now", f"Nothing is wrong. {back.when()}"), *_told(ended, "Before", "In all")]
    facts += _listed("Also over", [one for one in opened if one is not ended])
    advice = f"Find out what happened from {began(ended)} to {began(back)}, if you do not know."
    facts += [_how_sure(analysis, ended), ("What to do", advice)]
    verb = "are" if ended.is_shared else "is"
    return Verdict("calm", f"{_headline(ended)}, and {verb} back to normal", tuple(facts))


def _culprit(incident: Incident) -> str:
    return "several sensors" if incident.is_shared else incident.target


def _alarmed(analysis: Analysis, wrong: list[Incident], over: list[Incident]) -> Verdict:
    """The oldest incident that stands comes first, as the others may be its consequences."""
    first, latest = wrong[0], wrong[-1]
    facts, headline = _told(first, "First" if wrong[1:] else "What", "So far"), _headline(first)
    ends = (one for one in analysis.findings.alarms if one.undoes == first.row)
    facts += [("Since then", end.what()) for end in ends][-1:]
    if wrong[1:]:
        facts.append(("Latest", str(latest)))
        headline += f", and {counted(len(wrong) - 1, 'later incident')} "
        headline += "stand too" if wrong[2:] else "stands too"
    facts += [*_listed("Between them", wrong[1:-1]), *_listed("Over", over)]
    facts += [_how_sure(analysis, first), *not_checked(analysis)]
    return Verdict("alarm", headline, (*facts, ("What to do", analysis.advice or _advice(first))))


def _quiet(analysis: Analysis) -> Verdict:
    rows = analysis.rows
    facts = (checked(analysis), _how_sure(analysis))
    if not analysis.closeness >= ALMOST_AN_ALARM:
        headline = f"No change found in {rows.subject}"
        return Verdict("calm", headline, (*facts, ("What to do", NOTHING_TO_DO)))
    latest = np.nan_to_num(analysis.by_sensor.each_closeness[-1])
    where = f", in {rows.names[latest.argmax()]}" * bool(latest.max() >= analysis.closeness)
    near = f"The last row is {analysis.closeness:.0%} of the way to an alarm{where}."
    headline = f"No alarm for {rows.subject} yet, but one is close"
    return Verdict("unsure", headline, (*facts, ("What to do", f"{near} Check again soon.")))


def _headline(incident: Incident) -> str:
    if incident.is_shared:
        return f"Several sensors changed together around {began(incident)}"
    verb = {"stuck": "stuck at one value", "drift": "began to drift"}.get(
        incident.course, "changed"
    )
    others = len(incident.alarms) - 1
    company = f", with {counted(others, 'more sensor')}" * bool(others)
    return f"{incident.target} {verb} around {began(incident)}{company}"


def _told(incident: Incident, label: str, sum_label: str) -> list[Fact]:
    excess = "" if incident.is_shared else excess_text(incident)
    return [*what_and_when(incident, label), *[(sum_label, excess)] * bool(excess)]


def _listed(label: str, incidents: Sequence[Incident]) -> list[Fact]:
    each = [f"{_culprit(one)} around {began(one)}" for one in incidents]
    return [(label, f"Changes in {series_of(each)}.")] if each else []


def _how_sure(analysis: Analysis, incident: Incident | None = None) -> Fact:
    return "How sure", f"All sensors share one false-alarm rate. {promise_of(analysis, incident)}"


def _advice(incident: Incident) -> str:
    if incident.course == "stuck":
        return f"Check the sensor or the feed of {incident.target}."
    if incident.is_shared:
        subject = f"{series_of(incident.targets, 3)} have in common" if incident.alarms[1:] else ""
        subject = subject or f"{incident.target} has in common with its neighbours"
        return f"Look at what {subject}, such as the load or a setting. {NEXT_STEP}"
    return f"Check {incident.target} first: the sensor, then the part that it measures. {NEXT_STEP}"
