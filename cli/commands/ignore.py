"""`shiftwatch ignore`."""

from shiftwatch.cli.flags import Direct, Json, Name, Note


def ignore(
    name: Name,
    period: str,
    /,
    *,
    note: Note = "",
    group: str = "",
    undo: bool = False,
    direct: Direct = False,
    json: Json = False,
) -> None:
    """Leave out a period, past or future, and judge the later rows again.

    Parameters
    ----------
    name
        The monitor.
    period
        2024-08-05..2024-08-18, one date, rows as 100..120, or every year as 12-24..01-02.
    group
        For a monitor with by: one series. Default: all of them.
    undo
        Take the period back in.
    """
    from shiftwatch.cli.monitors import perform_on, print_outcome
    from shiftwatch.flows import actions
    from shiftwatch.monitors.requests import periods_to_ignore

    outcome = perform_on(
        "ignore-period",
        actions.ignore,
        lambda status: periods_to_ignore(status, group, period, undo),
        name,
        direct=direct,
        group=group,
        period=period,
        note=note,
        undo=undo,
    )
    print_outcome(name, outcome, as_json=json)
