"""One table, saved in every form that the reader claims to know, gives the same alarms."""

import bz2
import gzip
import io
import json
import lzma
import zipfile
from functools import cache

import numpy as np
import pandas as pd
import pytest

from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.detectors.sequential.series_watch import SeriesWatch
from support.cli import cli, cli_process
from support.tables import csv, grid, plant, read, warnings_of, workbook

TABLE = plant()
TEXT = csv(TABLE)
HEADER, *LINES = TEXT.splitlines()
HISTORY, FIRST_CHANGED = 100, 161
SUM = f"{TABLE.kwh.sum():.2f}"
ACCENTED = TEXT.replace("shift", "équipe")
TITLE = ["Energy report, site 12", "Exported:,2024-01-15", ""]


def lines(*parts):
    return "\n".join(line for part in parts for line in part) + "\n"


def spelled(**formats):
    """The table with some columns as text, each by a format or a function."""
    return TABLE.assign(
        **{
            name: TABLE[name].map(how.format if isinstance(how, str) else how)
            for name, how in formats.items()
        }
    )


def german(text):
    return text.translate(str.maketrans(",.", ".,"))


def zipped(text):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("plant.csv", text)
    return stream.getvalue()


def dated(pattern):
    return csv(TABLE, date_format=pattern)


def counted_from(origin, unit):
    return csv(TABLE.assign(date=(TABLE.date - pd.Timestamp(origin)) // pd.Timedelta(1, unit)))


def all_at_once():
    table = spelled(
        date="{:%d.%m.%Y}",
        kwh=lambda kwh: german(f"{kwh:,.2f} €"),
        temp=lambda temp: german(str(temp)),
        load=lambda load: german(f"{load} %"),
        open=["nein", "ja"].__getitem__,
    )
    header, *body = csv(table.rename(columns=str.upper), sep=";", index=True).splitlines()
    total = ";Summe;" + german(f"{TABLE.kwh.sum():,.2f} €") + ";;;;"
    parts = (["Bericht für Werk 3", ""], [header], body[:50], ["", header], body[50:], [total])
    return gzip.compress(lines(*parts).replace("\n", "\r\n").encode("cp1252"))


FORMS = {
    "csv": lambda: TEXT,
    "tsv": lambda: csv(TABLE, sep="\t"),
    "pipes": lambda: csv(TABLE, sep="|"),
    "aligned with spaces": lambda: TABLE.to_string(index=False),
    "markdown": lambda: lines(
        f"| {line.replace(',', ' | ')} |" for line in (HEADER, ",".join(["---"] * 6), *LINES)
    ),
    "all quoted": lambda: csv(TABLE, quoting=1),
    "space after commas": lambda: TEXT.replace(",", ", "),
    "trailing commas": lambda: lines([HEADER], (f"{line}," for line in LINES)),
    "declared separator": lambda: "sep=;\n" + csv(TABLE, sep=";"),
    "xlsx": lambda: workbook(data=TABLE),
    "xlsx among other sheets": lambda: workbook(notes=[["Read me"]], data=TABLE),
    "xlsx with title and total": lambda: workbook(
        data=[["Report"], [], *([None, *row] for row in grid(TABLE)), [None, "Total", float(SUM)]]
    ),
    "xlsx of text": lambda: workbook(data=spelled(date="{:%d/%m/%Y}", kwh="{:,.2f}")),
    "parquet": lambda: TABLE.to_parquet(),
    "parquet with index": lambda: TABLE.set_index("date").to_parquet(),
    "parquet of other types": lambda: (
        TABLE.astype({"shift": "category", "open": bool})
        .assign(date=TABLE.date.dt.date)
        .to_parquet()
    ),
    "json lines": lambda: TABLE.to_json(orient="records", lines=True, date_format="iso"),
    "json array": lambda: TABLE.to_json(orient="records", date_format="iso", indent=2),
    "json in an object": lambda: json.dumps(
        {"count": 240, "data": TABLE.astype(str).to_dict("records")}
    ),
    "parquet of periods": lambda: TABLE.assign(date=TABLE.date.dt.to_period("D")).to_parquet(),
    "data frame": lambda: TABLE.set_index("date"),
    "gzip": lambda: gzip.compress(TEXT.encode()),
    "bzip2": lambda: bz2.compress(TEXT.encode()),
    "xz": lambda: lzma.compress(TEXT.encode()),
    "zip": lambda: zipped(TEXT),
    **{
        encoding: lambda encoding=encoding: ACCENTED.encode(encoding)
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850")
    },
    "cp1251": lambda: TEXT.replace("shift", "смена").encode("cp1251"),
    "shift-jis": lambda: TEXT.replace("shift", "勤務時間帯").encode("cp932"),
    "windows line ends": lambda: TEXT.replace("\n", "\r\n"),
    "mac line ends": lambda: TEXT.replace("\n", "\r"),
    "doubled line ends": lambda: TEXT.replace("\n", "\r\r\n"),
    "no last line end": lambda: TEXT.rstrip(),
    "decimal commas": lambda: csv(TABLE, sep=";", decimal=","),
    "quoted decimal commas": lambda: csv(TABLE, decimal=","),
    "thousands by commas": lambda: csv(spelled(kwh="{:,.2f}")),
    "thousands by points": lambda: csv(
        spelled(kwh=lambda kwh: german(f"{kwh:,.2f}")), sep=";", decimal=","
    ),
    "thousands by spaces": lambda: csv(spelled(kwh=lambda v: f"{v:,.2f}".replace(",", "\u202f"))),
    "thousands by apostrophes": lambda: csv(spelled(kwh=lambda v: f"{v:,.2f}".replace(",", "'"))),
    "currency and percent": lambda: csv(spelled(kwh="${:,.2f}", load="{}%")),
    "accountants' minus": lambda: csv(spelled(temp=lambda t: f"({-t})" if t < 0 else str(t))),
    "typographic minus": lambda: csv(spelled(temp=lambda t: f"{t} °C".replace("-", "\u2212"))),
    "exponents": lambda: csv(TABLE, float_format="%.6E"),
    "titles": lambda: lines(TITLE, [HEADER], LINES),
    "comments": lambda: lines(["# meter 7", HEADER], LINES[:9], ["# restarted"], LINES[9:]),
    "units": lambda: lines([HEADER, ",kWh,°C,%,,"], LINES),
    "two lines of units": lambda: lines([HEADER, "TS,kWh,C,%,,", ",Avg,Avg,Smp,Smp,Smp"], LINES),
    "names as a comment": lambda: f"# {TEXT}",
    "guarded numbers": lambda: csv(spelled(kwh='="{}"')),
    "summary rows": lambda: lines(
        [HEADER], LINES, [f"All,{SUM},1,1,1,day", "Std dev,99,9,9,1,day"]
    ),
    "blank rows": lambda: lines(["", HEADER, ""], LINES[:70], [",,,,,", " "], LINES[70:], [""]),
    "repeated headers": lambda: lines([HEADER], LINES[:70], [HEADER.upper()], LINES[70:]),
    "repeated titles": lambda: lines(TITLE, [HEADER], LINES[:70], TITLE, [HEADER], LINES[70:]),
    "totals": lambda: lines([HEADER], LINES, [f"Total,{SUM},,,,"]),
    "totals without a label": lambda: lines([HEADER], LINES, [f",{SUM},,,,"]),
    "totals first": lambda: lines([HEADER, f"Grand total,{SUM},1,1,1,"], LINES),
    "subtotals": lambda: lines([HEADER], LINES[:31], ["2023-01 Total,36000,,,,"], LINES[31:]),
    "footer": lambda: lines([HEADER], LINES, ["", "Source: meter 7", "Rows:,240"]),
    "unnamed index": lambda: csv(TABLE, index=True),
    "index saved twice": lambda: csv(pd.read_csv(io.StringIO(csv(TABLE, index=True))), index=True),
    "row names of R": lambda: lines([HEADER], (f'"{i}",{t}' for i, t in enumerate(LINES, 1))),
    "names in capitals": lambda: lines([" Date ,KWH\xa0,Temp, LOAD,Open ,Shift"], LINES),
    "columns reversed": lambda: csv(TABLE.iloc[:, ::-1]),
    "useless columns": lambda: csv(
        TABLE.assign(
            id=np.random.default_rng(0).permutation(240),
            ticket=[f"T-{i}" for i in range(240)],
            unit="kWh",
            version=3,
            temp_again=TABLE.temp,
            remark=["checked", *[None] * 239],
        )
    ),
    "yes and no": lambda: csv(spelled(open=["No", "YES"].__getitem__)),
    "true and false": lambda: csv(TABLE.astype({"open": bool})),
    **{
        f"dates as {pattern}": lambda pattern=pattern: dated(pattern)
        for pattern in (
            *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d-%b-%y"),
            *("%B %d, %Y", "%a, %d %b %Y", "%m/%d/%Y %I:%M %p", "%Y-%m-%dT%H:%M:%SZ"),
            *("%Y-%m-%d %H:%M:%S+05:30", "%a %b %d %H:%M:%S %Y", "%Y年%m月%d日"),
        )
    },
    "excel serials": lambda: counted_from("1899-12-30", "D"),
    "epoch seconds": lambda: counted_from("1970-01-01", "s"),
    "epoch milliseconds": lambda: counted_from("1970-01-01", "ms"),
    "all at once": all_at_once,
}


def outcome(rows):
    """The alarms by their rows' places in time, which every form must share."""
    place = {row: k for k, row in enumerate(rows.rows.tolist(), 1)}
    alarms = SeriesWatch(MonitorOptions(), HISTORY).feed(rows).alarms
    return [(place[alarm.row], place[alarm.change_row], alarm.kind) for alarm in alarms]


@cache
def clean():
    (series,) = read(TEXT, HISTORY, time="date").series
    return outcome(series.rows)


def assert_same_as_clean(dataset, numbers=range(1, 241), times=TABLE.date):
    (series,) = dataset.series
    rows = series.rows
    indicators = pd.get_dummies(TABLE["shift"]).drop(columns=TABLE["shift"][:HISTORY].mode()[0])
    features = pd.concat([TABLE[["temp", "load", "open"]], indicators], axis=1).astype(float)
    assert rows.y.tolist() == TABLE.kwh.tolist()
    assert sorted(rows.X.T.tolist()) == sorted(features.to_numpy().T.tolist())
    assert rows.rows.tolist() == list(numbers)
    if times is not None:
        found = rows.times.tz_localize(None) if times.dtype.kind == "M" else rows.times
        assert found.tolist() == times.tolist()
    assert outcome(rows) == clean()


def test_the_clean_table_has_one_alarm_soon_after_its_change():
    ((row, change, _),) = clean()
    assert FIRST_CHANGED <= row <= FIRST_CHANGED + 30
    assert abs(change - FIRST_CHANGED) <= 3


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_rows_and_alarms(form):
    dataset = read(FORMS[form](), HISTORY, time="date")
    assert_same_as_clean(dataset)
    assert "Dropped" not in warnings_of(dataset)


@pytest.mark.parametrize(
    "form",
    [
        "totals",
        "totals without a label",
        "totals first",
        "subtotals",
        "summary rows",
        "all at once",
    ],
)
def test_totals_are_no_data_even_without_a_time_column(form):
    assert_same_as_clean(read(FORMS[form](), HISTORY), times=None)


@pytest.mark.parametrize("time", ["date", None])
@pytest.mark.parametrize("features", [None, "temp,load,open,shift"])
def test_newest_first(time, features):
    dataset = read(csv(TABLE[::-1]), HISTORY, time=time, features=features)
    assert_same_as_clean(dataset, range(240, 0, -1), time and TABLE.date)


def test_years_alone():
    years = pd.Series(range(1781, 2021))
    assert_same_as_clean(read(csv(TABLE.assign(date=years)), 1880, time="date"), times=years)


def test_hours_through_a_change_of_the_clocks():
    hours = pd.Series(pd.date_range("2023-10-25", periods=240, freq="h", tz="Europe/Berlin"))
    local = hours.dt.tz_localize(None)
    for times in (hours, local, hours.dt.tz_convert("UTC")):
        dataset = read(
            csv(TABLE.assign(date=times)), HISTORY, time="date", timezone="Europe/Berlin"
        )
        assert_same_as_clean(dataset, times=local)


def test_missing_values_cost_only_their_rows():
    spellings = ["", "NA", "n/a", "NULL", "NaN", "#N/A", "-", "?", "None", "#DIV/0!"]
    holes = [f"2022-12-{day},{text},1,1,1,day" for day, text in enumerate(spellings, 10)]
    dataset = read(lines([HEADER], holes, LINES), HISTORY, time="date")
    assert_same_as_clean(dataset, range(11, 251))
    assert "Dropped 10 rows with a missing value in 'kwh'" in warnings_of(dataset)


def test_a_folder_whose_files_differ_in_format_and_order_of_columns(tmp_path):
    (tmp_path / "part1.csv").write_text(csv(TABLE[:60]))
    (tmp_path / "part2.csv").write_text(csv(TABLE[60:120].iloc[:, ::-1].rename(columns=str.title)))
    (tmp_path / "part9.xlsx").write_bytes(workbook(data=TABLE[120:180]))
    TABLE[180:].to_parquet(tmp_path / "part10.parquet", index=False)
    (tmp_path / "README.txt").write_text("Daily exports")
    for source in (tmp_path, tmp_path / "part*"):
        assert_same_as_clean(read(source, HISTORY, time="date"))


def test_the_command_gives_those_alarms_from_a_file_and_from_standard_input(tmp_path):
    (tmp_path / "plant.csv.gz").write_bytes(all_at_once())
    flags = ("--target", "kwh", "--time", "date", "--history", HISTORY, "--direct", "--json")
    from_file = cli("analyze", tmp_path / "plant.csv.gz", *flags)
    piped = cli_process("analyze", "-", *flags, stdin=TEXT)
    for result in (from_file, piped):
        assert [(a["row"], a["change_row"], a["kind"]) for a in result.json["alarms"]] == clean()
    assert "cp1252, semicolons, decimal commas, day-first times" in from_file.err
