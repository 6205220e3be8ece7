"""Serves the board from a thread of its own, for as long as a block lasts."""

import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress

import uvicorn

from shiftwatch.detectors.errors import InputError
from shiftwatch.monitors.links import advertised
from shiftwatch.runtime.network import in_url, listening_socket
from shiftwatch.service.board.app import create_app
from shiftwatch.service.board.context import Board
from shiftwatch.service.board.errands import Errands
from shiftwatch.storage.workspace.folder import Workspace

PORT = 4201
_STOP_SECONDS = 3
_EVERYWHERE = ("", "0.0.0.0", "::")


def listening(host: str, port: int, flag: str) -> socket.socket:
    """`flag` is the one that sets the port."""
    try:
        return listening_socket(host, port)
    except OSError as error:
        raise InputError(
            f"The board cannot listen on {host}, port {port} ({error.strerror or error}). "
            f"Choose another {flag} or --host, or stop whatever uses it."
        ) from None


def listening_beside(host: str, taken: int) -> socket.socket:
    """On the usual port if that is free: a `serve` that asks for none must start all the same."""
    if taken != PORT:
        with suppress(InputError):
            return listening(host, PORT, "--board-port")
    return listening(host, 0, "--board-port")


@contextmanager
def running_board(
    workspace: Workspace,
    host: str,
    listener: socket.socket,
    after_action: Callable[[], None] = lambda: None,
    *,
    is_example: bool = False,
) -> Iterator[str]:
    """Gives its address."""
    name = socket.gethostname() if host in _EVERYWHERE else in_url(host)
    url = f"http://{name}:{listener.getsockname()[1]}"
    errands = Errands(workspace.create(), after_action)
    config = uvicorn.Config(
        create_app(Board(workspace, host, errands, is_example)),
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        server_header=False,
        timeout_graceful_shutdown=_STOP_SECONDS,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    try:
        with closing(errands), advertised(workspace, url):
            while thread.is_alive() and not server.started:
                time.sleep(0.01)
            yield url
    finally:
        server.should_exit = True
        thread.join(2 * _STOP_SECONDS)
