"""Times taking in 100 new rows after ten thousand generated rows, and after a million.

python benchmarks/intake.py
"""

import sqlite3
import statistics
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd

from shiftwatch.flows.intake import Intake, take_in
from shiftwatch.flows.monitor_run import run_monitor
from shiftwatch.monitors.access import locked_monitor
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.runner import Runner
from shiftwatch.storage.jobs.job import Job
from shiftwatch.storage.workspace.folder import Workspace

SIZES = (10_000, 1_000_000)
NEW_ROWS, ROWS_PER_FILE, FEATURES, HISTORY = 100, 5_000, 5, 1_000
REPEATS = 5
TARGET_RATIO = 1.5
SOURCES = {
    "file": "rows.csv",
    "folder": "drops",
    "SQLite": {"url": "sqlite:///rows.db", "query": "SELECT * FROM readings"},
}


def generated(start: int, count: int) -> pd.DataFrame:
    rng = np.random.default_rng(start)
    X = rng.standard_normal((count, FEATURES))
    y = X[:, :3] @ [1, 0.5, -1] + rng.standard_normal(count)
    minutes = np.datetime64("2020-01-01T00:00:00") + 60 * np.arange(start, start + count)
    return pd.DataFrame(X).add_prefix("x").assign(y=y).round(4).assign(at=minutes.astype(str))


class Site:
    """A monitor and its growing source."""

    def __init__(self, folder: Path, kind: str, rows: int) -> None:
        self.folder, self.kind, self.rows = folder, kind, 0
        self.runner = Runner(Workspace(folder / "workspace"))
        self.job = Job.parse(name="m", source=SOURCES[kind], target="y", time="at", history=HISTORY)
        (folder / "drops").mkdir(parents=True)
        while self.rows < rows:
            self.grow(ROWS_PER_FILE)
        self.run()

    def grow(self, count: int) -> None:
        table = generated(self.rows, count)
        self.rows += count
        if self.kind == "file":
            is_first = self.rows == count
            table.to_csv(self.folder / "rows.csv", index=False, header=is_first, mode="a")
            return
        if self.kind == "folder":
            table.to_csv(self.folder / "drops" / f"{self.rows}.csv", index=False)
            return
        with closing(sqlite3.connect(self.folder / "rows.db")) as database:
            table.to_sql("readings", database, index=False, if_exists="append")
            database.execute("CREATE INDEX IF NOT EXISTS by_time ON readings (at)")

    def run(self) -> Intake:
        return run_monitor(self.runner, self.job, self.folder, ClusterOptions())

    def take_in(self) -> Intake:
        with locked_monitor(self.runner.workspace, self.job.name) as (catalog, monitor):
            where = (self.folder, ClusterOptions())
            return take_in(self.runner, catalog, monitor, self.job, *where, time.time())

    def milliseconds(self, work: Callable[["Site"], Intake]) -> float:
        self.grow(NEW_ROWS)
        started = time.process_time()
        intake = work(self)
        spent = time.process_time() - started
        assert intake.rows == NEW_ROWS, intake
        return 1000 * spent


def main() -> None:
    print(f"CPU milliseconds for {NEW_ROWS} new rows, median of {REPEATS}\n")
    print(f"| Source | Work | After {SIZES[0]:,} | After {SIZES[1]:,} | Ratio | Target |")
    print("|---|---|---|---|---|---|")
    for kind in SOURCES:
        with tempfile.TemporaryDirectory() as folder:
            sites = [Site(Path(folder, str(rows)), kind, rows) for rows in SIZES]
            for label, work in (("read, watch, commit", Site.take_in), ("whole run", Site.run)):
                turns = [[site.milliseconds(work) for site in sites] for _ in range(REPEATS)]
                young, old = map(statistics.median, zip(*turns, strict=True))
                figures = f"{young:.0f} | {old:.0f} | {old / young:.2f} | at most {TARGET_RATIO}"
                print(f"| {kind} | {label} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
