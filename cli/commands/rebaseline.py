"""`shiftwatch rebaseline`."""

from shiftwatch.cli.flags import Direct, Json
from shiftwatch.cli.output import print_json, say


def rebaseline(
    name: str, /, *, group: str = "", direct: Direct = False, json: Json = False
) -> None:
    """Accept a monitor's new normal: the rows since its change, or else its latest rows.

    Parameters
    ----------
    name
        The monitor.
    group
        For a monitor with by: one series. Default: all that wait after an alarm.
    """
    from shiftwatch.cli.monitors import perform_on
    from shiftwatch.flows.rebaseline import rebaseline_monitor, series_to_rebaseline
    from shiftwatch.monitors.status import statuses
    from shiftwatch.storage.workspace.folder import Workspace

    outcomes = perform_on(
        "rebaseline-monitor", rebaseline_monitor, series_to_rebaseline, name, group, direct=direct
    )
    if json:
        print_json({"monitors": [one.to_dict() for one in statuses(Workspace.locate(), [name])]})
    else:
        say("\n".join(outcomes))
