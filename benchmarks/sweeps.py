"""How sweeps scale, and what Prefect and Dask cost them.

    python benchmarks/sweeps.py [--scale 0.1] [PART ...]

Each sweep is the command as a user types it, in a new workspace. Its time runs from the start of
the process to its end, with a Prefect server already running. Run it on an idle machine.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil
import yaml

from shiftwatch.runtime.prefect.server import running_server
from shiftwatch.storage.workspace.folder import Workspace

SCALING_SECONDS = 180  # of work, so that even two workers need over a minute
CIUPERCA_RUNS, MEMORY_RUNS = 500, 1500
PUBLISHED = {"detector": "cusum", "calibration": "published", "gamma": [0, 0.25, 0.45]}
GRID = {
    "scenarios": {"history": [100, 200], "features": 100, "size": [0.5, 1], "after": 25},
    "methods": {"model": "scad", **PUBLISHED},
    "measures": ["false_alarm_rate", "power", "median_delay"],
}


@dataclass(frozen=True)
class Run:
    seconds: float
    working: float  # seconds inside replicates, summed over the workers
    megabytes: float  # the driver's peak, without its workers
    cells: list[dict[str, Any]]


def sweep(runs: float, workers: int, *flags: str, spec: dict[str, Any] | None = None) -> Run:
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        command = [sys.executable, "-P", "-m", "shiftwatch", "sweep", "--json", *flags]
        command += ["--runs", str(math.ceil(runs)), "--workers", str(workers)]
        if spec:
            Path(folder, "spec.yaml").write_text(yaml.safe_dump(spec))
            command.append(f"{folder}/spec.yaml")
        environment = {**os.environ, "SHIFTWATCH_HOME": f"{folder}/workspace"}
        started = time.perf_counter()
        process = psutil.Popen(command, env=environment, stdout=output, stderr=subprocess.PIPE)
        peak, messages = _watch(process)
        seconds = time.perf_counter() - started
        if process.returncode:
            sys.exit(messages)
        output.seek(0)
        document = json.load(output)
    if any(cell["failed"] for cell in document["cells"]):
        sys.exit(f"Replicates failed: {document['warnings']}")
    return Run(seconds, document["effort"]["seconds"], peak / 1e6, document["cells"])


def _watch(process: psutil.Popen) -> tuple[int, str]:
    peak = 0
    while True:
        peak = max(peak, process.memory_info().rss)
        try:
            return peak, process.communicate(timeout=0.1)[1].decode()
        except subprocess.TimeoutExpired:
            continue


def show(what: str, figure: str, target: str = "", is_met: bool = True) -> None:
    verdict = f"target {target}: {'met' if is_met else 'MISSED'}" if target else ""
    print(f"{what:58}{figure:>10}  {verdict}", flush=True)


def scaling(scale: float) -> None:
    sweep(1, 1, "--direct", spec=GRID)  # compiles, if this is a new installation
    few, more = (sweep(runs, 1, "--direct", spec=GRID) for runs in (2, 42))
    pace = max(more.working - few.working, more.working / 4) / 40  # without loading the code
    runs = scale * SCALING_SECONDS / pace
    one, two = (sweep(runs, workers, spec=GRID) for workers in (1, 2))
    speed_up, outside = one.seconds / two.seconds, two.seconds - two.working / 2
    # Starting Python and drawing the report take as long with neither Prefect nor Dask.
    overhead = (outside - (more.seconds - more.working)) / two.seconds
    show(f"{math.ceil(runs):,} runs on one worker", f"{one.seconds:.1f} s")
    show("On two", f"{two.seconds:.1f} s")
    show("Speed-up", f"{speed_up:.2f}", "1.7", speed_up >= 1.7)
    show("A replicate's time on two workers, against one", f"{two.working / one.working:.2f}")
    show("Share of the time outside replicates", f"{outside / two.seconds:.1%}")
    show(
        "Orchestration: that, less what --direct spends", f"{overhead:.1%}", "15%", overhead < 0.15
    )
    show("Cells are identical", str(one.cells == two.cells), "True", one.cells == two.cells)


def memory(scale: float) -> None:
    study = ("--study", "ratnasingam-ning-2021-table-2")
    few, many = (sweep(times * scale * MEMORY_RUNS, 2, *study) for times in (1, 10))
    growth = many.megabytes / few.megabytes
    show(f"Driver's memory at {scale * MEMORY_RUNS:,.0f} runs", f"{few.megabytes:.0f} MB")
    show("At ten times as many", f"{many.megabytes:.0f} MB")
    show("Ratio", f"{growth:.2f}", "1.1", growth < 1.1)


def ciuperca(scale: float) -> None:
    run = sweep(scale * CIUPERCA_RUNS, 2, "--study", "ciuperca-2015-table-6")
    what = f"{scale * CIUPERCA_RUNS:.0f} runs at m = 1010, p = 1000 on two workers"
    show(what, f"{run.seconds:.1f} s", "120 s", run.seconds < 120)
    show("Of which inside replicates, for each worker", f"{run.working / 2:.1f} s")


def main() -> None:
    parts = {part.__name__: part for part in (scaling, memory, ciuperca)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--scale", type=float, default=1.0, help="targets hold at 1")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(parts):
        parser.error(f"There is no part {unknown.pop()}.")
    with (
        tempfile.TemporaryDirectory() as folder,
        running_server(Workspace.locate(folder), temporary=True) as server,
    ):
        os.environ["PREFECT_API_URL"] = server.url
        for name in given.parts or parts:
            parts[name](given.scale)


if __name__ == "__main__":
    main()
