"""Generated readings with known changes, and the results that reports are made from."""

import numpy as np
import pandas as pd

from shiftwatch.detectors.inputs import observe
from shiftwatch.detectors.retrospective.api import segment_observations
from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.detectors.sequential.options import WatchOptions
from shiftwatch.detectors.sequential.series_watch import SeriesWatch
from shiftwatch.reports.analysis import Analysis

COLUMNS = ("--target", "kwh", "--time", "date")
OPTIONS = (*COLUMNS, "--history", 100)
AWKWARD_NAMES = ("<b>x", "[red]", "$a_$", "=1+1", "../x")


def readings(rows=300, changes=(201,), seed=0):
    """Daily kwh, which follows load and not wind. At each of `changes` it rises by 4 noise sd."""
    rng = np.random.default_rng(seed)
    load, wind, noise = rng.standard_normal((3, rows))
    steps = np.searchsorted(changes, np.arange(1, rows + 1), side="right")
    kwh = 50 + 3 * load + 4 * steps + noise
    dates = pd.date_range("2024-01-01", periods=rows)
    return pd.DataFrame({"date": dates, "kwh": kwh, "load": load, "wind": wind}).round(
        {"kwh": 4, "load": 4, "wind": 4}
    )


def sites(**tables):
    return pd.concat([table.assign(site=name) for name, table in tables.items()])


def saved(table, path):
    table.to_csv(path, index=False)
    return path


def observed(table):
    indexed = table.set_index("date")
    return observe(indexed.iloc[:, 1:], indexed.iloc[:, 0])


def analysed(table, history=100, **options):
    rows, monitoring = observed(table), WatchOptions(**options)
    findings = SeriesWatch(monitoring, history, monitoring.after_alarm).feed(rows)
    look = segment_observations(rows, SegmentOptions())
    return Analysis(f"{rows.target} in plant.csv", rows, findings, monitoring, look)
