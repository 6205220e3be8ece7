"""`shiftwatch rebaseline`."""

from shiftwatch.cli.flags import Direct, Json, Name, Note


def rebaseline(
    name: Name, /, *, group: str = "", note: Note = "", direct: Direct = False, json: Json = False
) -> None:
    """Accept a monitor's new normal: the rows since its change, or else its latest rows.

    Parameters
    ----------
    name
        The monitor.
    group
        For a monitor with by: one series. Default: all that wait after an alarm.
    """
    from shiftwatch.cli.monitors import perform_on, print_outcome
    from shiftwatch.flows.rebaseline import rebaseline_monitor, series_to_rebaseline

    outcomes = perform_on(
        "rebaseline-monitor",
        rebaseline_monitor,
        lambda status: series_to_rebaseline(status.monitor, status.series, group),
        name,
        direct=direct,
        group=group,
        note=note,
    )
    print_outcome(name, "\n".join(outcomes), as_json=json)
