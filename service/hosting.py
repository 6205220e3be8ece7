"""The Prefect server behind `serve`: the user's own, or one that is started safely."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from shiftwatch.detectors.errors import InputError
from shiftwatch.runtime.network import is_local
from shiftwatch.runtime.prefect.server import (
    Server,
    running_server,
    served_url,
    users_server,
    using_api,
)
from shiftwatch.runtime.prefect.settings import configure_prefect
from shiftwatch.storage.workspace.folder import Workspace

SERVER_AUTH, _CLIENT_AUTH = "PREFECT_SERVER_API_AUTH_STRING", "PREFECT_API_AUTH_STRING"
_DEFAULTS = {
    "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": "events,flow_runs",  # runs older than 90 days
    "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": "none",  # or any page in the browser could start flows
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}


@dataclass(frozen=True)
class Hosting:
    ui: str
    server: Server | None  # None is the user's own


def client_credentials() -> dict[str, str]:
    """For a server that is started with this environment."""
    return {_CLIENT_AUTH: os.environ[SERVER_AUTH]} if SERVER_AUTH in os.environ else {}


def require_protection(host: str, power: str = "run code on this machine") -> None:
    """`power` is what anyone who reaches the server can do."""
    user, _, password = os.environ.get(SERVER_AUTH, "").partition(":")
    if not is_local(host) and not (user and password):
        raise InputError(
            f"--host {host} would let others {power}, because the server has no "
            f"authentication. Set {SERVER_AUTH} to user:password, or leave out --host."
        )


def set_up_prefect(workspace: Workspace) -> None:
    os.environ.update(client_credentials() | os.environ)
    configure_prefect(workspace)


@contextmanager
def hosted_api(workspace: Workspace, host: str, port: int) -> Iterator[Hosting]:
    """Point Prefect at the server, after `set_up_prefect`."""
    require_protection(host)
    from prefect.settings import get_current_settings

    settings = get_current_settings()
    with ExitStack() as stack:
        if settings.api.url:
            url, ui, server = _required(users_server()), settings.ui_url, None
        else:
            _require_sole(workspace)
            defaults = {key: value for key, value in _DEFAULTS.items() if key not in os.environ}
            server = stack.enter_context(running_server(workspace, host, port, settings=defaults))
            url, ui = server.url, None
        stack.enter_context(using_api(url))
        yield Hosting(ui or url.removesuffix("/api"), server)


def _required(url: str | None) -> str:
    if url is None:
        raise InputError(
            "No Prefect server answers at PREFECT_API_URL. Start it, or unset that variable "
            "so that shiftwatch starts its own."
        )
    return url


def _require_sole(workspace: Workspace) -> None:
    if url := served_url(workspace):
        raise InputError(
            f"Another `shiftwatch serve` uses this workspace, at {url.removesuffix('/api')}. Stop "
            "it and serve one job file with all monitors, or set SHIFTWATCH_HOME to another folder."
        )
