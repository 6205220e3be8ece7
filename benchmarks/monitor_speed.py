"""Times the default monitor beside river and scikit-learn: python benchmarks/monitor_speed.py"""

import time
import warnings

import numpy as np
import pandas as pd
from sklearn.linear_model import SGDRegressor
from threadpoolctl import threadpool_limits

from shiftwatch import Monitor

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


# What is timed, the function and its arguments, and the peer that does the like.
WORK = [
    ("One row as an array, µs", one_row, (SINGLE_ROWS,), river_row),
    *(
        (f"One row as {name}, µs", one_row, (OTHER_FORMS_ROWS, form), river_row)
        for name, form in FORMS.items()
    ),
    ("One value of a plain series, µs", one_value, (OTHER_FORMS_ROWS,), None),
    *((f"1,000 rows with a fit to {n}, ms", short_series, (n,), None) for n in (200, 365, 500)),
    ("100,000 rows at once, s", stream, (STREAM_ROWS // 10,), None),
    ("A million rows at once, s", stream, (STREAM_ROWS,), sgd_pass),
]


def main():
    print("| Work | Time | Peer | Times the peer's |\n|---|---|---|---|")
    for name, function, arguments, peer in WORK:
        # In turns, so that a busy machine slows both alike. The first may compile.
        rounds = [(function(*arguments), peer() if peer else 1) for _ in range(ROUNDS)]
        own, theirs = np.min(rounds, axis=0)
        beside = f"{peer.__name__}: {theirs:.3g} | {own / theirs:.1f}" if peer else " | "
        print(f"| {name} | {own:.3g} | {beside} |", flush=True)
    for rows in (STREAM_ROWS // 10, STREAM_ROWS):
        print(f"Saved state after {rows:,} rows: {saved_kilobytes(rows):.0f} kB")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        main()
