"""Times the default monitor on a long generated stream: python benchmarks/monitor_speed.py"""

import time

import numpy as np
from sklearn.linear_model import SGDRegressor

from shiftwatch import Monitor

HISTORY, FEATURES, ROWS, REPEATS = 500, 10, 1_000_000, 3


def watch(X, y):
    """CPU seconds to fit and watch, and the size of the saved state."""
    start = time.process_time()
    monitor = Monitor(alpha=0.001, horizon=ROWS).fit(X[:HISTORY], y[:HISTORY])
    if alarm := monitor.update(X[HISTORY:], y[HISTORY:]):
        raise SystemExit(f"A false alarm at row {alarm.row} cut the run short.")
    return time.process_time() - start, len(monitor.to_bytes())


def one_pass_of_sgd(X, y):
    start = time.process_time()
    SGDRegressor(shuffle=False).partial_fit(X, y)
    return time.process_time() - start


def main():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((HISTORY + ROWS, FEATURES))
    y = X[:, :3].sum(axis=1) + rng.standard_normal(len(X))
    tenth = HISTORY + ROWS // 10
    rounds = [(watch(X[:tenth], y[:tenth]), watch(X, y)) for _ in range(REPEATS)]
    (short, small), (long, large) = map(min, zip(*rounds, strict=True))
    peer = min(one_pass_of_sgd(X, y) for _ in range(REPEATS))
    print(f"{ROWS:,} rows of {FEATURES} features: {long:.1f} s (target: at most 10)")
    print(f"That is {long / peer:.0f} passes of scikit-learn's SGDRegressor, which only learns")
    print(f"Ten times the rows: {long / short:.1f} times the time (target: at most 11)")
    print(f"Saved state: {small:,} bytes after {ROWS // 10:,} rows, {large:,} after {ROWS:,}")


if __name__ == "__main__":
    main()
