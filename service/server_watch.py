"""Notices that the Prefect server is gone, and starts our own again."""

import time

import httpx
from prefect.client.orchestration import get_client
from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

from shiftwatch.detectors.errors import InputError
from shiftwatch.runtime.prefect.server import Server
from shiftwatch.runtime.progress import note
from shiftwatch.service.chores import Chores

SILENT_SECONDS = 30  # after which a server counts as gone
_ANSWER_SECONDS = 10
_MOST_RESTARTS, _RESTART_SPAN = 3, 600


class ServerLost(OSError):
    """Our own server cannot be kept up."""


class ServerWatch:
    def __init__(self, server: Server | None, chores: Chores) -> None:
        self._server, self._chores = server, chores
        self._heard_at, self._restarts = time.monotonic(), list[float]()
        self.is_up, self._has_told = True, False
        self._client = get_client({"timeout": _ANSWER_SECONDS}, sync_client=True)

    def check(self) -> None:
        """Raises ServerLost, after notifying."""
        is_dead = self._server is not None and not self._server.is_alive
        self.is_up = not is_dead and self.answers()
        if self.is_up:
            self._heard_at, self._has_told = time.monotonic(), False
        elif is_dead or time.monotonic() - self._heard_at > SILENT_SECONDS:
            if self._server is not None:
                self._restart(self._server)
            elif not self._has_told:
                self._has_told = True
                self._tell("The Prefect server at PREFECT_API_URL does not answer", "Start it")

    def _restart(self, server: Server) -> None:
        now = time.monotonic()
        self._restarts = [*(then for then in self._restarts if now - then < _RESTART_SPAN), now]
        try:
            if len(self._restarts) > _MOST_RESTARTS:
                raise OSError("It keeps stopping.")
            note("The Prefect server has stopped. Starting it again.")
            server.stop(seconds=0)
            server.start()
        except (OSError, InputError) as error:
            trouble = f"The Prefect server has stopped, and cannot be restarted. {error}"
            self._tell(trouble.rstrip("."), f"See {server.log}, and start `shiftwatch serve` again")
            raise ServerLost(trouble) from None
        note("The Prefect server is back.")
        self._heard_at, self.is_up = time.monotonic(), True

    def _tell(self, trouble: str, remedy: str) -> None:
        error = InputError(f"{trouble}. No scheduled run can start. {remedy}.")
        note(str(error))
        self._chores.fail([job for job in self._chores.job_file.jobs if job.schedule], error)

    def answers(self) -> bool:
        try:
            with temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}):  # they would take minutes
                self._client.hello()
        except httpx.HTTPError:
            return False
        return True
