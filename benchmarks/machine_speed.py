"""Times whole machines, beside PCA: python benchmarks/machine_speed.py"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from threadpoolctl import threadpool_limits

SMALL, LARGE = (52, 1_460, 500), (500, 5_000, 1_000)  # sensors, rows, history


def generated(folder, sensors, rows, changed):
    """From seven tenths of the rows on, this many sensors are off by four deviations."""
    from machine_rates import as_table, machine

    values = machine(np.random.default_rng(0), sensors, rows)
    values[7 * rows // 10 :, :changed] += 2
    as_table(values).to_parquet(path := folder / f"machine-{sensors}-{changed}.parquet")
    return path


def cpu_seconds(work):
    """The least of two tries, as the first may compile."""
    tries = []
    for _ in range(2):
        start = time.process_time()
        work()
        tries.append(time.process_time() - start)
    return min(tries)


def on_one_core(path, history):
    from machine_rates import by_pca, by_shiftwatch

    table = pd.read_parquet(path)
    return [cpu_seconds(lambda by=by: by(table, history)) for by in (by_shiftwatch, by_pca)]


def on_two_workers(path, history, home, *flags):
    """The command's seconds, and the most memory that all of its processes held at once."""
    command = [sys.executable, "-P", "-m", "shiftwatch", "analyze", str(path), "--targets=all"]
    command += ["--time=time", f"--history={history}", "--workers=2", *flags]
    environment, quiet = os.environ | {"SHIFTWATCH_HOME": str(home)}, subprocess.DEVNULL
    start, most = time.perf_counter(), 0
    process = psutil.Popen(command, env=environment, stdout=quiet, stderr=quiet)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            most = max(most, sum(one.memory_full_info().pss for one in family))
        time.sleep(0.25)
    if process.returncode:
        raise SystemExit(f"{' '.join(command)} failed.")
    return time.perf_counter() - start, most / 1e9


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print("| Sensors, rows, changed | CPU seconds | PCA |\n|---|---|---|")
        for sensors, rows, history in (SMALL, LARGE):
            for changed in (0, 1, sensors // 3):
                path = generated(folder, sensors, rows, changed)
                own, pca = on_one_core(path, history)
                print(f"| {sensors}, {rows:,}, {changed} | {own:.1f} | {pca:.2f} |")
        print("\n| Two workers, 500 sensors | Seconds | GB |\n|---|---|---|")
        for changed in (1, LARGE[0] // 3):
            path = generated(folder, *LARGE[:2], changed)
            for way, flags in (("direct", ["--direct"]), ("Prefect", [])):
                home = folder / f"{way}-{changed}"
                seconds, memory = on_two_workers(path, LARGE[2], home, *flags)
                print(f"| {changed} changed, {way} | {seconds:.0f} | {memory:.2f} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        main()
