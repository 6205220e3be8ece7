"""Which columns become features, what is left out, and what is said about it."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from shiftwatch.storage.csv_export import csv_bytes
from shiftwatch.storage.reading.api import survey
from support.shared import shared_path, shared_table
from support.tables import csv, notes_of, plant, read, refusal, rows_of, warnings_of

TABLE = plant(100)[["date", "kwh", "temp"]]
LATER = TABLE.index >= 50
ODD_NAMES = ["<b>x", "[red]", "$a_$", "=1+1", "../x"]


def with_columns(history=50, **columns):
    return read(csv(TABLE.assign(**columns)), history, time="date")


def feature(dataset, name):
    rows = dataset.series[0].rows
    return rows.X[:, rows.names.index(name)].tolist()


def test_text_becomes_indicators_against_its_most_common_value():
    site = np.tile(["Zürich", "zürich ", "Zu\u0308rich.", "Bern", "Chur"], 20)
    dataset = with_columns(site=site)
    assert dataset.series[0].rows.names == ("temp", "site=Bern", "site=Chur")
    assert feature(dataset, "site=Chur") == [0, 0, 0, 0, 1] * 20


def test_a_level_first_seen_after_the_history_counts_as_the_most_common():
    site = np.tile(["a", "a", "a", "b"], 25)
    site[71] = "c"
    dataset = with_columns(site=site)
    assert feature(dataset, "site=b") == (site == "b").tolist()
    assert "'site' has 'c' in row 72, which the history never had" in warnings_of(dataset)


def test_codes_are_levels_on_request():
    text = csv(TABLE.assign(line=np.tile([1, 1, 2, 7], 25)))
    assert rows_of(text, time="date", categorical="line").names == ("temp", "line=2", "line=7")


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        (np.arange(100) + 500, "an identifier or a row counter"),
        ([f"A{i}" for i in range(100)], "an identifier or a row counter"),
        (7.5, "constant"),
        ("kWh", "the same text"),
        (TABLE.temp, "a duplicate of another column"),
        (TABLE.date, "dates"),
    ],
)
def test_a_useless_column_is_left_out_with_a_note(values, reason):
    dataset = with_columns(extra=values)
    assert dataset.series[0].rows.names == ("temp",)
    assert f"Left out 'extra': {reason}" in notes_of(dataset)


def test_a_counter_that_the_user_names_is_a_feature():
    assert rows_of(csv(TABLE.assign(t=range(100))), features="t").names == ("t",)
    assert rows_of(csv(TABLE), features="none").names == ()


def test_a_column_that_was_left_out_and_then_moves_draws_a_warning():
    assert "changed later, first in row 51" in warnings_of(with_columns(setpoint=20 + LATER))


def test_a_mostly_empty_feature_goes_and_the_rows_stay():
    dataset = with_columns(rain=TABLE.temp.where(TABLE.index % 4 == 0) ** 2)
    assert len(dataset.series[0].rows) == 100
    assert "Left out 'rain': mostly empty" in warnings_of(dataset)


def test_a_column_of_marks_or_of_unknown_units_goes_with_a_warning():
    dataset = with_columns(
        lit=np.where(TABLE.index % 5, "Yes", ""), wind=TABLE.kwh.map("{} kn".format)
    )
    assert dataset.series[0].rows.X.shape == (100, 1)
    assert "'lit': one value and otherwise empty" in warnings_of(dataset)
    assert "'wind': numbers with a unit" in warnings_of(dataset)


def test_nested_json_has_dotted_names():
    assert rows_of('{"m": {"kwh": 1}}\n{"m": {"kwh": 2}}\n', target="m.kwh").y.tolist() == [1, 2]


def test_features_whose_gaps_add_up_do_not_wipe_out_the_rows():
    rng = np.random.default_rng(1)
    gappy = {f"x{j}": np.where(rng.random(100) < 0.3, np.nan, rng.random(100)) for j in range(12)}
    dataset = with_columns(None, **gappy)
    assert len(dataset.series[0].rows) >= 50 and "most rows would be lost" in warnings_of(dataset)


def test_a_feature_that_ends_after_the_history_is_named_as_the_cause():
    message = refusal(csv(TABLE.assign(rain=TABLE.temp.mask(LATER) ** 2)), 50, time="date")
    assert "50 rows with a missing value in 'rain'" in message and "--exclude" in message


def test_a_gap_drops_its_row_and_the_others_keep_their_numbers_and_dates():
    dataset = with_columns(temp=TABLE.temp.mask(TABLE.index.isin([2, 70])))
    rows, kept = dataset.series[0].rows, TABLE.drop([2, 70])
    assert (rows.rows.tolist(), rows.times.tolist()) == (list(kept.index + 1), list(kept.date))
    assert "Dropped 2 rows with a missing value in 'temp' (rows 3, 71)" in warnings_of(dataset)


def test_columns_that_restate_the_target_draw_a_warning():
    assert "'cost' all but restates" in warnings_of(with_columns(cost=(0.31 * TABLE.kwh).round(2)))
    part = np.random.default_rng(0).integers(0, 500, 100)
    assert "'a', 'b' all but restate" in warnings_of(with_columns(a=part, b=TABLE.kwh - part))
    assert not warnings_of(with_columns(a=part))


def test_a_folder_names_the_file_at_fault_and_skips_copies(tmp_path):
    for name, part in (("a", TABLE[:50]), ("a copy", TABLE[:50]), ("b", TABLE[50:])):
        (tmp_path / f"{name}.csv").write_text("Report\n" + csv(part))
    dataset = read(tmp_path)
    assert dataset.rows == 100 and "a copy of another file" in warnings_of(dataset)
    assert notes_of(dataset).count("are on line 2") == 1
    (tmp_path / "c.csv").write_text("kwh,temp\n1,2\noff,3\n")
    assert "c.csv, row 2" in refusal(tmp_path)
    (tmp_path / "c.csv").write_text("temp\n1\n")
    assert "c.csv has no column 'kwh'" in refusal(tmp_path)


def test_code_pages_are_chosen_by_the_names_that_the_user_typed():
    for page, name in (("cp1250", "zużycie"), ("mac-roman", "énergie"), ("cp1253", "ισχύς")):
        dataset = read(csv(TABLE).replace("kwh", name).encode(page), target=name)
        assert "--encoding" in warnings_of(dataset) and len(dataset.series[0].rows) == 100


def test_one_letter_in_a_code_page_does_not_garble_the_rest():
    data = csv(TABLE.assign(site=np.tile(["Bern", "Bern", "Zürich", "Chur"], 25))).encode()
    dataset = read(data.replace("ü".encode(), b"\xfc", 1), time="date")
    assert feature(dataset, "site=Zürich") == [0, 0, 1, 0] * 25
    assert "UTF-8 but for some bytes" in warnings_of(dataset)


def test_odd_names_and_groups_are_read_as_they_are():
    rng = np.random.default_rng(0)
    table = TABLE.assign(site=np.tile(ODD_NAMES, 20), **{n: rng.random(100) for n in ODD_NAMES})
    dataset = read(csv(table), time="date", by="site")
    assert [series.group for series in dataset.series] == sorted(ODD_NAMES)
    assert dataset.series[0].rows.names == ("temp", *ODD_NAMES)


def test_exported_text_is_no_formula_and_numbers_stay_numbers():
    formulas = ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\t=1"]
    texts = [*formulas, "-1.5", 'a,"b"\nc', "é"]
    frame = pd.DataFrame({"=name": texts, "level": pd.Categorical(texts), "x": -1.5})
    data = csv_bytes(frame)
    back = pd.read_csv(io.BytesIO(data), dtype=str)
    assert data.startswith(b"\xef\xbb\xbf") and back.columns.tolist() == ["'=name", "level", "x"]
    for name in ("'=name", "level"):
        assert back[name].tolist() == [f"'{text}" for text in formulas] + texts[6:]
    assert set(back.x) == {"-1.5"}


def test_a_survey_tells_times_from_numbers():
    found = survey(csv(plant(50).assign(id=range(50), year=range(1950, 2000))).encode())
    assert (found.times, found.numbers) == (("date", "year"), ("kwh", "temp", "load", "open"))


@pytest.mark.parametrize(
    "name",
    [
        "bike_daily",
        "building_energy",
        "engel",
        "eye_200",
        "eye_500",
        "eye_full",
        "ff_industries",
        "fort_collins",
        "german_m1",
        "hiv_nelfinavir",
        "nile",
        "prostate",
        "real_int",
        "seatbelt",
        "us_inc_exp",
    ],
)
def test_real_files_read_as_pandas_reads_them(name):
    table = shared_table(f"{name}.csv")
    time = next((column for column in ("date", "year") if column in table), None)
    target = next(column for column in ("y", "kwh", "cnt", "Money", "prec") if column in table)
    dataset = read(shared_path(f"data/{name}.csv"), target=target, time=time)
    rows = dataset.series[0].rows
    np.testing.assert_allclose(rows.y, table[target], rtol=1e-12)
    np.testing.assert_allclose(rows.X, table[list(rows.names)], rtol=1e-12)
    assert time is None or rows.times.astype(str).tolist() == table[time].astype(str).tolist()
    if name == "prostate":  # it is sorted by its target, which no table can tell from a total
        (warning,) = (*dataset.warnings, *dataset.series[0].warnings)
        assert warning.startswith("'y' hardly ever falls")
    else:
        assert not warnings_of(dataset)


def test_real_series_with_their_own_spellings_of_time():
    for path in sorted(shared_path("data/tcpd").glob("*.json")):
        saved = json.loads(path.read_text())
        if "format" in saved.get("time", {}):
            table = pd.DataFrame({"date": saved["time"]["raw"], "kwh": saved["series"][0]["raw"]})
            rows = rows_of(csv(table), time="date", duplicates="keep")
            assert rows.y.tolist() == table.kwh.dropna().tolist(), path.name


def test_each_of_several_columns_of_yes_and_no_keeps_its_values():
    flags = pd.DataFrame(np.random.default_rng(0).integers(0, 2, (200, 3)), columns=list("abc"))
    words = flags.map(["no", "yes"].__getitem__).assign(kwh=plant(200).kwh)
    for missing in ((), ("off",)):
        assert rows_of(csv(words), missing=missing).X.tolist() == flags.to_numpy().tolist()
