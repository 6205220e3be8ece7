"""The flows that schedules and the Prefect UI start. Each docstring is its form's help.

Their module path, names and parameters are public: users' own deployments refer to them.
"""

import threading
from typing import Annotated, Any

from prefect import flow, get_run_logger
from prefect.client.schemas.objects import FlowRun
from prefect.states import State
from pydantic import Field

from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.detectors.sequential.options import WatchOptions
from shiftwatch.flows.analysis import analyze
from shiftwatch.flows.monitor_run import run_monitor
from shiftwatch.flows.options import FleetOptions
from shiftwatch.flows.outcome import Outcome
from shiftwatch.flows.rebaseline import rebaseline_monitor
from shiftwatch.flows.segmentation import segment
from shiftwatch.monitors.failures import record_failure
from shiftwatch.monitors.stored_rows import Window, stored_dataset
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.prefect.beginnings import Beginning
from shiftwatch.runtime.prefect.events import announce
from shiftwatch.runtime.prefect.forms import form_of
from shiftwatch.runtime.prefect.history import prune_runs
from shiftwatch.runtime.prefect.runner import PrefectRunner
from shiftwatch.storage.jobs.job_file import read_jobs
from shiftwatch.storage.reading.options import Columns, ReadOptions
from shiftwatch.storage.workspace.catalog import stored_monitor
from shiftwatch.storage.workspace.folder import Workspace
from shiftwatch.storage.workspace.pruning import prune
from shiftwatch.storage.workspace.store import shared_copy
from shiftwatch.studies.options import Overrides
from shiftwatch.tasks.ingestion import ingest

MonitoringForm: Any = form_of(
    "Monitoring",
    {**WatchOptions.model_fields, "fleet_alpha": FleetOptions.model_fields["fleet_alpha"]},
    first=("model", "alpha", "horizon", "detector"),
)
SegmentingForm: Any = form_of("Segmenting", SegmentOptions.model_fields)
ColumnsForm: Any = form_of("Columns", Columns.model_fields)
ReadingForm: Any = form_of("Reading", ReadOptions.model_fields)
_MONITORING, _SEGMENTING, _READING = MonitoringForm(), SegmentingForm(), ReadingForm()

Name = Annotated[str, Field(description="The monitor's name in its job file.")]
Group = Annotated[str, Field(description="Only for a monitor with by: one of its groups.")]
Start = Annotated[
    str, Field(description="First date (2024-03-31) or row number. Empty is the earliest.")
]
End = Annotated[str, Field(description="Last date or row number. Empty is the latest.")]
Workers = Annotated[int, Field(description=ClusterOptions.model_fields["workers"].description)]
Scheduler = Annotated[str, Field(description=ClusterOptions.model_fields["scheduler"].description)]

stopping = threading.Event()  # `serve` is ending its runs, which is no failure of theirs


def _report_crash(flow: Any, flow_run: FlowRun, state: State[Any]) -> None:
    """A run whose process was killed, perhaps for want of memory, cannot say so itself."""
    if not stopping.is_set():
        [job] = read_jobs(flow_run.parameters["jobs"]).select([flow_run.parameters["monitor"]])
        error = OSError(f"Its run crashed, as the Prefect UI shows. {state.message}")
        record_failure(Workspace.locate(), job, error, announce)


@flow(name="run-monitor", persist_result=False, on_crashed=[_report_crash])
def run_job(jobs: str, monitor: Name, workers: Workers = 0, scheduler: Scheduler = "") -> None:
    """Take in a monitor's new rows, and notify of any alarm.

    Args:
        jobs: The path of the job file.
    """
    job_file, runner = read_jobs(jobs), _runner()
    [job] = job_file.select([monitor])
    cluster = ClusterOptions.parse(workers=workers, scheduler=scheduler)
    beginning, folder = Beginning(jobs, monitor), job_file.path.parent
    prune_runs(runner.workspace)  # first, so that a monitor that keeps failing does it too
    intake = run_monitor(
        runner, job, folder, cluster, announce=announce, has_begun=beginning.is_known
    )
    if intake.rows:
        beginning.remember()
    log = get_run_logger()
    log.info("New rows: %d.", intake.rows)
    for warning in intake.warnings():
        log.warning("%s", warning)
    for group, alarm in intake.alarms:
        say, label = (log.warning, "Alarm") if alarm.undoes is None else (log.info, "All clear")
        say("%s%s: %s", label, group and f" for {group}", alarm)
    prune(runner.workspace)


@flow(name="reanalyze-monitor", persist_result=False)
def reanalyze_monitor(
    monitor: Name,
    start: Start = "",
    end: End = "",
    history: str = "",
    group: Group = "",
    monitoring: MonitoringForm = _MONITORING,
    workers: Workers = 0,
    scheduler: Scheduler = "",
) -> None:
    """Analyse a monitor's stored rows with another window, model or alpha. It stays as it is.

    Args:
        history: The window's first rows that form the baseline: a count, their last date, or
            auto. Empty is as many as the monitor uses.
    """
    runner = _runner()
    own = stored_monitor(runner.workspace, monitor).settings.for_reanalysis()
    options, fleet = monitoring.options(WatchOptions, own), monitoring.options(FleetOptions, own)
    cluster = ClusterOptions.parse(workers=workers, scheduler=scheduler)
    dataset = stored_dataset(runner.workspace, monitor, group or None, Window(start, end), history)
    _log(analyze(runner, dataset, options, None, FleetOptions() if group else fleet, cluster))


@flow(name="segment-monitor", persist_result=False)
def segment_monitor(
    monitor: Name,
    start: Start = "",
    end: End = "",
    group: Group = "",
    segmenting: SegmentingForm = _SEGMENTING,
) -> None:
    """Look back over a monitor's stored rows for the points where they changed."""
    runner = _runner()
    own = SegmentOptions.beside(stored_monitor(runner.workspace, monitor).settings.for_reanalysis())
    dataset = stored_dataset(runner.workspace, monitor, group or None, Window(start, end), None)
    _log(segment(runner, dataset, segmenting.options(SegmentOptions, own)))


@flow(name="rebaseline-monitor", persist_result=False)
def accept_new_normal(monitor: Name, group: Group = "") -> None:
    """Accept a monitor's new normal. This changes the live monitor."""
    for outcome in rebaseline_monitor(_runner(), monitor, group):
        get_run_logger().info("%s", outcome)


@flow(name="analyze-file", persist_result=False)
def analyze_file(
    file: str,
    columns: ColumnsForm,
    history: str = "auto",
    monitoring: MonitoringForm = _MONITORING,
    reading: ReadingForm = _READING,
    workers: Workers = 0,
    scheduler: Scheduler = "",
) -> None:
    """Learn a baseline from a file's first rows, and watch the rest for changes.

    Args:
        file: A path on the machine that runs the flow, a folder, a glob or a URL.
        history: The first rows that form the baseline: a count, their last date, or auto.
    """
    runner = _runner()
    options, fleet = monitoring.options(WatchOptions), monitoring.options(FleetOptions)
    cluster = ClusterOptions.parse(workers=workers, scheduler=scheduler)
    how = dict(columns.options(Columns)) | dict(reading.options(ReadOptions))
    dataset = runner.run(ingest, file, history=history or "auto", **how)
    _log(analyze(runner, dataset, options, None, fleet, cluster))


@flow(name="sweep", persist_result=False)
def sweep_flow(
    spec: str = "", study: str = "", runs: int = 0, workers: int = 0, scheduler: str = ""
) -> str:
    """Run a grid of simulations on Dask. Give either a spec or a study.

    Args:
        spec: Path of a YAML spec, on the machine that serves this deployment.
        study: A published table, such as ratnasingam-ning-2021-table-3.
        runs: Replicates of each cell. 0 keeps the number in the spec or study.
        workers: Local Dask processes. 0 is one for each core.
        scheduler: Address of a running Dask scheduler, to use in place of local processes.
    """
    from shiftwatch.flows.sweep import load_design, run_sweep

    design = load_design(spec.strip(), study.strip(), Overrides.parse(runs=runs or None))
    cluster = ClusterOptions.parse(workers=workers, scheduler=scheduler.strip())
    return str(shared_copy(Workspace.locate(), run_sweep(_runner(), design, cluster).report))


def _runner() -> PrefectRunner:
    return PrefectRunner(Workspace.locate())


def _log(outcome: Outcome) -> None:
    headline = outcome.summary.verdict.headline
    report = shared_copy(Workspace.locate(), outcome.report)
    get_run_logger().info("%s. The full report is %s", headline, report)
