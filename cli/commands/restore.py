"""`shiftwatch restore`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from shiftwatch.cli.output import mention, say


def restore(
    file: Path, /, *, replace: Annotated[bool, Parameter(show_default=False)] = False
) -> None:
    """Fill an empty or damaged workspace from a backup.

    If only files of rows are damaged, and the backup has them, only those are put back. Whatever
    else it replaces is kept aside.

    Parameters
    ----------
    file
        What `shiftwatch backup` wrote, on any kind of catalog and store.
    replace
        Go back to the backup even if the workspace is sound.
    """
    from shiftwatch.storage.workspace.backup import restore_backup
    from shiftwatch.storage.workspace.folder import Workspace

    say(restore_backup(Workspace.locate(), file.expanduser(), mention, replace=replace))
