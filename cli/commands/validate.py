"""`shiftwatch validate`."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

from cyclopts import Parameter

from shiftwatch.cli.exit_codes import ExitCode
from shiftwatch.cli.flags import Json
from shiftwatch.cli.output import complain, print_json, say, warn
from shiftwatch.detectors.errors import InputError


def validate(
    jobs: Path,
    /,
    *,
    send_test: Annotated[bool, Parameter(show_default=False)] = False,
    json: Json = False,
) -> ExitCode:
    """Check a job file against its sources. Nothing is saved.

    Parameters
    ----------
    jobs
        The job file.
    send_test
        Also send a test notification to each destination.
    """
    from shiftwatch.cli.display import waits_explained
    from shiftwatch.storage.jobs.job_file import read_jobs
    from shiftwatch.storage.workspace.folder import Workspace

    job_file, workspace = read_jobs(jobs), Workspace.locate()
    from shiftwatch.flows.validation import validate_job
    from shiftwatch.runtime.prefect.settings import default_settings

    monitors: list[dict[str, Any]] = []
    with TemporaryDirectory() as home:
        default_settings(Path(home))  # Prefect judges the schedules
        for job in job_file.jobs:
            try:
                with waits_explained():
                    found = validate_job(workspace, job, job_file.path.parent, send_test=send_test)
            except (InputError, OSError) as error:
                complain(f"{job.name}: {error}")
                monitors.append({"name": job.name, "error": str(error), "warnings": []})
                continue
            monitors.append({"name": job.name, "error": None, "warnings": found.warnings})
            if not json:
                say("\n  ".join([f"{job.name} is valid.", *found.facts]))
            warn(f"{job.name}: {warning}" for warning in found.warnings)
    if json:
        print_json({"monitors": monitors})
    return ExitCode.BAD_INPUT if any(one["error"] for one in monitors) else ExitCode.DONE
