"""`shiftwatch board`."""

import time
from contextlib import ExitStack, suppress
from typing import Annotated

from shiftwatch.cli.flags import Port
from shiftwatch.cli.output import mention, say
from shiftwatch.storage.workspace.folder import Workspace


def board(
    *, host: str = "127.0.0.1", port: Annotated[int, Port] = 4201, demo: bool = False
) -> None:
    """Serve the board, until Ctrl-C or SIGTERM. It runs no schedules: `serve` does both.

    Parameters
    ----------
    host
        The address to listen on. Beyond loopback it needs PREFECT_SERVER_API_AUTH_STRING.
    port
        0 takes any free one.
    demo
        Show generated monitors to try, in a workspace that is removed afterwards.
    """
    from shiftwatch.cli.display import waits_explained
    from shiftwatch.service.board.server import listening, running_board
    from shiftwatch.service.hosting import require_protection

    require_protection(host, "read your data and change your monitors")
    with ExitStack() as stack:
        listener = stack.enter_context(listening(host, port, "--port"))
        if demo:
            from shiftwatch.service.board.example import example_workspace

            mention("Generating the example's monitors.")
            with waits_explained():
                workspace = stack.enter_context(example_workspace())
        else:
            workspace = Workspace.locate()
        url = stack.enter_context(running_board(workspace, host, listener, is_example=demo))
        source = "generated monitors" if demo else f"the workspace {workspace.name}"
        say(f"The board is at {url} and shows {source}. Stop with Ctrl-C.")
        with suppress(KeyboardInterrupt):
            while True:
                time.sleep(60)
