"""A Prefect server that lives no longer than the process that started it.

Usage: python -m shiftwatch.flows.server_process HOST PORT temporary|lasting
"""

import gc
import os
import socket
import sys
import threading
import time

_SHUTDOWN_SECONDS = 10


def main(host: str, port: int, is_temporary: bool) -> None:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    listener = socket.create_server((host, port), family=family)
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    print(listener.getsockname()[1], flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    gc.disable()  # loading makes a million objects, and hardly any garbage
    import uvicorn
    from prefect.server.api.server import create_app

    from shiftwatch.flows.server_retries import patient

    app = patient(create_app(ephemeral=is_temporary, final=True))
    gc.freeze()
    gc.enable()
    server = uvicorn.Server(uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=2))

    def follow_parent() -> None:
        os.read(sys.stdin.fileno(), 1)  # returns when the parent closes the pipe, or is killed
        server.should_exit = True
        time.sleep(_SHUTDOWN_SECONDS)
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
    server.run(sockets=[listener])
    os._exit(0)  # everything is saved, and tearing down the interpreter takes seconds


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), sys.argv[3] == "temporary")
