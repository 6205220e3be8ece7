"""Bad or ambiguous input is refused with the file, the place and the remedy."""

import gzip
import pickle

import pandas as pd
import pytest

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading import limits
from shiftwatch.storage.reading.options import ReadOptions
from shiftwatch.storage.reading.table import Empty, Incomplete
from support.cli import cli
from support.tables import csv, plant, read, refusal, rows_of, workbook

TABLE = plant(60)
TEXT = csv(TABLE)


def with_cell(column, row, text):
    table = TABLE.astype(str)
    table.loc[row - 1, column] = text
    return csv(table)


BAD_INPUT = {
    "misspelt target": (TEXT, "--target kwhh", ["'kwhh'", "Did you mean 'kwh'?"]),
    "missing time": (TEXT, "--time when", ["no column 'when' (--time)", "'date', 'kwh'"]),
    "misspelt feature": (TEXT, "--features temp,laod", ["'laod'", "Did you mean 'load'?"]),
    "text in the target": (with_cell("kwh", 41, "off"), "", ["row 41", "'kwh'", "--missing"]),
    "text in a feature": (with_cell("temp", 7, "warm"), "", ["row 7", "'temp'", "--exclude"]),
    "impossible date": (with_cell("date", 9, "2023-02-30"), "--time date", ["row 9", "Correct"]),
    "short history": (TEXT, "--history 3", ["--history 3 is too short", "longer history"]),
    "negative history": (TEXT, "--history=-5", ["--history -5 is too short"]),
    "long history": (TEXT, "--history 500", ["too long", "60 usable rows", "shorter history"]),
    "history of all rows": (TEXT, "--history 60", ["no rows to monitor"]),
    "late date": (TEXT, "--time date --history 2024-01-01", ["2023-03-01", "earlier date"]),
    "early date": (TEXT, "--time date --history 2020-01-01", ["too short", "0 rows"]),
    "constant target": (csv(TABLE.assign(kwh=5)), "", ["'kwh' is constant (5)", "another target"]),
    "empty target": (csv(TABLE.assign(kwh="")), "", ["0 usable rows", "'kwh'"]),
    "target as feature": (TEXT, "--features kwh", ["both --target and --features"]),
    "no header": (csv(TABLE.iloc[:, :5], header=False), "", ["Add a line of column names"]),
    "no rows": (csv(TABLE[:0]), "", ["no rows"]),
    "empty file": ("", "", ["is empty"]),
}


@pytest.mark.parametrize("case", BAD_INPUT)
def test_bad_input_exits_with_one_message_and_leaves_no_report(case, tmp_path, workspace):
    text, flags, words = BAD_INPUT[case]
    (tmp_path / "plant.csv").write_text(text)
    usual = {"--target": "kwh", "--history": 30}
    filled = [part for pair in usual.items() if pair[0] not in flags for part in pair]
    result = cli("analyze", tmp_path / "plant.csv", "--direct", *filled, *flags.split())
    assert (result.code, result.out) == (2, "")
    assert result.err.count("Error:") == 1 and "Traceback" not in result.err
    for word in ("plant.csv", *words):
        assert word in " ".join(result.err.split())
    assert not [*workspace.root.rglob("*.html"), *workspace.root.rglob("*.tmp")]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("kwh,temp\n1,2\n3,4,5\n6,7\n", "Line 3 of plant.csv has 3 cells"),
        ("date,kwh\n2023-01-01,12,5\n2023-01-02,13,7\n", "Put quotes around"),
        ('kwh,site\n1,"a\n2,b\n3,c\n', "the quote that opens on line 2 never closes"),
        ('kwh,site\n1,"a\n2,"b"c\n3,c\n', "Line 2 of plant.csv has a stray quote"),
        ("kwh,temp,note\n980,3,\n990,4,\n1,010,5,\n970,2,\n", "Line 4 of plant.csv has 4 cells"),
        ("air temp kwh x\n1 2 3\n4 5 6\n", "Put quotes around names"),
        ("KWH,Kwh\n1,2\n3,4\n", "could mean 'KWH', 'Kwh'"),
        ("kwh,temp\n1,2\n3,4\ntemp,kwh\n5,6\n", "row 3 repeats the column names in another order"),
        ("kwh,temp\n1,2\n\0\0\0\n3,4\n", "Line 3 of plant.csv holds a NUL byte"),
        ('{"kwh": 1}\n{"kwh": 2\n', "Line 2 of plant.csv is not a JSON object"),
        ('// readings\n{"kwh": 1}\n', "Line 1 of plant.csv is not a JSON object"),
        ("<!DOCTYPE html><title>Sign in</title>", "a page or a document"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\x01", "is not text"),
        (gzip.compress(TEXT.encode())[:-20], "incomplete or damaged"),
        (TABLE.to_parquet()[:-20], "incomplete or damaged"),
        (workbook(data=TABLE)[:-200], "incomplete or damaged"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_a_malformed_file_is_named_with_its_fault(data, words):
    assert words in refusal(data)


def test_a_short_line_is_dropped_unless_it_only_lacks_a_remark():
    dataset = read("temp,kwh,load\n1,10,7\n20,8\n3,30,9\n4,40,6\n", features="none")
    assert dataset.series[0].rows.rows.tolist() == [1, 3, 4]
    assert "too few cells on 1 of its lines, first on line 3" in dataset.warnings[0]
    assert len(rows_of("kwh,note\n1,a\n2\n3,b\n", features="none")) == 3


def test_a_missing_file_draws_a_suggestion(tmp_path):
    (tmp_path / "plant.csv").write_text(TEXT)
    assert "Did you mean 'plant.csv'?" in refusal(tmp_path / "plnat.csv")
    assert "There is no table in *.xlsx" in refusal(tmp_path / "*.xlsx")


def test_sheets_are_chosen_by_name_or_number_and_never_guessed():
    book = workbook(North=TABLE, South=TABLE.assign(kwh=-TABLE.kwh))
    assert "'North', 'South'. Choose one with --sheet" in refusal(book)
    assert "Did you mean 'South'?" in refusal(book, sheet="Suth")
    for sheet in ("south", 2):
        assert rows_of(book, sheet=sheet).y[0] == -TABLE.kwh[0]


def test_each_remedy_works():
    assert len(rows_of(with_cell("kwh", 41, "off"), missing="OFF")) == 59
    assert "temp" not in rows_of(with_cell("temp", 7, "warm"), exclude="temp").names
    assert len(rows_of(csv(TABLE, sep="^"), separator="^")) == 60
    assert len(rows_of(f"kwh,temp\n1,2\n{TEXT}", header_row=3)) == 60
    polish = TEXT.replace("temp", "ciepło").encode("cp1250")
    assert "ciepło" in rows_of(polish, encoding="cp1250").names


@pytest.mark.parametrize(
    ("limit", "value", "words"),
    [
        ("MAX_ROWS", 59, "60 rows, and the limit is 59"),
        ("MAX_COLUMNS", 5, "6 columns, and the limit is 5"),
        ("MAX_CELLS", 359, "360 cells, and the limit is 359"),
    ],
)
def test_limits_hold_in_every_format(monkeypatch, limit, value, words):
    forms = [TEXT, TABLE.to_parquet(), TABLE.astype(str).to_json(orient="records", lines=True)]
    monkeypatch.setattr(limits, limit, value)
    for form in forms:
        assert words in refusal(form)
    assert "the limit is" in refusal(workbook(data=TABLE))


def test_a_file_that_packs_unusually_well_is_read_in_full():
    assert len(rows_of(gzip.compress(b"kwh\n" + b"1.5\n2.5\n" * 200_000))) == 400_000


def test_the_limit_of_size_applies_after_decompression(monkeypatch):
    large = pd.concat([TABLE] * 2000)
    monkeypatch.setattr(limits, "MAX_BYTES", 100_000)
    for packed in (gzip.compress(csv(large).encode()), workbook(data=large[:600])):
        assert len(packed) < 100_000
        assert "limit of 100,000 bytes" in refusal(packed)


@pytest.mark.parametrize(
    "setting",
    [{"encoding": "utf-9"}, {"separator": ";;"}, {"date_format": "us"}, {"timezone": "Berlin"}],
)
def test_a_wrong_option_is_named(setting):
    with pytest.raises(InputError, match=next(iter(setting)).replace("_", ".")):
        ReadOptions.parse(**setting)


def test_one_bad_group_leaves_the_others():
    table = pd.concat([TABLE.assign(site="a"), TABLE.assign(site="NA", kwh=1)])
    dataset = read(csv(table), 30, by="site", time="date")
    assert [series.group for series in dataset.series] == ["a"]
    assert "constant (1) throughout the history of group 'NA' of plant.csv" in dataset.failed["NA"]


def test_errors_survive_the_trip_from_a_worker():
    for error in (Incomplete("a.csv", "it ends early"), Empty("a.csv is empty.")):
        assert str(pickle.loads(pickle.dumps(error))) == str(error)
