"""Columns that would pass for a change, or hide one. Each remedy that is advised is then tried."""

import numpy as np
import pandas as pd
import pytest

from support.following import Follower
from support.shared import shared_path
from support.tables import (
    assert_reads_as,
    csv,
    daily,
    notes_of,
    read,
    refusal,
    remedy,
    rows_of,
    warnings_of,
)

TABLE = daily(200)
RNG = np.random.default_rng(5)


def with_cells(column, rows, value, table=TABLE):
    table = table.astype({column: object})
    table.loc[rows, column] = value
    return table


@pytest.mark.parametrize(
    ("column", "code", "rows"),
    [
        ("temp", -7999, range(150, 162)),
        ("temp", -99.99, range(150)),
        ("temp", 85, [3, 70, 190]),
        ("temp", 999.9, [8]),
        ("kwh", 65535, [5, 60]),
        ("kwh", -1, range(40, 70)),
    ],
)
def test_a_code_of_any_value_draws_a_remedy_that_drops_its_rows(column, code, rows):
    text = csv(with_cells(column, list(rows), code))
    warning = warnings_of(read(text))
    assert f"{column!r} is {code} in row" in warning
    cure = remedy(warning, "missing") | {"features": "temp"}
    assert_reads_as(rows_of(text, **cure), TABLE.drop(index=list(rows)))


def test_two_codes_in_one_column_are_both_told():
    table = with_cells("temp", [1, 5, 9], -9999, with_cells("temp", [20, 30, 40], -7999))
    assert all(f"--missing={code}" in warnings_of(read(csv(table))) for code in (-9999, -7999))


def test_a_code_that_another_column_uses_is_dropped_in_its_own_only():
    table = TABLE.assign(hpa=RNG.normal(1013, 6, 200).round(1), open=np.arange(200) // 3 % 2)
    text = csv(with_cells("hpa", [4, 50, 51], 0, table))
    cure = remedy(warnings_of(read(text)), "missing")
    assert cure == {"missing": "hpa=0"}
    assert_reads_as(rows_of(text, **cure), TABLE.drop(index=[4, 50, 51]))


def test_a_monitor_knows_a_code_that_comes_row_by_row(tmp_path):
    table, follower = with_cells("temp", [101, 104, 107], -321), Follower(tmp_path / "plant.csv")
    heard = []
    for end in range(100, 110):
        (tmp_path / "plant.csv").write_text(csv(table[:end]))
        heard += [end] * ("set `missing` to -321" in warnings_of(follower.run()))
    assert heard == [105, 108]


def test_the_gas_sensors_code_is_found_and_one_remedy_serves_all_columns():
    path = shared_path("data/field/air_quality.csv.gz")
    cure = remedy(warnings_of(read(path, target="co")), "missing")
    rows = rows_of(path, target="co", **cure)
    assert min(rows.y.min(), rows.X.min()) > -200


def sound_columns(rng, n):
    hour = np.arange(n) % 24
    wander = np.cumsum(rng.normal(size=n))
    return {
        "rounded": rng.normal(20, 2, n).round(),
        "heavy": rng.standard_t(2, n).round(1),
        "skewed": rng.lognormal(0, 1.5, n).round(1),
        "counts": rng.poisson(3, n),
        "rain": (rng.random(n) < 0.2) * rng.exponential(5, n).round(1),
        "sun": np.maximum(0, np.sin((hour - 6) * np.pi / 12) * rng.uniform(200, 900, n)).round(),
        "pump": (hour > 8) * rng.normal(1450, 5, n).round(),
        "setting": rng.choice([16, 21, 22], n // 50).repeat(50),
        "clipped": rng.normal(80, 15, n).clip(0, 100).round(),
        "held": rng.normal(size=n // 10).repeat(10),
        "slow": (wander / 2).round(),
        "step": rng.normal(0, 1, n).round() + 40 * (np.arange(n) > n // 2),
    }


def test_sound_columns_are_rarely_doubted():
    doubted = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        table = pd.DataFrame(sound_columns(rng, n := (100, 300, 3000)[seed % 3]))
        table["kwh"] = 3 * table.clipped + table.rounded + rng.normal(0, 3, n).round(2)
        doubted += bool(read(table).series[0].caveats)
    assert doubted <= 2


PEAK = np.arange(200) % 3 == 0
PRICE = RNG.uniform(0.1, 0.5, 200).round(3)
SMALL = TABLE.assign(kwh=((TABLE.kwh - 700) / 400).round(2))
RESTATED = {
    "cents": SMALL.assign(x=(0.16 * SMALL.kwh).round(2)),
    "standing charge": TABLE.assign(x=(40 + 0.3 * TABLE.kwh).round()),
    "two tariffs": TABLE.assign(x=(np.where(PEAK, 0.31, 0.24) * TABLE.kwh).round(2)),
    "tiers": TABLE.assign(x=(np.maximum(TABLE.kwh - 1200, 0) + TABLE.kwh / 5).round(2)),
    "varying price": TABLE.assign(price=PRICE, cost=(PRICE * TABLE.kwh).round(2)),
    "its total": TABLE.assign(x=TABLE.kwh.cumsum().round(2)),
    "rounded parts": TABLE.assign(
        x=(PRICE * TABLE.kwh).round(), z=((1 - PRICE) * TABLE.kwh).round()
    ),
}


@pytest.mark.parametrize("kind", RESTATED)
def test_a_column_that_restates_the_target_is_named_for_exclusion(kind):
    text = csv(RESTATED[kind])
    (caveat,) = read(text, 120).series[0].caveats
    cured = read(text, 120, **remedy(caveat.clause, "exclude")).series[0]
    assert cured.rows.names in (("temp",), ("temp", "price")) and not cured.caveats


def test_a_strong_driver_is_not_taken_for_the_target():
    table = TABLE.assign(kwh=(2 * TABLE.temp + RNG.normal(0, 0.5, 200)).round(2))
    assert not warnings_of(read(csv(table), 120))


@pytest.mark.parametrize("column", ["temp", "kwh"])
def test_a_stuck_column_is_told_with_its_rows(column):
    table = with_cells(column, list(range(119, 170)), TABLE[column][119])
    warning = warnings_of(read(csv(table), 100))
    assert f"{column!r} is stuck at {TABLE[column][119]:g} in rows 120-170" in warning
    assert remedy(warning, "ignore") == {"ignore": "120..170"}


def metered(table=TABLE):
    return table.assign(kwh=(50_000 + table.kwh.cumsum()).round(2))


def use_of(table):
    return rows_of(csv(table), 60, transform="differences")


def test_a_running_total_draws_a_remedy_that_gives_the_use():
    cure = remedy(warnings_of(read(csv(metered()), 60)), "transform")
    assert_reads_as(rows_of(csv(metered()), 60, **cure), TABLE[1:])
    assert not warnings_of(read(csv(metered()), 60, **cure))


@pytest.mark.parametrize(
    ("fault", "lost"),
    [
        (lambda t: t.assign(kwh=t.kwh - (t.index >= 90) * t.kwh[89]), [90]),
        (lambda t: t.assign(kwh=t.kwh % 200_000), [int(np.argmax(metered().kwh >= 200_000))]),
        (lambda t: with_cells("kwh", [90], 0, t), [90, 91]),
        (lambda t: with_cells("temp", [90], None, t), [90]),
        (lambda t: t.drop(index=[90, 91, 92]), [90, 91, 92, 93]),
    ],
    ids=["reset", "rollover", "dropout", "missing driver", "gap"],
)
def test_use_that_is_unknown_is_left_out(fault, lost, tmp_path):
    table, expected = fault(metered()), TABLE.drop(index=[0, *lost])
    assert_reads_as(use_of(table), expected)
    follower = Follower(tmp_path / "plant.csv", transform="differences")
    for end in (80, *range(88, 96), 200):
        (tmp_path / "plant.csv").write_text(csv(table[:end]))
        follower.run()
    assert_reads_as(follower.rows(), expected)


def test_readings_at_uneven_times_give_the_use_of_a_usual_step():
    days = np.cumsum(RNG.integers(1, 8, 200))
    table = TABLE.assign(date=TABLE.date[0] + pd.to_timedelta(days, "D"), kwh=12.5 * days)
    rows = use_of(table.assign(kwh=table.kwh + RNG.normal(0, 0.01, 200)))
    assert len(rows) == 199
    np.testing.assert_allclose(rows.y, 12.5 * np.median(np.diff(days[:60])), rtol=0.01)


@pytest.mark.parametrize(
    ("small", "large"), [(" W", " kW"), ("Wh", "kWh"), (" mV", " V"), (" kB", " MB")]
)
def test_prefixes_are_scaled_to_the_first_unit(small, large, tmp_path):
    table = (
        TABLE.assign(kwh=TABLE.kwh.round()).sort_values("kwh").assign(date=TABLE.date.to_numpy())
    )
    cells = [f"{v:.0f}{small}" if v < 1200 else f"{v / 1000:.3f}{large}" for v in table.kwh]
    assert_reads_as(rows_of(csv(table.assign(kwh=cells))), table)
    follower = Follower(tmp_path / "plant.csv")
    for end in (31, 190, 200):  # the last rows are all in the larger unit
        (tmp_path / "plant.csv").write_text(csv(table.assign(kwh=cells)[:end]))
        follower.run()
    assert_reads_as(follower.rows(), table)


def test_a_bare_number_among_two_prefixes_is_refused():
    assert "row 3: 'kwh' holds '7'" in refusal("kwh\n900 W\n1.25 kW\n7\n")


def test_all_stray_words_are_in_one_remedy():
    table = with_cells("kwh", [3, 9, 20], ["unavailable", "Bad Input", "off"])
    text = csv(with_cells("temp", [30], "Calc Failed", table))
    rows = rows_of(text, **remedy(refusal(text), "missing"))
    assert len(rows) == 196


SPELLINGS = ["Old Mill", "Old\xa0Mill", "Old  Mill", "Old Mi\u200bll", "Old Mi\xadll\u200e"]


def test_labels_that_look_alike_are_one_level_and_one_group():
    sites = [SPELLINGS[k // 2 % 5] if k % 2 else "Yard" for k in range(200)]
    text = csv(TABLE.assign(site=sites))
    assert rows_of(text, 30).X[:, 1].tolist() == [1, 0] * 100
    assert [one.group for one in read(text, by="site").series] == ["Old Mill", "Yard"]


def test_a_group_that_was_stored_with_a_no_break_space_goes_on(tmp_path):
    follower, table = Follower(tmp_path / "plant.csv", by="site"), TABLE.assign(site="Old Mill")
    (tmp_path / "plant.csv").write_text(csv(table[:50]))
    follower.run()
    for key in ("started", "latest", "tracks"):
        follower.cursor[key][0][0] = SPELLINGS[1]
    (tmp_path / "plant.csv").write_text(csv(table))
    (series,) = follower.run().series
    assert (series.group, len(series.rows)) == (SPELLINGS[1], 150)


def test_stages_that_are_partly_numbers_are_levels():
    dataset = read(csv(TABLE.assign(stage=["1", "2", "warm", "3", "rest"] * 40)))
    assert "Made indicators of 'stage'" in notes_of(dataset)
