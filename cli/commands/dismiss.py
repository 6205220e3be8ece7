"""`shiftwatch dismiss`."""

from shiftwatch.cli.flags import Direct, Json, Name, Note


def dismiss(
    name: Name,
    alarm: str = "",
    /,
    *,
    note: Note = "",
    group: str = "",
    undo: bool = False,
    direct: Direct = False,
    json: Json = False,
) -> None:
    """Say that an alarm was false or passing, and go on with the baseline from before it.

    The rows of its change are left out, and the later ones are judged again.

    Parameters
    ----------
    name
        The monitor.
    alarm
        Its id or its row. Default: the latest.
    group
        For a monitor with by: choose only among this series' alarms.
    undo
        Take a dismissal back.
    """
    from shiftwatch.cli.monitors import perform_on, print_outcome
    from shiftwatch.flows import actions
    from shiftwatch.monitors.requests import alarm_to_dismiss

    outcome = perform_on(
        "dismiss-alarm",
        actions.dismiss,
        lambda status: alarm_to_dismiss(status, group, alarm, undo),
        name,
        direct=direct,
        group=group,
        alarm=alarm,
        note=note,
        undo=undo,
    )
    print_outcome(name, outcome, as_json=json)
