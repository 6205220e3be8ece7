"""The stages of a machine's analysis. The middle one is spread over its sensors."""

from dataclasses import dataclass

from shiftwatch.detectors.machine.history_choice import propose_machine_history
from shiftwatch.detectors.machine.plan import Plan, SensorFit
from shiftwatch.detectors.machine.watch import MachineWatch, check_machine_options
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.sequential.options import WatchOptions
from shiftwatch.detectors.sequential.results import Findings
from shiftwatch.runtime.progress import progress
from shiftwatch.runtime.step import step
from shiftwatch.storage.reading.results import Series


@dataclass(frozen=True, eq=False)
class Planned:
    history: int
    plan: Plan


@step("fit")
def plan_machine(series: Series, options: WatchOptions) -> Planned:
    """Do the work on the history that all sensors share. It is chosen if none was given."""
    check_machine_options(options)
    length = series.history
    if length is None:
        with progress("Looking for the longest stable history"):
            length = propose_machine_history(series.rows, options)
    with progress("Finding what the sensors have in common"):
        return Planned(length, Plan.of(series.rows[:length], options).prepared())


@step("select")
def fit_sensors(plan: Plan, first: int, end: int) -> list[SensorFit]:
    """Choose and fit what each of these sensors is watched against."""
    return plan.learn_sensors(range(first, end))


@step("monitor")
def watch_machine(
    rows: Observations, planned: Planned, sensors: list[SensorFit], options: WatchOptions
) -> Findings:
    """Watch the rows after the history, and gather their alarms into incidents."""
    with progress("Monitoring"):
        return MachineWatch(options, planned.history).feed(rows, (planned.plan, sensors))
