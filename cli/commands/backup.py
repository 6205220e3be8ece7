"""`shiftwatch backup`."""

from pathlib import Path

from shiftwatch.cli.output import say


def backup(file: Path, /) -> None:
    """Save the workspace's monitors, with their rows, alarms and logs, in one file.

    Runs may go on meanwhile.

    Parameters
    ----------
    file
        The zip file to write. An earlier backup there is replaced once the new one is complete.
    """
    from shiftwatch.reports.wording import counted
    from shiftwatch.storage.workspace.backup import write_backup
    from shiftwatch.storage.workspace.folder import Workspace

    count = write_backup(Workspace.locate(), file.expanduser())
    say(f"Saved {counted(count, 'monitor')} in {file}.")
