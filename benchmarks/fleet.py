"""Times `analyze --by` on many generated series, from a cold cache and with no server running.

python benchmarks/fleet.py [--series N] [further flags of analyze]
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

TARGET_SECONDS = 120
ROWS, FEATURES, HISTORY, CHANGE_ROW = 1_000, 10, 250, 601
CHANGED_EVERY = 10


def generated(series: int) -> pd.DataFrame:
    """Three features matter. Every tenth series rises by 1.5 noise standard deviations."""
    rng = np.random.default_rng(0)
    site, position = np.divmod(np.arange(series * ROWS), ROWS)
    X = rng.standard_normal((len(site), FEATURES))
    y = X[:, :3] @ [1, 0.5, -1] + rng.standard_normal(len(site))
    y += 1.5 * ((site % CHANGED_EVERY == 0) & (position + 1 >= CHANGE_ROW))
    dates = pd.Timestamp("2022-01-01") + pd.to_timedelta(position, "D")
    return pd.DataFrame(X).add_prefix("x").assign(site=site, date=dates, y=y)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=1_000)
    given, flags = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as folder:

        def analyze(series: int, *more: str) -> bytes:
            generated(series).to_parquet(file := Path(folder, f"fleet-{series}.parquet"))
            command = [sys.executable, "-P", "-m", "shiftwatch", "analyze", str(file), "--json"]
            command += ["--target=y", "--time=date", "--by=site", f"--history={HISTORY}", *more]
            environment = os.environ | {"SHIFTWATCH_HOME": str(Path(folder, f"home-{series}"))}
            return subprocess.check_output(command, env=environment)

        analyze(2, "--direct", "--pages=0")  # compiles, if need be
        started, before = time.perf_counter(), os.times()
        found = json.loads(analyze(given.series, *flags))
        wall, cpu = time.perf_counter() - started, sum(os.times()[2:4]) - sum(before[2:4])
        size = Path(found["report"]).stat().st_size
    changed = set(range(0, given.series, CHANGED_EVERY))
    alarmed = {int(alarm["group"]) for alarm in found["alarms"]}
    memory = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6
    print("| Measure | Result | Target |\n|---|---|---|")
    print(f"| Wall time, {given.series:,} series | {wall:.0f} s | {TARGET_SECONDS} s for 1,000 |")
    print(f"| CPU time | {cpu:.0f} s | |")
    print(f"| Largest process | {memory:.1f} GB | |")
    print(f"| Overview page | {size / 1e6:.1f} MB | 3 MB |")
    print(f"| Changed series with an alarm | {len(alarmed & changed)} of {len(changed)} | |")
    stable = given.series - len(changed)
    print(f"| Stable series with an alarm | {len(alarmed - changed)} of {stable} | at most 5% |")
    print(f"| Failed series | {len(found['failed'])} | 0 |")


if __name__ == "__main__":
    main()
