"""Prefect's settings. It reads them on import, so they are set first."""

import os
from pathlib import Path

from shiftwatch.storage.workspace.folder import Workspace

_DEFAULTS = {
    # Nothing leaves this machine unasked.
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    # Logs go to the server, for the UI. The terminal gets shiftwatch's own messages.
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "DASK_LOGGING__DISTRIBUTED": "critical",
}


def configure_prefect(workspace: Workspace) -> None:
    """For flows, in this process and its children."""
    os.environ.update(workspace.variables())
    default_settings(workspace.prefect)
    workspace.create().prefect.mkdir(exist_ok=True)
    _keep_loopback_from_proxies()


def default_settings(home: Path) -> None:
    """Enough to import Prefect, which creates its `home`. The user's own settings stand."""
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)
    if "PREFECT_HOME" not in os.environ:
        os.environ["PREFECT_HOME"] = str(home)
        profiles = Path("~/.prefect/profiles.toml").expanduser()
        if os.path.isfile(profiles):
            os.environ.setdefault("PREFECT_PROFILES_PATH", str(profiles))


def _keep_loopback_from_proxies() -> None:
    exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY", "")
    if exempt != "*" and "127.0.0.1" not in exempt:
        os.environ["no_proxy"] = f"{exempt},127.0.0.1".lstrip(",")
