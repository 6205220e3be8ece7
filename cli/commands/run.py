"""`shiftwatch run`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from shiftwatch.cli.exit_codes import ExitCode
from shiftwatch.cli.flags import Direct, Flags, Json, with_flags
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.storage.files import composed


@with_flags
def run(
    jobs: Path,
    /,
    *,
    only: Annotated[list[str] | None, Parameter(json_list=False)] = None,
    restart: Annotated[list[str] | None, Parameter(json_list=False)] = None,
    fail_on_alarm: Annotated[bool, Parameter(show_default=False)] = False,
    direct: Direct = False,
    json: Json = False,
    cluster: Annotated[ClusterOptions, Flags("Dask")],
) -> ExitCode:
    """Take in the new rows of each monitor, once. One that fails does not stop the others.

    Parameters
    ----------
    jobs
        The job file.
    only
        Run just this monitor. May be repeated.
    restart
        Start this monitor afresh, from its source's first row. May be repeated.
    fail_on_alarm
        Exit with code 3 if this run raises an alarm, or one still waits for rebaseline. A return
        to normal does not count.
    """
    from shiftwatch.storage.jobs.job_file import read_jobs

    job_file, restart = read_jobs(jobs), list(map(composed, restart or ()))
    job_file.select(restart)
    chosen = job_file.select([*map(composed, only), *restart] if only else [])

    from shiftwatch.cli.monitors import exit_code, print_runs, run_once, warn_of_no_prefect
    from shiftwatch.cli.running import session
    from shiftwatch.runtime.prefect.settings import default_settings

    with ExitStack() as stack:
        try:
            workspace = stack.enter_context(session(direct=direct))
        except OSError as error:
            warn_of_no_prefect(error)
            workspace, direct = stack.enter_context(session(direct=True)), True
        default_settings(workspace.prefect)  # even a direct run asks it when the next is due
        runs = [
            run_once(workspace, job_file, job, cluster, restart=job.name in restart, direct=direct)
            for job in chosen
        ]
        print_runs(runs, as_json=json)
    return exit_code(runs, fail_on_alarm=fail_on_alarm)
