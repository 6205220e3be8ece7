"""`shiftwatch status`."""

from shiftwatch.cli.flags import Json
from shiftwatch.cli.output import print_json, say
from shiftwatch.storage.files import composed
from shiftwatch.storage.workspace.folder import Workspace


def status(*names: str, json: Json = False) -> None:
    """Show the monitors and their alarms.

    Parameters
    ----------
    names
        The monitors to show, with all of their alarms. Default: every one, with its latest.
    """
    from shiftwatch.cli.monitor_output import print_statuses
    from shiftwatch.monitors.status import statuses

    workspace = Workspace.locate()
    found = statuses(workspace, list(map(composed, names)))
    if json:
        print_json({"monitors": [one.to_dict() for one in found]})
    elif found:
        print_statuses(found, in_full=bool(names))
    else:
        say(
            f"No monitor has run in {workspace.name}. Start one with `shiftwatch init FILE` and "
            "`shiftwatch run JOBS`, or set SHIFTWATCH_HOME to its workspace."
        )
