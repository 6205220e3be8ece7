"""`shiftwatch check`."""

from shiftwatch.cli.exit_codes import ExitCode
from shiftwatch.cli.flags import Json
from shiftwatch.cli.output import complain, print_json, say


def check(*, json: Json = False) -> ExitCode:
    """Read the whole catalog and every stored row, and say what is damaged.

    It may run at any time. It exits with code 1 if it finds damage.
    """
    from shiftwatch.reports.wording import counted
    from shiftwatch.storage.workspace.checking import check_workspace
    from shiftwatch.storage.workspace.folder import Workspace

    found = check_workspace(workspace := Workspace.locate())
    for problem in found.problems:
        complain(problem)
    if json:
        print_json(vars(found))
    elif not found.problems:
        size = f"{counted(found.monitors, 'monitor')} and {counted(found.files, 'file')} of rows"
        say(f"The workspace {workspace.name} is sound: {size}.")
    return ExitCode.FAILURE if found.problems else ExitCode.DONE
