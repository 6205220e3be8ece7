"""Times the default monitor beside release 1 and river: python benchmarks/monitor_speed.py

It needs a clone with its history, from which release 1 is installed into a temporary folder.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import SGDRegressor
from threadpoolctl import threadpool_limits

from shiftwatch import Monitor

RELEASE_1 = "9b2f6e9"
HISTORY, FEATURES, ROUNDS = 500, 10, 5
SINGLE_ROWS, OTHER_FORMS_ROWS, SERIES_ROWS, SERIES, STREAM_ROWS = 20_000, 5_000, 1_000, 20, 10**6
NAMES = [f"x{j}" for j in range(FEATURES)]
FORMS = {
    "a dict": lambda table: table.to_dict("records"),
    "a pandas Series": lambda table: [row for _, row in table.iterrows()],
    "a DataFrame": lambda table: [table[i : i + 1] for i in range(len(table))],
}


def linear(rows, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((rows, FEATURES))
    return X, X[:, :3].sum(axis=1) + rng.standard_normal(rows)


def fitted(X, y, rows):
    return Monitor(alpha=0.001, horizon=rows).fit(X, y)


def seconds_to_update(monitor, batches):
    start = time.process_time()
    for X, y in batches:
        monitor.update(X, y)
    seconds = time.process_time() - start
    if monitor.alarm_:
        raise SystemExit(f"A false alarm at row {monitor.alarm_.row} cut the run short.")
    return seconds


def one_row(rows, form=None):
    """Microseconds for each, with the lessons that fall due."""
    X, y = linear(HISTORY + rows)
    X = pd.DataFrame(X, columns=NAMES) if form else X
    singles = list(zip((form or list)(X[HISTORY:]), y[HISTORY:].tolist(), strict=True))
    return 1e6 * seconds_to_update(fitted(X[:HISTORY], y[:HISTORY], rows), singles) / rows


def one_value(rows):
    y = np.random.default_rng(0).standard_normal(HISTORY + rows)
    singles = [(None, value) for value in y[HISTORY:].tolist()]
    return 1e6 * seconds_to_update(fitted(None, y[:HISTORY], rows), singles) / rows


def short_series(history):
    """Milliseconds for each, with default options. The odd false alarm is part of the work."""
    tables, start = [linear(SERIES_ROWS, seed) for seed in range(SERIES)], time.process_time()
    for X, y in tables:
        Monitor().fit(X[:history], y[:history]).update(X[history:], y[history:])
    return 1e3 * (time.process_time() - start) / SERIES


def stream(rows):
    X, y = linear(HISTORY + rows)
    monitor = fitted(X[:HISTORY], y[:HISTORY], STREAM_ROWS)
    return seconds_to_update(monitor, [(X[HISTORY:], y[HISTORY:])])


def saved_kilobytes(rows):
    X, y = linear(HISTORY + rows)
    monitor = fitted(X[:HISTORY], y[:HISTORY], STREAM_ROWS)
    monitor.update(X[HISTORY:], y[HISTORY:])
    return len(monitor.to_bytes()) / 1e3


def sgd_pass():
    (X, y), start = linear(STREAM_ROWS), time.process_time()
    SGDRegressor(shuffle=False).partial_fit(X, y)
    return time.process_time() - start


def river_row():
    """A linear regression that learns as it goes, with ADWIN on the size of its errors."""
    from river import drift, linear_model

    X, y = linear(SINGLE_ROWS)
    rows = list(zip(pd.DataFrame(X, columns=NAMES).to_dict("records"), y.tolist(), strict=True))
    model, detector, start = linear_model.LinearRegression(), drift.ADWIN(), time.process_time()
    for features, target in rows:
        detector.update(abs(target - model.predict_one(features)))
        model.learn_one(features, target)
    return 1e6 * (time.process_time() - start) / SINGLE_ROWS


# What is timed, the function and its arguments, and the most that it may take of release 1's time.
WORK = [
    ("One row as an array, µs", one_row, (SINGLE_ROWS,), 0.125),
    *((f"One row as {name}, µs", one_row, (OTHER_FORMS_ROWS, FORMS[name]), None) for name in FORMS),
    ("One value of a plain series, µs", one_value, (OTHER_FORMS_ROWS,), None),
    *((f"1,000 rows with a fit to {n}, ms", short_series, (n,), 1) for n in (200, 365, 500)),
    ("100,000 rows at once, s", stream, (STREAM_ROWS // 10,), None),
    ("A million rows at once, s", stream, (STREAM_ROWS,), 1.5),
]


def serve():
    """Times each piece of work that is asked for, with the shiftwatch of this process."""
    for line in sys.stdin:
        _, function, arguments, _ = WORK[int(line)]
        print(json.dumps(function(*arguments)), flush=True)


def install_release_1(folder):
    root, archive, site = Path(__file__).parents[1], folder / "source.tar.gz", folder / "site"
    subprocess.run(
        ["git", "archive", "--prefix=source/", "-o", archive, RELEASE_1], cwd=root, check=True
    )
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"]
    subprocess.run([*pip, "--target", site, archive], check=True)
    return site


def worker(**environment):
    command, pipe = [sys.executable, __file__, "--serve"], subprocess.PIPE
    return subprocess.Popen(
        command, stdin=pipe, stdout=pipe, text=True, env=os.environ | environment
    )


def ask(process, number):
    print(number, file=process.stdin, flush=True)
    return json.loads(process.stdout.readline())


def main():
    print("| Work | Now | Release 1 | Ratio | Target |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        site = install_release_1(Path(folder))
        with worker() as now, worker(PYTHONPATH=str(site)) as then:
            for number, (name, _, _, target) in enumerate(WORK):
                # In turns, so that a busy machine slows both alike. The first may compile.
                rounds = [(ask(now, number), ask(then, number)) for _ in range(ROUNDS)]
                own, old = np.min(rounds, axis=0)
                print(
                    f"| {name} | {own:.3g} | {old:.3g} | {own / old:.2f} | {target or ''} |",
                    flush=True,
                )
    river, sgd = np.min([(river_row(), sgd_pass()) for _ in range(ROUNDS)], axis=0)
    print(f"One row through river's LinearRegression and ADWIN: {river:.1f} µs")
    print(f"A million rows through scikit-learn's SGDRegressor, which only learns: {sgd:.2g} s")
    for rows in (STREAM_ROWS // 10, STREAM_ROWS):
        print(f"Saved state after {rows:,} rows: {saved_kilobytes(rows):.0f} kB")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        serve() if "--serve" in sys.argv else main()
