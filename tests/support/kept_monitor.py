"""Generated rows, of which each release saved monitors in tests/detectors/sequential/kept.

Usage, in tests/: python -m support.kept_monitor RELEASE
"""

import gzip
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from shiftwatch import Monitor

KEPT = Path(__file__).parents[1] / "detectors" / "sequential" / "kept"
HISTORY, CHANGE = 120, 301
SAVED_AFTER = {"calm": 200, "suspicious": 307, "alarmed": 400}


def rows():
    rng, days = np.random.default_rng(5), pd.date_range("2024-01-01", periods=420)
    X = pd.DataFrame(rng.standard_normal((420, 2)), days, ["load", "wind"])
    changed = np.arange(1, 421) >= CHANGE
    return X, 3 * X.load + 2 * (days.day_of_week == 6) + rng.standard_normal(420) + 1.6 * changed


if __name__ == "__main__":
    X, y = rows()
    for name, end in SAVED_AFTER.items():
        monitor = Monitor(season="weekday").fit(X[:HISTORY], y[:HISTORY])
        monitor.update(X[HISTORY:end], y[HISTORY:end])
        (KEPT / f"release-{sys.argv[1]}-{name}.gz").write_bytes(gzip.compress(monitor.to_bytes()))
