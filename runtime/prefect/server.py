"""Finds a running Prefect server, or runs one for as long as it is needed."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from importlib import import_module
from pathlib import Path
from urllib.parse import urlsplit

import httpx
from filelock import FileLock, Timeout

from shiftwatch.detectors.errors import InputError
from shiftwatch.runtime.network import in_url
from shiftwatch.runtime.prefect.history import prune_runs
from shiftwatch.runtime.prefect.settings import configure_prefect
from shiftwatch.runtime.processes import own_process_group
from shiftwatch.runtime.progress import note
from shiftwatch.storage.files import write_atomically
from shiftwatch.storage.web_client import web_client
from shiftwatch.storage.workspace.folder import Workspace

_START_SECONDS = 300
_ANSWER_SECONDS = 15
_STOP_SECONDS = 15
_SETTLE_SECONDS = 10
_TEMPORARY_SETTINGS = {
    "PREFECT_SERVER_UI_ENABLED": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
}


@contextmanager
def prefect_api(workspace: Workspace) -> Iterator[None]:
    """Point Prefect at the user's server, at that of `serve`, or else at a temporary one."""
    configure_prefect(workspace)
    url = users_server() or served_url(workspace)
    with ExitStack() as stack:
        if url is None:
            note("Starting a temporary Prefect server. --direct skips this wait.")
            url = stack.enter_context(running_server(workspace, temporary=True)).url
            stack.callback(_let_states_settle, url, datetime.now(UTC))
        stack.enter_context(using_api(url))
        yield
    prune_runs(workspace)


@contextmanager
def using_api(url: str) -> Iterator[None]:
    """Send this process's flows to `url`, and see their events and logs off at the end."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker
    from prefect.settings import PREFECT_API_URL, temporary_settings

    with temporary_settings({PREFECT_API_URL: url}):
        try:
            yield
        finally:
            for worker in (EventsWorker, APILogWorker):
                with suppress(TimeoutError):
                    worker.drain_all(timeout=_SETTLE_SECONDS)


class Server:
    """A Prefect server in a child process. A temporary one has no UI and runs no schedules."""

    def __init__(
        self,
        workspace: Workspace,
        host: str,
        port: int,
        temporary: bool,
        settings: Mapping[str, str],
    ) -> None:
        self._workspace, self._host, self._port = workspace, host, port
        self._kind = "temporary" if temporary else "lasting"
        self._process: subprocess.Popen[bytes] | None = None
        self._environment = {
            "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(workspace.prefect / "ui"),
            "PREFECT_SERVER_UI_API_URL": "/api",
            **os.environ,
            **(_TEMPORARY_SETTINGS if temporary else {}),
            **settings,
        }
        self.url, self.log = "", workspace.prefect / "server.log"

    @property
    def is_alive(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def start(self) -> None:
        """A second start keeps the address and the log of the first."""
        module = "shiftwatch.runtime.prefect.server_process"
        command = [sys.executable, "-P", "-m", module, self._host, str(self._port), self._kind]
        # Two servers must not create or upgrade one database at once.
        lock = FileLock(self._workspace.prefect / "starting.lock", timeout=2 * _START_SECONDS)
        with lock, self.log.open("ab" if self.url else "wb") as log:
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=self._environment,
                **own_process_group(),  # Ctrl-C must let a run record its end first
            )
            self.url = _await_start(self._process, self._host, self._port, self.log)
        self._port = urlsplit(self.url).port or self._port

    def stop(self, seconds: float = _STOP_SECONDS) -> None:
        process, self._process = self._process, None
        if process is None:
            return
        try:
            process.communicate(timeout=seconds)  # closing its input asks it to stop
        except BaseException as error:
            process.kill()
            process.wait()
            if not isinstance(error, subprocess.TimeoutExpired):
                raise


@contextmanager
def running_server(
    workspace: Workspace,
    host: str = "127.0.0.1",
    port: int = 0,
    *,
    temporary: bool = False,
    settings: Mapping[str, str] | None = None,
) -> Iterator[Server]:
    """Port 0 is any free port. Unless the server is temporary, other commands find it."""
    configure_prefect(workspace)
    server = Server(workspace, host, port, temporary, settings or {})
    with ExitStack() as stack:
        stack.callback(server.stop)
        server.start()
        if not temporary:
            stack.enter_context(_advertised(workspace, server.url))
        yield server


def served_url(workspace: Workspace) -> str | None:
    """The API of the server that `shiftwatch serve` runs for this workspace, if it does."""
    try:
        url = (workspace.prefect / "serving.url").read_text()
        with FileLock(workspace.prefect / "serving.lock", timeout=0):
            return None  # left behind by a server that was killed
    except Timeout:
        return url if answers(url) else None
    except OSError:
        return None


def answers(url: str) -> bool:
    """Whether a Prefect API is up at `url`."""
    try:
        with web_client(trust_env=False, timeout=_ANSWER_SECONDS) as client:
            return client.get(f"{url}/health").is_success
    except (httpx.HTTPError, httpx.InvalidURL):
        return False


def users_server() -> str | None:
    """The API that the environment or the Prefect profile names, if it answers."""
    from prefect.settings import get_current_settings

    url = get_current_settings().api.url
    if not url:
        return None
    from prefect.client.orchestration import get_client

    try:
        with get_client(sync_client=True) as client:
            client.hello()
    except (httpx.HTTPError, httpx.InvalidURL, RuntimeError, ValueError) as error:
        if isinstance(error, httpx.HTTPStatusError) and error.response.status_code in (401, 403):
            raise InputError(
                "The Prefect server at PREFECT_API_URL refuses access. Set "
                "PREFECT_API_AUTH_STRING or PREFECT_API_KEY, or run without it with --direct."
            ) from None
        note("No Prefect server answers at PREFECT_API_URL, so this run will not appear there.")
        return None
    return url


@contextmanager
def _advertised(workspace: Workspace, url: str) -> Iterator[None]:
    try:
        held = FileLock(workspace.prefect / "serving.lock").acquire(timeout=2)
    except Timeout:
        raise InputError(
            f"Another `shiftwatch serve` uses the workspace {workspace.root}. "
            "Stop it, or set SHIFTWATCH_HOME to another folder."
        ) from None
    with held:
        address = write_atomically(workspace.prefect / "serving.url", url, durable=False)
        try:
            yield
        finally:
            address.unlink(missing_ok=True)


def _await_start(process: subprocess.Popen[bytes], host: str, port: int, log: Path) -> str:
    assert process.stdout is not None
    bound = process.stdout.readline().strip()
    if not bound.isdigit():
        raise InputError(
            f"The Prefect server cannot listen on {host}, port {port}. "
            "Choose another port or host, or stop whatever uses it."
        )
    reachable = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    url = f"http://{in_url(reachable)}:{int(bound)}/api"
    import_module("prefect.flow_engine")  # needed next, and it loads while the server does
    deadline = time.monotonic() + _START_SECONDS
    while not answers(url):
        if process.poll() is not None or time.monotonic() > deadline:
            raise OSError(f"The Prefect server did not start. See {log}, or use --direct.")
        time.sleep(0.1)
    return url


def _let_states_settle(url: str, since: datetime) -> None:
    """The server records task states a moment after it hears of them."""
    recent = {"expected_start_time": {"after_": since.isoformat()}}
    unfinished = {"state": {"type": {"any_": ["PENDING", "RUNNING", "SCHEDULED"]}}}
    deadline = time.monotonic() + _SETTLE_SECONDS
    with suppress(httpx.HTTPError), web_client(base_url=url, trust_env=False) as api:

        def count(conditions: dict[str, object]) -> int:
            answer = api.post("/task_runs/count", json={"task_runs": {**recent, **conditions}})
            return answer.raise_for_status().json()

        previous = None
        while time.monotonic() < deadline:
            latest = None if count({**unfinished}) else count({})
            if latest is not None and latest == previous:
                return
            previous = latest
            time.sleep(0.1)
