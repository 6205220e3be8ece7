"""Work that a page asks for. Each piece gets a process, so none can hold up or end the board."""

import json
import os
import re
import subprocess
import sys
import threading
import time
import uuid
import zlib
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from shiftwatch.detectors.errors import InputError
from shiftwatch.runtime.processes import own_process_group
from shiftwatch.service.hosting import client_credentials
from shiftwatch.storage.files import write_atomically
from shiftwatch.storage.workspace.folder import Workspace
from shiftwatch.storage.workspace.pruning import REPORTS, prune_folder

ACTIONS = ("dismiss", "ignore", "rebaseline")
REQUEST, PROGRESS, RESULT = "request.json", "progress.json", "result.json"
_SLOW = ("reanalyze", "analyze", "report")  # these have a queue of their own
_MOST_WAITING = 20
_GRACE_SECONDS = 20  # for an action to finish, when the board stops
_ID = re.compile(r"[0-9a-f]{8}-[0-9a-f]{16}")


@dataclass(frozen=True)
class Errand:
    id: str
    kind: str
    given: dict[str, Any]  # its arguments
    made_at: float
    progress: dict[str, Any]
    result: dict[str, Any] | None  # None while it waits or runs; one that failed has `error`


class Errands:
    def __init__(self, workspace: Workspace, after_action: Callable[[], None]) -> None:
        self._workspace, self._after_action = workspace, after_action
        self._folder = workspace.root / "board"
        self._queues = {False: ThreadPoolExecutor(4), True: ThreadPoolExecutor(2)}
        self._active: dict[str, tuple[str, dict[str, Any], Future[None]]] = {}
        self._processes: set[subprocess.Popen[bytes]] = set()
        self._lock, self._is_closed = threading.RLock(), False

    def start(self, kind: str, **given: Any) -> str:
        """Gives its id. The same request, while that is at work, is the same errand."""
        with self._lock:
            self._active = {key: one for key, one in self._active.items() if not one[2].done()}
            for key, (*request, _) in self._active.items():
                if request == [kind, given]:
                    return key
            if len(self._active) >= _MOST_WAITING or self._is_closed:
                raise InputError("The board has too much to do just now. Try again in a minute.")
            key = (
                f"{_prefix(kind, given.get('monitor'), given.get('group'))}-{uuid.uuid4().hex[:16]}"
            )
            facts = {"kind": kind, "given": given, "made_at": time.time()}
            write_atomically(self._folder / key / REQUEST, json.dumps(facts), durable=False)
            future = self._queues[kind in _SLOW].submit(self._run, key, kind)
            self._active[key] = (kind, given, future)
        return key

    def wait(self, key: str, seconds: float) -> None:
        if active := self._active.get(key):
            wait([active[2]], seconds)

    def get(self, key: str) -> Errand | None:
        is_active = (active := self._active.get(key)) is not None and not active[2].done()
        if not _ID.fullmatch(key) or (request := _read(self._folder / key / REQUEST)) is None:
            return None
        result = _read(self._folder / key / RESULT)
        if result is None and not is_active:
            result = {"error": "It was cut short. No row or alarm is lost: ask for it again."}
        progress = _read(self._folder / key / PROGRESS) or {}
        return Errand(key, **request, progress=progress, result=result)

    def latest(self, kind: str, monitor: str | None, group: str | None, most: int) -> list[Errand]:
        folders = self._folder.glob(f"{_prefix(kind, monitor, group)}-*")
        found = filter(None, (self.get(folder.name) for folder in folders))
        return sorted(found, key=lambda one: -one.made_at)[:most]

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
        wait([one[2] for one in self._active.values() if one[0] in ACTIONS], _GRACE_SECONDS)
        with self._lock:
            for queue in self._queues.values():
                queue.shutdown(wait=False, cancel_futures=True)
            processes = list(self._processes)
        for process in processes:
            process.terminate()
        for process in processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(_GRACE_SECONDS)
            process.kill()

    def _run(self, key: str, kind: str) -> None:
        folder, module = self._folder / key, "shiftwatch.service.board.errand_process"
        with self._lock, (folder / "log").open("wb") as log:
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", module, folder],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=client_credentials() | os.environ | self._workspace.variables(),
                **own_process_group(),  # Ctrl-C lets an action finish
            )
            self._processes.add(process)
        process.wait()
        self._processes.discard(process)
        if kind in ACTIONS:
            self._after_action()
        prune_folder(self._folder, REPORTS)


def _prefix(*facts: str | None) -> str:
    return f"{zlib.crc32(json.dumps(facts).encode()):08x}"


def _read(path: Path) -> Any:
    with suppress(OSError, ValueError):
        return json.loads(path.read_text())
    return None
