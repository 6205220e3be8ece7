"""`shiftwatch report`."""

from shiftwatch.cli.flags import Direct, Json, Name
from shiftwatch.cli.output import print_json, say


def report(name: Name, /, *, group: str = "", direct: Direct = False, json: Json = False) -> None:
    """Rebuild a monitor's report from all of its stored rows, and print its path.

    Parameters
    ----------
    name
        The monitor.
    group
        For a monitor with by: the series to report on, in place of the overview.
    """
    from shiftwatch.cli.monitors import perform_on
    from shiftwatch.flows.monitor_report import rebuild_report, series_to_report

    path = perform_on(
        "report-monitor",
        rebuild_report,
        lambda status: series_to_report(status.monitor, status.series, group),
        name,
        direct=direct,
        group=group,
    )
    if json:
        print_json({"report": path})
    else:
        say(str(path))
