"""However rows arrive, a monitor gets exactly the rows that one analysis of them all would."""

import gzip
import sqlite3
from contextlib import closing
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from shiftwatch.storage.sources import queries
from support.following import Follower
from support.tables import csv, plant, read, workbook

HISTORY = 25


def messy(seed, by):
    """Hours across the autumn change of clocks, with gaps, a constant and a late new level."""
    rng = np.random.default_rng(seed)
    table = plant(180, seed=seed).assign(version=2)
    sites = ["a", "b", "c"] if by else ["a"]
    hours = pd.date_range("2023-10-27", periods=180 // len(sites), freq="h", tz="Europe/Berlin")
    table["date"] = hours.strftime("%Y-%m-%d %H:%M").repeat(len(sites))
    table["site"] = np.resize(sites, 180)
    table.loc[rng.choice(170, 6), "kwh"] = np.nan
    table.loc[rng.choice(170, 6), "temp"] = np.nan
    table.loc[150, "shift"] = "holiday"
    return table


def growing(encode):
    def write(folder, table, start, end):
        (folder / "plant").write_bytes(encode(table[:end]))
        return folder / "plant"

    return write


def drops(folder, table, start, end):
    part = table[start:end].iloc[:, :: -1 if start % 2 else 1]
    (folder / f"from{start}.csv").write_text(csv(part))
    return folder


def database(**source):
    def write(folder, table, start, end):
        with closing(sqlite3.connect(folder / "plant.db")) as connection:
            table[start:end].to_sql("plant", connection, if_exists="append", index_label="id")
        return {"url": f"sqlite:///{folder}/plant.db", "query": "SELECT * FROM plant"} | source

    return write


def with_totals(table):
    return f"Report\n\n{csv(table, sep=';', decimal=',')}Total;1\n".encode()


WRITERS = {
    "csv": growing(lambda table: csv(table).encode()),
    "utf-16": growing(lambda table: csv(table, sep="\t").encode("utf-16")),
    "report": growing(with_totals),
    "gzip": growing(lambda table: gzip.compress(csv(table).rstrip().encode())),
    "json": growing(lambda t: t.to_json(orient="records", lines=True).encode()),
    "json array": growing(lambda table: table.to_json(orient="records").encode()),
    "parquet": growing(lambda table: table.to_parquet(index=False)),
    "xlsx": growing(lambda table: workbook(data=table)),
    "drops": drops,
    "sql": database(key="id"),
}


@pytest.mark.parametrize("by", [None, "site"])
@pytest.mark.parametrize("writer", WRITERS)
def test_any_split_gives_the_rows_of_one_analysis(writer, by, tmp_path, monkeypatch):
    monkeypatch.setattr(queries, "WINDOW_ROWS", 10)
    seed = list(WRITERS).index(writer)
    table, settings = messy(seed, by), {"time": "date", "by": by, "timezone": "Europe/Berlin"}
    cuts = sorted({0, 1, 51, 180, *np.random.default_rng(seed).integers(180, size=8).tolist()})
    follower, taken = None, 0
    for start, end in pairwise(cuts):
        source = WRITERS[writer](tmp_path, table, start, end)
        follower = follower or Follower(source, HISTORY, **settings)
        batch = follower.run()
        taken += batch.new_rows
        assert "Old rows" not in " ".join(batch.warnings)
    follower.assert_quiet()
    assert taken == 180
    for series in read(csv(table), HISTORY, **settings).series:
        rows = follower.rows(series.group)
        assert (rows.names, rows.rows.tolist()) == (series.rows.names, series.rows.rows.tolist())
        assert rows.times.equals(series.rows.times)
        assert (rows.y.tolist(), rows.X.tolist()) == (
            series.rows.y.tolist(),
            series.rows.X.tolist(),
        )


@pytest.mark.parametrize("time", ["date", None])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_file_may_be_read_at_any_byte(time, encoding, tmp_path):
    data = csv(plant(60).assign(note="½"), lineterminator="\r\n").encode(encoding)
    follower = Follower(tmp_path / "plant.csv", HISTORY, time=time)
    cuts = np.random.default_rng(0).integers(len(data), size=60).tolist()
    for end in sorted({0, 1, 2, 9, *cuts, len(data)}):
        (tmp_path / "plant.csv").write_bytes(data[:end])
        follower.run()
    whole = read(data, HISTORY, time=time or "none")  # an analysis would find the time
    assert follower.rows().fingerprint() == whole.series[0].rows.fingerprint()


def test_rows_are_held_until_the_history_s_date_has_passed(tmp_path):
    table, follower = plant(60), Follower(tmp_path / "plant.csv", "2023-02-09")
    (tmp_path / "plant.csv").write_text(csv(table[:40]))
    assert follower.run().waiting == {None: 40}
    (tmp_path / "plant.csv").write_text(csv(table))
    batch = follower.run()
    assert (batch.waiting, batch.series[0].history, len(batch.series[0].rows)) == ({}, 40, 60)
