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
    which = f"The latest {rows}" if analysis.earlier_rows else f"{rows} after the history"
    return "Checked", f"{which}, up to {last}, raised no alarm."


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
    count, verb = analysis.monitored, "were monitored"
    if analysis.earlier_rows:
        count, verb = analysis.earlier_rows + len(analysis.rows) - length, "followed the history"
    if is_kept and length and count > options.horizon_for(length):
        promise += f" {count:,} {verb}, and each such stretch has that chance."
    return promise
