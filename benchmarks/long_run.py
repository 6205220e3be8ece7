"""Runs one monitor 2,000 times on a generated file that grows, beside one that is always new.

python benchmarks/long_run.py [--prefect] [--runs N]
"""

import argparse
import os
import shutil
import statistics
import tempfile
import time
from contextlib import AbstractContextManager, ExitStack, nullcontext
from pathlib import Path

from intake import generated

from shiftwatch.cli.monitors import run_once
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.prefect.history import prune_runs
from shiftwatch.runtime.prefect.server import running_server, using_api
from shiftwatch.storage.jobs.job_file import read_jobs
from shiftwatch.storage.workspace.folder import Workspace

FIRST_ROWS, NEW_ROWS = 6_000, 4  # more at first than a run draws
STOPS, TIMED = 4, 32  # as many runs as come between two merges of small files
JOB = "monitors: [{name: %s, source: rows.csv, target: y, time: at, history: 1000, alpha: 0.001}]"


class Site:
    def __init__(self, folder: Path, api: str | None) -> None:
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        (folder / "jobs.yaml").write_text(JOB % folder.name)
        self.file, self.jobs = folder / "rows.csv", read_jobs(folder / "jobs.yaml")
        self.workspace, self.api, self.rows = Workspace(folder / "workspace"), api, 0
        self.seconds(FIRST_ROWS)

    def connected(self) -> AbstractContextManager[None]:
        """Prefect keeps some 3 MB of each connection, so the untimed runs share one."""
        return using_api(self.api) if self.api else nullcontext()

    def grow(self, rows: int = NEW_ROWS) -> None:
        generated(self.rows, rows).to_csv(self.file, index=False, header=not self.rows, mode="a")
        self.rows += rows

    def run(self, rows: int = NEW_ROWS) -> None:
        how = {"restart": False, "direct": self.api is None}
        run = run_once(self.workspace, self.jobs, self.jobs.jobs[0], ClusterOptions(), **how)
        assert run.intake.rows == rows, run

    def seconds(self, rows: int = NEW_ROWS) -> float:
        self.grow(rows)
        started = time.perf_counter()
        with self.connected():
            self.run(rows)
        return time.perf_counter() - started


def megabytes(folder: Path, pattern: str) -> float:
    return sum(path.stat().st_size for path in folder.glob(pattern) if path.is_file()) / 1e6


def main(runs: int, is_direct: bool) -> None:
    print("| Runs | Rows | Seconds a run | Against a new monitor | Rows, MB | The rest | Prefect |")
    print("|---|---|---|---|---|---|---|")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        server = Workspace(folder / "server")

        def api(home: Workspace) -> str | None:
            os.environ["PREFECT_HOME"] = str(home.prefect)
            return (
                None if is_direct else stack.enter_context(running_server(home, temporary=True)).url
            )

        old, other_api = Site(folder / "old", api(server)), api(Workspace(folder / "other"))
        for stop in range(1, STOPS + 1):
            with old.connected():
                for _ in range(runs // STOPS - TIMED):
                    old.grow()
                    old.run()
                    prune_runs(server)  # as each command does when it ends
            new = Site(folder / "new", other_api)
            turns = [(old.seconds(), new.seconds()) for _ in range(TIMED)]
            aged, young = map(statistics.mean, zip(*turns, strict=True))
            root = old.workspace.root
            rows, everything = megabytes(root, "monitors/**/*"), megabytes(root, "**/*")
            sizes = (rows, everything - rows, megabytes(server.prefect, "prefect.db"))
            facts = (
                f"{stop * runs // STOPS:,}",
                f"{old.rows:,}",
                f"{aged:.2f}",
                f"{aged / young:.2f}",
            )
            print("|", " | ".join([*facts, *(f"{size:.2f}" for size in sizes)]), "|", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--prefect", action="store_true", help="as flow runs on a server")
    parser.add_argument("--runs", type=int, default=2_000)
    given = parser.parse_args()
    main(given.runs, not given.prefect)
