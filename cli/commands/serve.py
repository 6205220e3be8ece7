"""`shiftwatch serve`."""

import os
from pathlib import Path
from typing import Annotated

from shiftwatch.cli.flags import Flags, Port, with_flags
from shiftwatch.cli.output import mention, print_table, say, warn
from shiftwatch.detectors.errors import InputError
from shiftwatch.runtime.options import ClusterOptions


@with_flags
def serve(
    jobs: Path,
    /,
    *,
    host: str = "127.0.0.1",
    port: Annotated[int, Port] = 4200,
    board_port: Annotated[int | None, Port] = None,
    cluster: Annotated[ClusterOptions, Flags("Dask")],
) -> None:
    """Run the schedules, the board, and the Prefect server with its UI, until Ctrl-C or SIGTERM.

    With PREFECT_API_URL set, that server is used and none is started.

    Parameters
    ----------
    jobs
        The job file. Edits take effect while it is served.
    host
        The address to listen on. Beyond loopback it needs PREFECT_SERVER_API_AUTH_STRING.
    port
        The port of the UI and the API; 0 takes any free one.
    board_port
        The port of the board. Default: 4201, or any free one if that is taken.
    """
    from shiftwatch.cli.display import waits_explained
    from shiftwatch.monitors.destinations import check_destinations
    from shiftwatch.monitors.failures import require_catalog
    from shiftwatch.runtime.prefect.schedules import faults_of
    from shiftwatch.service.board.server import listening, listening_beside, running_board
    from shiftwatch.service.hosting import hosted_api, require_protection, set_up_prefect
    from shiftwatch.storage.jobs.job_file import read_jobs
    from shiftwatch.storage.workspace.folder import Workspace

    require_protection(host)
    job_file, workspace = read_jobs(jobs), Workspace.locate()
    set_up_prefect(workspace)  # before the schedules load it
    faults = faults_of(job_file)
    if len(faults) == len(job_file.jobs):
        raise next(iter(faults.values()))
    require_catalog(workspace, job_file.jobs)
    for job in job_file.jobs:
        try:
            check_destinations(job)
            job.located_source(job_file.path.parent)
        except InputError as error:
            warn([f"{job.name}: {error}"])

    def on_ready() -> None:
        sound = [job for job in job_file.jobs if job.name not in faults]
        plans = [(job.name, job.schedule or "none: start it from the UI") for job in sound]
        print_table(("Monitor", "Schedule"), plans)
        ui = hosting.ui
        say(f"The board is at {board}")
        say(f"The Prefect UI is at {ui} (its forms are under Deployments). Stop with Ctrl-C.")

    mention("Starting the Prefect server and the schedules.")
    with (
        listening_beside(host, port)
        if board_port is None
        else listening(host, board_port, "--board-port") as listener,
        waits_explained(),
        hosted_api(workspace, host, port) as hosting,
    ):
        from shiftwatch.service.chores import Chores
        from shiftwatch.service.serving import serve_jobs

        os.chdir(job_file.path.parent)  # paths typed into forms start where the job file's do
        os.environ["PYTHONSAFEPATH"] = "1"  # and scripts that lie there are not imported by runs
        chores = Chores(workspace, job_file)
        with running_board(workspace, host, listener, chores.resend_now) as board:
            serve_jobs(chores, cluster, hosting.server, on_ready)
