"""Runs the work of the monitor commands, directly or as flow runs."""

import os
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from shiftwatch.cli.exit_codes import ExitCode
from shiftwatch.cli.interrupts import was_interrupted
from shiftwatch.cli.monitor_output import print_alarms, print_look_backs, print_warnings
from shiftwatch.cli.output import complain, mention, print_json, say, warn
from shiftwatch.cli.running import perform
from shiftwatch.detectors.errors import InputError
from shiftwatch.flows.intake import Intake
from shiftwatch.flows.monitor_run import run_monitor
from shiftwatch.monitors.failures import failure_text
from shiftwatch.monitors.status import Status, statuses
from shiftwatch.reports.wording import counted
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.runner import Runner
from shiftwatch.runtime.step import Result
from shiftwatch.storage.jobs.job import Job
from shiftwatch.storage.jobs.job_file import JobFile
from shiftwatch.storage.workspace.folder import Workspace
from shiftwatch.storage.workspace.records import ALARMED, COLLECTING

_MOST_ALARMS_SHOWN = 10


@dataclass(frozen=True)
class Run:
    job: Job
    intake: Intake
    error: Exception | None
    status: Status | None  # None if not even a failure could be recorded

    def warnings(self) -> list[str]:
        return [*self.intake.warnings(), *(self.status.concerns if self.status else ())]

    def to_dict(self) -> dict[str, Any]:
        unknown = {"name": self.job.name, "state": COLLECTING, "rows_seen": 0, "alarms": []}
        return (self.status.to_dict() if self.status else unknown) | {
            "new_rows": self.intake.rows,
            "new_alarms": len(self.intake.alarms),
            "warnings": self.warnings(),
            "error": self.error and failure_text(self.job, self.error),
        }


def run_once(
    workspace: Workspace,
    job_file: JobFile,
    job: Job,
    cluster: ClusterOptions,
    *,
    restart: bool,
    direct: bool,
) -> Run:
    work = partial(
        run_monitor, job=job, folder=job_file.path.parent, cluster=cluster, restart=restart
    )
    try:
        shown = {"jobs": str(job_file.path), "monitor": job.name}
        intake = work(Runner(workspace)) if direct else _as_flow(work, workspace, shown)
    except Exception as error:
        with suppress(Exception):  # what failed may be its record
            return Run(job, Intake(), error, _status(workspace, job))
        return Run(job, Intake(), error, None)
    return Run(job, intake, None, _status(workspace, job))


def _as_flow(work: Callable[..., Intake], workspace: Workspace, shown: dict[str, str]) -> Intake:
    from shiftwatch.runtime.prefect.events import announce
    from shiftwatch.runtime.prefect.runner import run_as_flow

    begun = []

    def run(runner: Runner) -> Intake:
        begun.append(runner)
        return work(runner, announce=announce)

    try:
        return run_as_flow("run-monitor", run, workspace, shown)
    except Exception as error:
        if begun or was_interrupted():
            raise
        warn_of_no_prefect(error)
    return work(Runner(workspace))


def warn_of_no_prefect(error: Exception) -> None:
    """The rows must be watched, and people told, even if no run can be shown."""
    warn([f"This run goes on without Prefect, which has failed: {error}"])


def print_runs(runs: Sequence[Run], *, as_json: bool) -> None:
    for run in runs:
        name = run.job.name
        if run.error is not None:
            if os.environ.get("SHIFTWATCH_DEBUG"):
                traceback.print_exception(run.error)
            complain(f"{name}: {failure_text(run.job, run.error)}")
        elif run.status is not None and not as_json:
            news = counted(run.intake.rows, "new row") if run.intake.rows else "no new rows"
            say(f"{run.status.summary()} This run took in {news}.")
            print_alarms(run.status, run.intake.alarms, _MOST_ALARMS_SHOWN)
            print_look_backs(run.status, run.intake.looked_back)
            if run.intake.rows and run.status.report:
                say(f"  Report: {run.status.report}")
        if run.job.by is None:
            for remark in run.intake.remarks:
                if not remark.is_warning:
                    mention(f"{name}: {remark}")
        print_warnings(name, run.warnings())
    if as_json:
        print_json({"monitors": [run.to_dict() for run in runs]})


def exit_code(runs: Sequence[Run], *, fail_on_alarm: bool) -> ExitCode:
    if errors := [run.error for run in runs if run.error is not None]:
        is_input = all(isinstance(error, InputError) for error in errors)
        return ExitCode.BAD_INPUT if is_input else ExitCode.FAILURE
    alarmed = (run.intake.has_alarm or (run.status and run.status.state == ALARMED) for run in runs)
    return ExitCode.ALARM if fail_on_alarm and any(alarmed) else ExitCode.DONE


def perform_on(
    flow: str,
    work: Callable[..., Result],
    check: Callable[[Status], object],
    name: str,
    *,
    direct: bool,
    **given: Any,
) -> Result:
    """`check` raises what `work` would, so that a refusal need not wait for a server."""
    check(*statuses(Workspace.locate(), [name]))
    shown = {"monitor": name, **given}
    return perform(
        flow, lambda runner: work(runner, name, **given), direct=direct, parameters=shown
    )


def print_outcome(name: str, outcome: str, *, as_json: bool) -> None:
    if as_json:
        print_json({"monitors": [one.to_dict() for one in statuses(Workspace.locate(), [name])]})
    else:
        say(outcome)


def _status(workspace: Workspace, job: Job) -> Status | None:
    try:
        return statuses(workspace, [job.name])[0]
    except (InputError, OSError):
        return None
