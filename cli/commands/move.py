"""`shiftwatch move`."""

from shiftwatch.cli.output import mention, say


def move(*, catalog: str = "", store: str = "") -> None:
    """Take the workspace's monitors, with their rows, alarms and reports, to another place.

    Nothing is removed, but the old catalog refuses further runs. If it is cut short, run it again.

    Parameters
    ----------
    catalog
        The SQLAlchemy URL of an empty PostgreSQL database or SQLite file. Default: it stays.
    store
        An fsspec URL, or a folder. Default: it stays.
    """
    from shiftwatch.reports.wording import counted
    from shiftwatch.storage.secrets import masked
    from shiftwatch.storage.workspace.folder import HOME_VARIABLE, Workspace
    from shiftwatch.storage.workspace.moving import move_workspace

    source = Workspace.locate()
    target = Workspace.at(source.root, catalog or source.catalog_url, store or source.store_url)
    moved = move_workspace(source, target, mention)
    say(f"Moved {counted(moved, 'monitor')}. Wherever shiftwatch runs, set:")
    for name, value in target.variables().items():
        if name != HOME_VARIABLE:
            say(f"  {name}={masked(value)}")
