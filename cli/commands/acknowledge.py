"""`shiftwatch acknowledge`."""

from shiftwatch.cli.flags import Direct, Json, Name, Note


def acknowledge(
    name: Name,
    alarm: str = "",
    /,
    *,
    note: Note = "",
    group: str = "",
    direct: Direct = False,
    json: Json = False,
) -> None:
    """Mark an alarm as seen. Its change still stands, and monitoring goes on as before.

    Parameters
    ----------
    name
        The monitor.
    alarm
        Its id or its row, or all for every open one. Default: the latest.
    group
        For a monitor with by: choose only among this series' alarms.
    """
    from shiftwatch.cli.monitors import perform_on, print_outcome
    from shiftwatch.flows import actions
    from shiftwatch.monitors.requests import alarms_to_acknowledge

    outcome = perform_on(
        "acknowledge-alarm",
        actions.acknowledge,
        lambda status: alarms_to_acknowledge(status, group, alarm),
        name,
        direct=direct,
        group=group,
        alarm=alarm,
        note=note,
    )
    print_outcome(name, outcome, as_json=json)
