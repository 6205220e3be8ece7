"""A workspace of generated monitors in various conditions, for trying the board."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from shiftwatch.detectors.errors import InputError
from shiftwatch.flows.monitor_run import run_monitor
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.progress import progress
from shiftwatch.runtime.runner import Runner
from shiftwatch.storage.jobs.job import Job
from shiftwatch.storage.sources.options import Source
from shiftwatch.storage.workspace.folder import CATALOG_VARIABLE, STORE_VARIABLE, Workspace
from shiftwatch.studies import demo

_FAILING = "cold store"


@contextmanager
def example_workspace() -> Iterator[Workspace]:
    """The user's own workspace is not touched, wherever it is."""
    examples: dict[str, tuple[Any, dict[str, Any]]] = {
        "depot": (demo.building(4), {"quiet_after": "1s"}),  # first, so that its second passes
        "bakery": (demo.bakery(), {}),
        "dairy": (demo.dairy(), {}),
        "shops": (demo.shops(), {"by": "shop", "history": 120}),
        "pump": (demo.pump(), {"target": "", "targets": "all", "time": "time", "history": 600}),
        "school": (demo.building(3), {}),
        _FAILING: (demo.building(5), {}),
    }
    with tempfile.TemporaryDirectory(prefix="shiftwatch-example-") as place:
        folder, workspace = Path(place), Workspace(Path(place, "workspace"))
        for name in (CATALOG_VARIABLE, STORE_VARIABLE):
            os.environ.pop(name, None)  # or the board's errands would go there
        with progress("Running the generated monitors") as advance:
            for done, (name, (table, keys)) in enumerate(examples.items(), 1):
                table.to_csv(file := folder / f"generated {name}.csv", index=False)
                usual = {"target": "kwh", "time": "date", "history": 365, "look_back": "never"}
                job = Job.parse(name=name, source=Source(url=file.name), **usual | keys)
                run_monitor(Runner(workspace), job, folder, ClusterOptions())
                if name == _FAILING:
                    table.rename(columns={"kwh": "energy"}).to_csv(file, index=False)
                    with suppress(InputError):
                        run_monitor(Runner(workspace), job, folder, ClusterOptions())
                advance(done, len(examples))
        yield workspace
