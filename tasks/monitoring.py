"""The stage that watches the rows after the history."""

from dataclasses import dataclass
from typing import Any

from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.machine.results import Incident, each_alarm
from shiftwatch.detectors.sequential.options import WatchOptions
from shiftwatch.detectors.sequential.results import Alarm, Findings
from shiftwatch.detectors.sequential.series_watch import SeriesWatch
from shiftwatch.runtime.progress import progress
from shiftwatch.runtime.step import step
from shiftwatch.storage.reading.results import Series
from shiftwatch.tasks.fitting import Fitted
from shiftwatch.tasks.ingestion import Ingested, one_series
from shiftwatch.tasks.machine import fit_sensors, plan_machine, watch_machine


@dataclass(frozen=True, eq=False)
class Monitored:
    history: int
    options: WatchOptions
    findings: Findings

    @property
    def alarms(self) -> tuple[Alarm, ...]:
        return tuple(each_alarm(self.findings.alarms))

    @property
    def incidents(self) -> tuple[Incident, ...]:
        return tuple(map(Incident.around, self.findings.alarms))

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.findings.warnings


@step("monitor")
def monitor_rows(data: Ingested, fitted: Fitted | None = None, **options: Any) -> Monitored:
    """Watch the rows after the history. After an alarm, do as after_alarm says."""
    if fitted is None:
        return _monitor_machine(one_series(data), WatchOptions.parse(**options))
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


def _monitor_machine(series: Series, options: WatchOptions) -> Monitored:
    if not series.rows.sensors:
        raise InputError("One target needs a baseline. Pass what fit_history returns as fitted.")
    planned = plan_machine(series, options)
    sensors = fit_sensors(planned.plan, 0, len(planned.plan.names))
    return Monitored(
        planned.history, options, watch_machine(series.rows, planned, sensors, options)
    )
