"""Times the default fit on generated hourly rows: python benchmarks/baseline_speed.py"""

import time
import tracemalloc
import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.ensemble import HistGradientBoostingRegressor
from threadpoolctl import threadpool_limits

from shiftwatch import Monitor

YEAR, FEATURES = 8760, 10


def building(rows):
    """A schedule, two bends that depend on it, a slow response, and six bystanders."""
    rng, times = np.random.default_rng(0), pd.date_range("2015-01-01", periods=rows, freq="h")
    X = lfilter([0.3], [1, -0.95], rng.standard_normal((rows, FEATURES + 1)), axis=0)
    X[:, 0] = 12 + 3 * X[:, 0] - 9 * np.cos(2 * np.pi * np.arange(rows) / YEAR)
    is_open = (times.day_of_week < 5) & (times.hour >= 8) & (times.hour < 18)
    weather = np.maximum(13 - X[:, 0], 0) + 2 * np.maximum(X[:, 0] - 19, 0)
    slow = lfilter([0.1], [1, -0.9], X[:, 1])
    y = 50 + 40 * is_open + (1 + is_open) * weather + 4 * slow + 2 * X[:, 2] + 3 * np.tanh(X[:, 3])
    return pd.DataFrame(X[:, :FEATURES], times), pd.Series(y + (2 + is_open) * X[:, -1], times)


def seconds(fit, X, y):
    start = time.process_time()
    fit(X, y)
    return time.process_time() - start


def megabytes(X, y):
    tracemalloc.start()
    Monitor().fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main():
    warnings.simplefilter("ignore")
    Monitor().fit(*building(2000))
    print("| Rows | Fit, s | Times gradient boosting | Peak memory, MB |\n|---|---|---|---|")
    for rows in (YEAR, 10 * YEAR):
        X, y = building(rows)
        own = seconds(Monitor().fit, X, y)
        peer = seconds(HistGradientBoostingRegressor(early_stopping=False).fit, X, y)
        print(f"| {rows:,} | {own:.1f} | {own / peer:.0f} | {megabytes(X, y):,.0f} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
