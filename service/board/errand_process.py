"""Does one errand of the board, and leaves its progress and its result in the errand's folder.

Usage: python -m shiftwatch.service.board.errand_process FOLDER
"""

import gc
import json
import os
import signal
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from shiftwatch.detectors.errors import InputError
from shiftwatch.reports.json_values import json_values
from shiftwatch.runtime.progress import Advance, Display, shown_on
from shiftwatch.runtime.runner import Runner
from shiftwatch.service.board.errands import PROGRESS, REQUEST, RESULT
from shiftwatch.storage.files import write_atomically
from shiftwatch.storage.workspace.folder import Workspace

_OBJECTS_PER_COLLECTION = 50_000
_SECONDS_BETWEEN_NEWS = 0.5
_MOST_ALARMS = 50


class _Journal(Display):
    def __init__(self, path: Path) -> None:
        self._path, self._written_at = path, 0.0
        self._stages: list[str] = []

    def note(self, message: str) -> None:
        stage = message.partition(". ")[0].rstrip(".")  # the rest is advice for a terminal
        self._stages += [stage] * (stage not in self._stages)
        self._write(None)

    @contextmanager
    def progress(self, label: str) -> Iterator[Advance]:
        def advance(done: float, total: float) -> None:
            if total and time.monotonic() - self._written_at > _SECONDS_BETWEEN_NEWS:
                self._write(done / total)

        self.note(label)
        yield advance

    def _write(self, share: float | None) -> None:
        text = json.dumps({"stages": self._stages, "share": share})
        write_atomically(self._path, text, durable=False)
        self._written_at = time.monotonic()


def main(folder: Path) -> None:
    request, journal = json.loads((folder / REQUEST).read_text()), _Journal(folder / PROGRESS)
    journal.note("Starting")
    try:
        with shown_on(journal):
            result = _perform(Workspace.locate(), request["kind"], request["given"])
    except (InputError, OSError) as error:
        result = {"error": str(error)}
    except Exception as error:
        traceback.print_exc()
        details = f"The details are in {folder / 'log'}."
        result = {"error": f"Internal failure ({type(error).__name__}: {error}). {details}"}
    write_atomically(folder / RESULT, json.dumps(json_values(result)), durable=False)


def _perform(workspace: Workspace, kind: str, given: dict[str, Any]) -> dict[str, Any]:
    if kind in ("reanalyze", "analyze"):
        return _analysed(workspace, kind, given)
    if kind == "preview":
        from shiftwatch.flows.forms import ReadingForm
        from shiftwatch.storage.reading.api import survey
        from shiftwatch.storage.reading.options import ReadOptions

        found = survey(given["file"], ReadingForm(**given["reading"]).options(ReadOptions))
        return asdict(found) | {"detected": found.detected.describe()}
    from shiftwatch.flows import actions, monitor_report, rebaseline

    runner, name = Runner(workspace), given.pop("monitor")
    if kind == "report":
        monitor_report.rebuild_report(runner, name, **given)
        return {}
    if kind == "rebaseline":
        return {"outcome": " ".join(rebaseline.rebaseline_monitor(runner, name, **given))}
    work: Any = actions.dismiss if kind == "dismiss" else actions.ignore
    return {"outcome": work(runner, name, **given)}


def _analysed(workspace: Workspace, kind: str, given: dict[str, Any]) -> dict[str, Any]:
    """By the flow that the Prefect UI starts, so the run shows there too."""
    from shiftwatch.runtime.prefect.server import prefect_api

    with prefect_api(workspace):
        from shiftwatch.flows.deployments import analyze_file, reanalyze_monitor

        flow: Any = reanalyze_monitor if kind == "reanalyze" else analyze_file
        outcome = flow(**given).value
    alarms = outcome.document.get("alarms", [])
    return {
        "verdict": asdict(outcome.summary.verdict),
        "warnings": outcome.summary.warnings[:_MOST_ALARMS],
        "alarms": [
            {key: alarm.get(key) for key in ("message", "undoes", "group")}
            for alarm in alarms[-_MOST_ALARMS:]
        ],
        "report": outcome.report.relative_to(workspace.root).as_posix(),
    }


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that servers are stopped
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    main(Path(sys.argv[1]))
    os._exit(0)  # everything is saved, and tearing down the interpreter takes seconds
