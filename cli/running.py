"""Runs a command's work, as a Prefect flow or directly."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from shiftwatch.storage.workspace import Workspace


@contextmanager
def session(*, direct: bool) -> Iterator[Workspace]:
    """The workspace, with waits explained and, unless `direct`, a Prefect server to report to.

    Import Prefect flows only inside the block: Prefect reads its settings on import.
    """
    from shiftwatch.cli.display import waits_explained
    from shiftwatch.storage.pruning import prune

    workspace = Workspace.locate()
    with ExitStack() as stack:
        stack.enter_context(waits_explained())
        if not direct:
            from shiftwatch.flows.server import prefect_api

            stack.enter_context(prefect_api(workspace))
        yield workspace
    prune(workspace)
