"""Times one analysis from the command line, beside what its libraries cost alone.

python benchmarks/startup.py [FILE] [--repeats N]

FILE has the columns date and kwh, and over 365 rows. The default is the demo's generated table.
"""

import argparse
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from shiftwatch.runtime.prefect.server import running_server
from shiftwatch.runtime.prefect.settings import configure_prefect
from shiftwatch.storage.workspace.folder import Workspace
from shiftwatch.studies.demo import bakery

SHIFTWATCH = [sys.executable, "-P", "-m", "shiftwatch"]
LIBRARIES = (
    "import cyclopts, jinja2, matplotlib.figure, numba, numpy, pandas, pyarrow.csv, pydantic, "
    "rich.console, scipy.stats, sklearn.base"
)
EMPTY_FLOW = """
from prefect import flow, task

@task
def nothing(number): ...

@flow
def empty():
    for number in range(6):
        nothing(number)

empty()
"""


def seconds(command: list[str], workspace: Workspace) -> tuple[float, float]:
    """Wall and CPU seconds of a run that finds nothing in the cache."""
    shutil.rmtree(workspace.cache, ignore_errors=True)
    wall, cpu = time.perf_counter(), children_cpu()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - wall, children_cpu() - cpu


def children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def fastest(commands: dict[str, list[str]], workspace: Workspace, repeats: int) -> list[float]:
    """Print each command's best times. They take turns, so they share any noise."""
    rounds = [
        [seconds(command, workspace) for command in commands.values()] for _ in range(repeats)
    ]
    walls = []
    for label, runs in zip(commands, zip(*rounds, strict=True), strict=True):
        wall, cpu = map(min, zip(*runs, strict=True))
        print(f"| {label} | {wall:.2f} s | {cpu:.2f} s |", flush=True)
        walls.append(wall)
    return walls


def measure(file: Path, workspace: Workspace, repeats: int) -> None:
    analyze = [*SHIFTWATCH, "analyze", str(file), "--target=kwh", "--time=date", "--history=365"]
    empty = [sys.executable, "-c", EMPTY_FLOW]
    seconds([*analyze, "--direct"], workspace)  # compiles, if need be
    print("| Command | Wall | CPU |\n|---|---|---|")
    helps = {"`--help`": [*SHIFTWATCH, "--help"], "`analyze --help`": [*analyze[:5], "--help"]}
    slowest_help = max(fastest(helps, workspace, 3 * repeats))
    alone = {
        "Importing the libraries": [sys.executable, "-c", LIBRARIES],
        "`analyze --direct`": [*analyze, "--direct"],
    }
    imports, direct = fastest(alone, workspace, repeats)

    def against_an_empty_flow(server: str) -> str:
        flows = {f"An empty six-task flow, {server}": empty, f"`analyze`, {server}": analyze}
        idle, ours = fastest(flows, workspace, repeats)
        return (
            f"With a {server}, the flow adds {ours - idle:.1f} s to an empty one; "
            f"the work itself takes {direct:.1f} s."
        )

    with running_server(workspace, temporary=True) as server:
        os.environ["PREFECT_API_URL"] = server.url
        findings = [against_an_empty_flow("running server")]
        del os.environ["PREFECT_API_URL"]
    findings.append(against_an_empty_flow("temporary server"))
    print(f"\nHelp takes {slowest_help:.2f} s (target: under 0.5).")
    print(f"--direct takes {direct / imports:.2f} times the imports (target: at most 2).")
    print(*findings, sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path)
    parser.add_argument("--repeats", type=int, default=2)
    given = parser.parse_args()
    for name in [name for name in os.environ if name.startswith("PREFECT_")]:
        del os.environ[name]
    with tempfile.TemporaryDirectory() as folder:
        os.environ["PREFECT_PROFILES_PATH"] = str(Path(folder, "profiles.toml"))
        os.environ["PREFECT_SERVER_EPHEMERAL_ENABLED"] = "true"
        os.environ["PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS"] = "120"
        workspace = Workspace.locate(Path(folder, "workspace"))
        configure_prefect(workspace)
        bakery().to_csv(generated := Path(folder, "bakery.csv"), index=False)
        measure(given.file or generated, workspace, given.repeats)


if __name__ == "__main__":
    main()
