"""What the verdicts on a series and on a machine both say."""

from shiftwatch.detectors.observations import row_text
from shiftwatch.detectors.sequential.promise import how_sure
from shiftwatch.detectors.sequential.results import Alarm
from shiftwatch.reports.analysis import Analysis
from shiftwatch.reports.verdict import Fact
from shiftwatch.reports.wording import counted

ALMOST_AN_ALARM = 0.8


def checked(analysis: Analysis) -> Fact:
    last = row_text(int(analysis.rows.rows[-1]), analysis.rows.time_at(-1))
    rows = counted(analysis.monitored, "row")
    return "Checked", f"{rows} after the history, up to {last}, raised no alarm."


def not_checked(analysis: Analysis) -> list[Fact]:
    if not analysis.unmonitored_tail or analysis.advice or analysis.sequel == "continue":
        return []
    why = "too few yet to learn the new normal"
    why = "after_alarm is wait" if analysis.sequel == "wait" else why
    return [("Not checked", f"The last {counted(analysis.unmonitored_tail, 'row')}: {why}.")]


def promise_of(analysis: Analysis, alarm: Alarm | None = None) -> str:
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
