"""The watch that suits some rows: that of a machine, or that of one series."""

from shiftwatch.detectors.machine.watch import MachineWatch, check_machine_options
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.sequential.baseline_watch import check_options
from shiftwatch.detectors.sequential.options import WatchOptions
from shiftwatch.detectors.sequential.pairing import refuse_conflicts
from shiftwatch.detectors.sequential.series_watch import SeriesWatch

Watch = SeriesWatch | MachineWatch


def check_watch_options(options: WatchOptions, *, is_machine: bool) -> None:
    (check_machine_options if is_machine else check_options)(options)
    refuse_conflicts(options)


def new_watch(rows: Observations, options: WatchOptions, history: int) -> Watch:
    if rows.sensors:
        return MachineWatch(options, history)
    return SeriesWatch(options, history, options.after_alarm)


def saved_watch(data: bytes, *, is_machine: bool) -> Watch:
    return MachineWatch.from_bytes(data) if is_machine else SeriesWatch.from_bytes(data)
