"""What every request of the board can reach."""

import secrets
import threading
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, field
from http import HTTPStatus
from typing import Annotated, TypeVar

from fastapi import Depends, HTTPException, Request
from starlette.datastructures import FormData

from shiftwatch.detectors.errors import InputError
from shiftwatch.monitors.status import Status, status_of
from shiftwatch.service.board.errands import Errands
from shiftwatch.storage.workspace.catalog import Catalog, open_catalog
from shiftwatch.storage.workspace.folder import Workspace
from shiftwatch.storage.workspace.records import WHOLE

Result = TypeVar("Result")

_OUTCOMES_KEPT = 200
_READINGS = 3


@dataclass
class Board:
    workspace: Workspace
    host: str  # that it listens on
    errands: Errands
    is_example: bool = False
    _outcomes: dict[str, str] = field(default_factory=dict)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def keep(self, outcome: str) -> str:
        """Gives a key for the next address. The words stay here, so no link can forge any."""
        key = secrets.token_hex(6)
        with self._lock:
            self._outcomes[key] = outcome
            if len(self._outcomes) > _OUTCOMES_KEPT:
                del self._outcomes[next(iter(self._outcomes))]
        return key

    def outcome(self, key: str) -> str:
        return self._outcomes.get(key, "")

    def status(self, name: str, group: str = WHOLE) -> Status:
        return self.read(name, group, lambda catalog, status: status)

    def read(self, name: str, group: str, reading: Callable[[Catalog, Status], Result]) -> Result:
        """A page must not wait for a run, so it takes no lock, and reads again if files went."""
        if not self.workspace.may_have_monitors:
            raise _unknown(f"monitor {name!r}")
        with open_catalog(self.workspace) as catalog:
            for _ in range(_READINGS - 1):
                status = _status(catalog, name, group)
                try:
                    return reading(catalog, status)
                except InputError:
                    continue
            return reading(catalog, _status(catalog, name, group))


def _status(catalog: Catalog, name: str, group: str) -> Status:
    with catalog.transaction(writes=False):
        if (monitor := catalog.monitor(name)) is None:
            raise _unknown(f"monitor {name!r}")
        status = status_of(catalog, monitor)
    if group and group not in status.series:
        raise _unknown(f"series {group!r} of {name}")
    return status


def _unknown(what: str) -> HTTPException:
    return HTTPException(HTTPStatus.NOT_FOUND, f"There is no {what}. Look for it in the list.")


def _board(request: Request) -> Board:
    return request.app.state.board


async def _form(request: Request) -> AsyncIterator[FormData]:
    async with request.form(max_files=1, max_fields=5_000) as form:
        yield form


def text_of(form: FormData, name: str) -> str:
    value = form.get(name, "")
    return value if isinstance(value, str) else ""


TheBoard = Annotated[Board, Depends(_board)]
Posted = Annotated[FormData, Depends(_form)]
