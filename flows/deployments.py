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
from shiftwatch.flows import actions
from shiftwatch.flows.analysis import analyze
from shiftwatch.flows.forms import ColumnsForm, MonitoringForm, ReadingForm, SegmentingForm
from shiftwatch.flows.monitor_run import run_monitor
from shiftwatch.flows.options import FleetOptions
from shiftwatch.flows.outcome import Outcome
from shiftwatch.flows.rebaseline import rebaseline_monitor
from shiftwatch.flows.segmentation import segment
from shiftwatch.monitors.failures import record_failure
from shiftwatch.monitors.links import linked
from shiftwatch.monitors.pages import ARTIFACTS_KEPT
from shiftwatch.monitors.stored_rows import Window, stored_dataset, with_left_out
from shiftwatch.reports.markdown import Artifact, escape
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.prefect.beginnings import Beginning
from shiftwatch.runtime.prefect.events import announce
from shiftwatch.runtime.prefect.history import prune_runs
from shiftwatch.runtime.prefect.runner import PrefectRunner, Sealed
from shiftwatch.storage.jobs.job_file import read_jobs
from shiftwatch.storage.reading.options import Columns, ReadOptions
from shiftwatch.storage.workspace.catalog import stored_monitor
from shiftwatch.storage.workspace.folder import Workspace
from shiftwatch.storage.workspace.pruning import prune
from shiftwatch.storage.workspace.store import shared_copy
from shiftwatch.studies.options import Overrides
from shiftwatch.tasks.ingestion import ingest

_MONITORING, _SEGMENTING, _READING = MonitoringForm(), SegmentingForm(), ReadingForm()

Name = Annotated[str, Field(description="The monitor's name in its job file.")]
Group = Annotated[str, Field(description="Only for a monitor with by: one of its groups.")]
Start = Annotated[
    str, Field(description="First date (2024-03-31) or row number. Empty is the earliest.")
]
End = Annotated[str, Field(description="Last date or row number. Empty is the latest.")]
AlarmName = Annotated[str, Field(description="The alarm's id or its row. Empty is the latest.")]
Note = Annotated[str, Field(description="Your words, for the monitor's log.")]
Undo = Annotated[bool, Field(description="Take that back.")]
LeftOut = Annotated[
    bool, Field(description="Leave out the periods that were ignored or dismissed, as it does.")
]
Workers = Annotated[int, Field(description=ClusterOptions.model_fields["workers"].description)]
Scheduler = Annotated[str, Field(description=ClusterOptions.model_fields["scheduler"].description)]

stopping = threading.Event()  # `serve` is ending its runs, which is no failure of theirs


def _report_crash(flow: Any, flow_run: FlowRun, state: State[Any]) -> None:
    """A run whose process was killed, perhaps for want of memory, cannot say so itself."""
    if not stopping.is_set():
        [job] = read_jobs(flow_run.parameters["jobs"]).select([flow_run.parameters["monitor"]])
        error = OSError(f"Its run crashed, as the Prefect UI shows. {state.message}")
        record_failure(Workspace.locate(), job, error, announce)


@flow(
    name="run-monitor", flow_run_name="{monitor}", persist_result=False, on_crashed=[_report_crash]
)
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
    for group, alarm in ((one.group, one.alarm) for one in intake.alarms):
        say, label = (log.warning, "Alarm") if alarm.undoes is None else (log.info, "All clear")
        say("%s%s: %s", label, group and f" for {group}", alarm)
    prune(runner.workspace)


@flow(name="reanalyze-monitor", flow_run_name="{monitor}", persist_result=False)
def reanalyze_monitor(
    monitor: Name,
    start: Start = "",
    end: End = "",
    history: str = "",
    group: Group = "",
    monitoring: MonitoringForm = _MONITORING,
    workers: Workers = 0,
    scheduler: Scheduler = "",
    left_out: LeftOut = True,
) -> Any:
    """Analyse a monitor's stored rows with another window, model or alpha. It stays as it is.

    Args:
        history: The window's first rows that form the baseline: a count, their last date, or
            auto. Empty is as many as the monitor uses, and before takes that many from before it.
    """
    runner = _runner()
    own = stored_monitor(runner.workspace, monitor).settings.for_reanalysis()
    options, fleet = monitoring.options(WatchOptions, own), monitoring.options(FleetOptions, own)
    cluster = ClusterOptions.parse(workers=workers, scheduler=scheduler)
    dataset = stored_dataset(runner.workspace, monitor, group or None, Window(start, end), history)
    if left_out:
        options = with_left_out(runner.workspace, monitor, group, options)
    outcome = analyze(runner, dataset, options, None, FleetOptions() if group else fleet, cluster)
    _link(runner, monitor, group, "It stays as it is.")
    return _concluded(outcome)


@flow(name="segment-monitor", flow_run_name="{monitor}", persist_result=False)
def segment_monitor(
    monitor: Name,
    start: Start = "",
    end: End = "",
    group: Group = "",
    segmenting: SegmentingForm = _SEGMENTING,
    left_out: LeftOut = True,
) -> None:
    """Look back over a monitor's stored rows for the points where they changed."""
    runner = _runner()
    own = SegmentOptions.beside(stored_monitor(runner.workspace, monitor).settings.for_reanalysis())
    dataset = stored_dataset(runner.workspace, monitor, group or None, Window(start, end), None)
    options = segmenting.options(SegmentOptions, own)
    if left_out:
        options = with_left_out(runner.workspace, monitor, group, options)
    _concluded(segment(runner, dataset, options))
    _link(runner, monitor, group, "It stays as it is.")


@flow(name="rebaseline-monitor", flow_run_name="{monitor}", persist_result=False)
def accept_new_normal(monitor: Name, group: Group = "", note: Note = "") -> None:
    """Accept a monitor's new normal. This changes the live monitor."""
    for outcome in rebaseline_monitor(_runner(), monitor, group, note):
        get_run_logger().info("%s", outcome)


@flow(name="acknowledge-alarm", flow_run_name="{monitor}", persist_result=False)
def acknowledge_alarm(
    monitor: Name, alarm: AlarmName = "", note: Note = "", group: Group = ""
) -> None:
    """Mark an alarm as seen."""
    outcome = actions.acknowledge(runner := _runner(), monitor, group, alarm, note)
    get_run_logger().info("%s", outcome)
    _link(runner, monitor, group, outcome)


@flow(name="dismiss-alarm", flow_run_name="{monitor}", persist_result=False)
def dismiss_alarm(
    monitor: Name, alarm: AlarmName = "", note: Note = "", group: Group = "", undo: Undo = False
) -> None:
    """Say that an alarm was false or passing. The later rows are judged again without it."""
    get_run_logger().info("%s", actions.dismiss(_runner(), monitor, group, alarm, note, undo))


@flow(name="ignore-period", flow_run_name="{monitor}", persist_result=False)
def ignore_period(
    monitor: Name, period: str, note: Note = "", group: Group = "", undo: Undo = False
) -> None:
    """Leave out a period, past or future. The later rows are judged again without it.

    Args:
        period: 2024-08-05..2024-08-18, one date, rows as 100..120, or every year as 12-24..01-02.
    """
    get_run_logger().info("%s", actions.ignore(_runner(), monitor, group, period, note, undo))


@flow(name="analyze-file", persist_result=False)
def analyze_file(
    file: str,
    columns: ColumnsForm,
    history: str = "auto",
    monitoring: MonitoringForm = _MONITORING,
    reading: ReadingForm = _READING,
    workers: Workers = 0,
    scheduler: Scheduler = "",
) -> Any:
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
    return _concluded(analyze(runner, dataset, options, None, fleet, cluster))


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


def _link(runner: PrefectRunner, name: str, group: str, remark: str) -> None:
    about = Artifact(f"{name}-monitor", escape(f"This run is about the monitor {name}. {remark}"))
    monitor = stored_monitor(runner.workspace, name)
    runner.publish(lambda: linked([about], runner.workspace, monitor, group), ARTIFACTS_KEPT)


def _concluded(outcome: Outcome) -> Sealed:
    """Only the board reads the result, which is no part of the public surface."""
    headline = outcome.summary.verdict.headline
    report = shared_copy(Workspace.locate(), outcome.report)
    get_run_logger().info("%s. The full report is %s", headline, report)
    return Sealed(outcome)
