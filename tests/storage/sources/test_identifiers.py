"""Identifiers too long for a float stay apart."""

from decimal import Decimal

import pandas as pd
import pytest
import sqlalchemy as sql

from support.following import Follower
from support.tables import csv, plant, read, warnings_of

IDS = [1234567890123456781, 1234567890123456782, 1234567890123456783]
DAYS = plant(40)[["date", "kwh"]]
TABLE = pd.concat([DAYS.assign(meter=meter) for meter in IDS], ignore_index=True)


def json_lines(table):
    return table.to_json(orient="records", lines=True, date_format="iso")


@pytest.mark.parametrize("kind", [sql.BigInteger, sql.Numeric(19), sql.Numeric(25, 2)])
def test_long_identifiers_in_a_database(postgres, kind):
    follower = postgres.follower("SELECT date, kwh, meter FROM {}", by="meter")
    postgres.add(TABLE.drop([39, 79]), dtype={"meter": kind})
    follower.run()
    postgres.add(TABLE.loc[[39, 79]])  # they differ from a known row only in one digit
    assert not warnings_of(follower.run())
    assert all(follower.values(str(meter)) == DAYS.kwh.tolist() for meter in IDS)


def test_a_long_key_tells_equal_rows_apart(postgres):
    query = f"SELECT id + {IDS[0]}::numeric AS id, kwh FROM {{}}"
    follower = postgres.follower(query, key="id", time=None, features="none")
    postgres.add(DAYS.drop(38))
    follower.run()
    postgres.execute("DELETE FROM {} WHERE id = 37")
    postgres.add(DAYS[38:39])
    assert follower.run().new_rows == 1


def test_small_identifiers_keep_their_names_beside_long_ones(postgres):
    follower = postgres.follower("SELECT date, kwh, meter FROM {}", by="meter")
    for meter in (7, 12345678901, IDS[0]):
        postgres.add(DAYS.assign(meter=meter), dtype={"meter": sql.Numeric(21, 2)})
        assert not warnings_of(follower.run())
    assert list(follower.parts) == ["7", "1.2345678901e+10", str(IDS[0])]


@pytest.mark.parametrize(
    "encode",
    [
        csv,
        json_lines,
        lambda table: json_lines(plant(100)[["date"]].assign(meter=None)) + json_lines(table),
        lambda table: table.to_parquet(),
        lambda table: table.assign(meter=list(map(Decimal, table.meter))).to_parquet(),
    ],
    ids=["csv", "json", "json that begins without", "parquet", "decimals"],
)
def test_long_identifiers_in_a_file(encode):
    dataset = read(encode(TABLE), time="date", by="meter")
    assert [one.group for one in dataset.series] == list(map(str, IDS))


def test_identifiers_that_were_stored_as_floats_draw_a_warning():
    rounded = TABLE.astype({"meter": float}).to_parquet()
    assert "groups may have merged" in warnings_of(read(rounded, time="date", by="meter"))


def test_drops_that_differ_only_in_a_long_identifier_are_no_copies(tmp_path):
    for meter, rows in TABLE.groupby("meter"):
        (tmp_path / f"{meter}.csv").write_text(csv(rows))
    assert Follower(tmp_path, by="meter").run().new_rows == len(TABLE)
