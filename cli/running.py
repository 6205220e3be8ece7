"""Runs a command's work, as a Prefect flow or directly."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from shiftwatch.runtime.runner import Runner
from shiftwatch.runtime.step import Result
from shiftwatch.storage.workspace.folder import Workspace


def perform(
    name: str,
    work: Callable[[Runner], Result],
    *,
    direct: bool,
    parameters: dict[str, Any] | None = None,
) -> Result:
    """Do `work` in this process, or as a run of the Prefect flow `name`."""
    with session(direct=direct) as workspace:
        if direct:
            return work(Runner(workspace))
        from shiftwatch.runtime.prefect.runner import run_as_flow

        return run_as_flow(name, work, workspace, parameters or {})


@contextmanager
def session(*, direct: bool) -> Iterator[Workspace]:
    """The workspace, with waits explained and, unless `direct`, a Prefect server to report to.

    Import Prefect flows only inside the block: Prefect reads its settings on import.
    """
    from shiftwatch.cli.display import waits_explained
    from shiftwatch.storage.workspace.pruning import prune

    workspace = Workspace.locate()
    with ExitStack() as stack:
        stack.enter_context(waits_explained())
        if not direct:
            from shiftwatch.runtime.prefect.server import prefect_api

            stack.enter_context(prefect_api(workspace))
        yield workspace
    prune(workspace)
