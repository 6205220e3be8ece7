"""Writes a workspace from generated data, for later versions to open.

Usage, in tests/: python -m support.kept_workspace

The folder is named after the version. Once that version is released, it must never be rewritten.
"""

import json
import os
import shutil
import sqlite3
import tempfile
from contextlib import closing
from importlib import metadata
from pathlib import Path

import pandas as pd

from support.cli import cli
from support.site import fleet

KEPT = Path(__file__).parents[1] / "storage" / "workspace" / "kept"
DAYS_TAKEN, NEXT_CHANGE = 220, 261
JOBS = """\
# The data is generated. OWED_WEBHOOK was not set, so the notifications are still unsent.
defaults: {source: north.csv, target: kwh, time: date, history: 60, alpha: 0.001}
monitors:
  - {name: plant, season: weekday, notify: "${OWED_WEBHOOK}"}
  - {name: waiting, after_alarm: wait}
  - {name: refilling, history: 110, after_alarm: rebaseline}
  - {name: young, source: south.csv, history: 240}
  - {name: cusum, model: lasso, detector: cusum}
  - {name: score, model: quantile, detector: score-cusum}
  - {name: sites, source: drops, by: site}
  - name: query
    source: {url: "sqlite:///north.db", query: SELECT * FROM days}
  - {name: meter, source: meter.csv, transform: differences}
  - {name: sensors, source: long.csv, long: "sensor,value"}
  - {name: machine, target: null, targets: all, history: 100}
  - {name: dismissed}
"""
ACTIONS = (
    ("acknowledge", "plant", "--note", "Engineer called"),
    ("ignore", "query", "2022-04-15..2022-04-17"),
    ("dismiss", "dismissed", "--note", "Planned"),
)


def lay_out(folder, table, days):
    """The jobs' sources, as they stand after so many days."""
    table = table[table["date"].rank(method="dense") <= days]
    sites = {site: rows.drop(columns="site") for site, rows in table.groupby("site")}
    for site, rows in sites.items():
        rows.to_csv(folder / f"{site}.csv", index=False)
    with closing(sqlite3.connect(folder / "north.db")) as database:
        sites["north"].to_sql("days", database, index=False, if_exists="replace")
    north = sites["north"]
    north.assign(kwh=north["kwh"].cumsum().round(2)).to_csv(folder / "meter.csv", index=False)
    north.melt("date", var_name="sensor").to_csv(folder / "long.csv", index=False)
    (folder / "drops").mkdir(exist_ok=True)
    for month, rows in table.groupby(table["date"].str[:7]):
        rows.to_csv(folder / "drops" / f"{month}.csv", index=False)


def write(target):
    with tempfile.TemporaryDirectory() as scratch:
        folder, kept = Path(scratch), Path(scratch, "kept")
        kept.mkdir()
        os.environ["SHIFTWATCH_HOME"] = str(kept / "workspace")
        os.environ.pop("OWED_WEBHOOK", None)
        changes = {"north": (121, NEXT_CHANGE), "south": (NEXT_CHANGE,)}
        fleet(changes, rows=320).to_csv(kept / "generated.csv", index=False)
        for place in (folder, kept):
            (place / "jobs.yaml").write_text(JOBS)
        for days in (50, 100, DAYS_TAKEN):
            lay_out(folder, pd.read_csv(kept / "generated.csv"), days)
            assert cli("run", folder / "jobs.yaml", "--direct").code == 0
        assert all(cli(*action, "--direct").code == 0 for action in ACTIONS)
        monitors = cli("status", "--json").json["monitors"]
        facts = ("state", "rows_seen", "alarms", "unsent", "log")
        status = {one["name"]: {fact: one[fact] for fact in facts} for one in monitors}
        (kept / "status.json").write_text(json.dumps(status, indent=1) + "\n")
        with closing(sqlite3.connect(kept / "workspace" / "catalog.sqlite")) as catalog:
            catalog.execute("VACUUM")
        shutil.rmtree(target, ignore_errors=True)
        shutil.copytree(kept, target, ignore=shutil.ignore_patterns("cache", "locks", "reports"))


if __name__ == "__main__":
    write(KEPT / metadata.version("shiftwatch"))
