"""The stage that watches the rows after the history."""

from dataclasses import dataclass
from typing import Any

from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.sequential.options import WatchOptions
from shiftwatch.detectors.sequential.results import Alarm, Findings
from shiftwatch.detectors.sequential.series_watch import SeriesWatch
from shiftwatch.runtime.progress import progress
from shiftwatch.runtime.step import step
from shiftwatch.tasks.fitting import Fitted
from shiftwatch.tasks.ingestion import Ingested


@dataclass(frozen=True, eq=False)
class Monitored:
    history: int
    options: WatchOptions
    findings: Findings

    @property
    def alarms(self) -> tuple[Alarm, ...]:
        return self.findings.alarms

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.findings.warnings


@step("monitor")
def monitor_rows(data: Ingested, fitted: Fitted, **options: Any) -> Monitored:
    """Watch the rows after the history. After an alarm, do as after_alarm says."""
    how = WatchOptions.parse(**dict(fitted.options) | options)
    for name, value in fitted.options:
        if getattr(how, name) != value:
            raise InputError(
                f"The baseline was fitted with {name}={value!r}. "
                f"Give {name}={options[name]!r} to fit_history, and leave it out here."
            )
    with progress("Monitoring"):
        watch = SeriesWatch(how, fitted.history, how.after_alarm)
        findings = watch.feed(fitted.rows_of(data), fitted.baseline)
    return Monitored(fitted.history, how, findings)
