"""The main job for a machine: its sensors are fitted in batches on Dask, and watched together."""

from shiftwatch.detectors.machine.plan import Plan, SensorFit
from shiftwatch.detectors.sequential.options import WatchOptions
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.progress import progress
from shiftwatch.runtime.runner import Runner
from shiftwatch.storage.reading.results import Series
from shiftwatch.tasks.machine import fit_sensors, plan_machine, watch_machine
from shiftwatch.tasks.monitoring import Monitored

# Each batch carries the shared work to its worker, so they are few. They depend on the data alone,
# so that any cluster finds them in the cache.
_MOST_BATCHES = 4
_FEWEST_SENSORS = 16
_HEAVY_READINGS = 400_000  # starting Dask takes seconds, which a smaller history does not repay


def monitor_machine(
    runner: Runner, series: Series, options: WatchOptions, cluster: ClusterOptions
) -> Monitored:
    planned = runner.run(plan_machine, series, options)
    sensors = _fitted(runner, planned.plan, cluster)
    findings = runner.run(watch_machine, series.rows, planned, sensors, options)
    return Monitored(planned.history, options, findings)


def _fitted(runner: Runner, plan: Plan, cluster: ClusterOptions) -> list[SensorFit]:
    count = len(plan.names)
    size = max(_FEWEST_SENSORS, -(-count // _MOST_BATCHES))
    calls = [(plan, first, min(first + size, count)) for first in range(0, count, size)]
    is_heavy = len(calls) > 1 and plan.readings.size >= _HEAVY_READINGS
    done: dict[int, list[SensorFit]] = {}
    with progress("Fitting the sensors") as advance:
        for place, fits in runner.map(fit_sensors, calls, cluster, is_heavy=is_heavy):
            done[place] = fits
            advance(len(done), len(calls))
    return [fit for place in sorted(done) for fit in done[place]]
