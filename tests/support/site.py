"""A user's folder, with a job file and a generated table that grows."""

import numpy as np
import pandas as pd
import yaml

from shiftwatch.monitors.stored_rows import Window, stored_dataset
from shiftwatch.storage.workspace.folder import Workspace
from support.cli import cli

HISTORY = 60
CHANGES = (121, 261)  # first rows of the new regimes
SHUTDOWN = ("2022-05-01", "2022-05-14")


def plant(rows=360, seed=1, changes=CHANGES):
    """Daily energy use. Each change is a step of ten noise deviations, which no monitor misses."""
    rng = np.random.default_rng(seed)
    temp, wind = rng.normal(15, 8, rows).round(1), rng.normal(20, 5, rows).round(1)
    steps = np.searchsorted(changes, np.arange(1, rows + 1), side="right")
    kwh = 100 + 3 * temp + 20 * steps + rng.normal(0, 2, rows)
    dates = pd.date_range("2022-01-01", periods=rows).strftime("%Y-%m-%d")
    return pd.DataFrame({"date": dates, "kwh": kwh.round(2), "temp": temp, "wind": wind})


def with_shutdown(table):
    """It falls by thirty noise deviations for the two weeks from row 121."""
    return table.assign(kwh=(table["kwh"] - 60 * table["date"].between(*SHUTDOWN)).round(2))


def fleet(changes, rows=200):
    """One plant for each name in `changes`, with their rows interleaved by date."""
    parts = [
        plant(rows, seed, starts).assign(site=name)
        for seed, (name, starts) in enumerate(changes.items())
    ]
    return pd.concat(parts).sort_values("date", kind="stable").reset_index(drop=True)


class Site:
    def __init__(self, folder, **keys):
        self.folder, self.jobs, self.data = folder, folder / "jobs.yaml", folder / "plant.csv"
        self.keys = {"name": "plant", "source": "plant.csv", "target": "kwh", "time": "date"}
        self.configure(**{"history": HISTORY, "alpha": 0.001} | keys)

    def configure(self, **keys):
        self.keys |= keys
        self.jobs.write_text(yaml.safe_dump({"monitors": [self.keys]}))

    def write(self, table):
        table.to_csv(self.data, index=False)

    def append(self, table):
        table.to_csv(self.data, index=False, header=not self.data.exists(), mode="a")

    def attempt(self, *flags):
        return cli("run", self.jobs, "--direct", *flags)

    def run(self, *flags):
        [monitor] = self.attempt("--json", *flags).json["monitors"]
        return monitor

    def take(self, table):
        self.append(table)
        return self.run()

    def status(self):
        [monitor] = cli("status", "plant", "--json").json["monitors"]
        return monitor

    def stored(self, group=None):
        [series] = stored_dataset(Workspace.locate(), "plant", group, Window(), None).series
        return series.rows


def assert_same_alarms(found, expected):
    """Sums taken in other batches may differ in their last digits."""
    exact = ("row", "time", "kind", "variables", "change_row", "confidence_set", "course", "undoes")
    assert [[a[key] for key in exact] for a in found] == [
        [a[key] for key in exact] for a in expected
    ]
    sums = ([[a["size"], *a["excess"].values()] for a in each] for each in (found, expected))
    np.testing.assert_allclose(*sums, 1e-8, 1e-8)


def assert_holds(rows, table):
    """Each of the table's rows is stored, once and in order."""
    np.testing.assert_array_equal(rows.rows, table.index + 1)
    np.testing.assert_allclose(rows.y, table["kwh"], 1e-12)
    np.testing.assert_allclose(rows.X, table[list(rows.names)], 1e-12)
    assert list(rows.times.strftime("%Y-%m-%d")) == list(table["date"])


def plain_page(analysis):
    return f"{len(analysis.rows)} rows"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
