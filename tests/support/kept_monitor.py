"""Generated rows, of which release 1 saved monitors in tests/detectors/sequential/kept."""

import numpy as np
import pandas as pd

HISTORY, CHANGE = 120, 301
SAVED_AFTER = {"calm": 200, "suspicious": 307, "alarmed": 400}


def rows():
    rng, days = np.random.default_rng(5), pd.date_range("2024-01-01", periods=420)
    X = pd.DataFrame(rng.standard_normal((420, 2)), days, ["load", "wind"])
    changed = np.arange(1, 421) >= CHANGE
    return X, 3 * X.load + 2 * (days.day_of_week == 6) + rng.standard_normal(420) + 1.6 * changed
