"""Headers, further tables and JSON shapes as meters, loggers and portals write them."""

import json

import numpy as np
import pandas as pd
import pytest

from support.tables import (
    assert_reads_as,
    csv,
    daily,
    grid,
    notes_of,
    read,
    refusal,
    remedy,
    rows_of,
    warnings_of,
    workbook,
)
from support.workbooks import xls, xlsb

TABLE = daily()
BODY = csv(TABLE, header=False)
TEXT = csv(TABLE)
GAS = TABLE.assign(gas=np.arange(120) * 7 % 13 + 0.5)
COMMENTS = "".join(f'# remark {k}, with a "quote; and more\n' for k in range(300))


@pytest.mark.parametrize("write", [xls, xlsb, lambda rows: workbook(data=rows)])
def test_each_of_excels_formats_is_read(write):
    assert_reads_as(rows_of(write([["Meter 7"], *grid(TABLE)])), TABLE)


@pytest.mark.parametrize(
    "head",
    [
        "date,temp,kwh\nTS,Deg C at 10 m,kWh\n,Avg,Tot\n",
        "date,temp,kwh\n20d,14n,14n\n",
        "date,temp,kwh\nUTC,1,W m-2\n",
        "date,temp,kwh\n,10 m,2 m\n",
        "date,temp,kwh\ndatetime64[ns],float64,float64\n",
        "date,temp,kwh\nyyyy-mm-dd,°C,kWh/100\n---,---,---\n",
        "Price,temp,kwh\nTicker,A,A\ndate,,\n",
        COMMENTS + "date,temp,kwh\n",
        COMMENTS + "# date,temp,kwh\n",
        COMMENTS + "#date,temp,kwh\n#\n",
        "".join(f"Setting {k}: on\n" for k in range(150)) + "date,temp,kwh\n",
        "".join(f"key {k},{k}\n" for k in range(300)) + "date,temp,kwh\n",
    ],
    ids=lambda head: head[-40:],
)
def test_lines_around_the_names_are_no_data(head):
    for time in ("date", None):
        rows = rows_of(head + BODY, time=time)
        assert_reads_as(rows, TABLE)
        assert rows.rows[0] == 1


@pytest.mark.parametrize(
    "head",
    [
        ",Power,,Gas\ndate,Temp,Usage,Usage\n",
        "date,Power,,Gas\n,Temp,Usage,Usage\n",
        "date,Power,Power,Gas\n,Temp,Usage,Usage\n",
        "Report\n\n,Power,Power,Gas\ndate,Temp,Usage,Usage\n,°C,kWh,m3\n",
        ",Power,,Gas\n,Temp,Usage,Usage\ndate,°C,kWh,kWh\n",
    ],
)
@pytest.mark.parametrize("is_workbook", [False, True])
def test_header_rows_are_joined(head, is_workbook):
    data = head + csv(GAS, header=False)
    if is_workbook:
        data = workbook(data=[line.split(",") for line in head.splitlines()] + grid(GAS)[1:])
    assert_reads_as(rows_of(data, target="Power Usage", time="date"), TABLE)
    gas = rows_of(data, target="Gas Usage", time="date", features="Temp")
    assert gas.y.tolist() == GAS.gas.tolist()


def test_a_repeated_name_means_the_first_and_the_warning_names_the_other():
    text = "date,temp,kwh,kwh\n" + csv(GAS, header=False)
    assert_reads_as(rows_of(text), TABLE)
    assert "name it: 'kwh (2)'" in warnings_of(read(text))
    assert rows_of(text, target="kwh (2)").y.tolist() == GAS.gas.tolist()
    assert not warnings_of(read(text, target="kwh (2)"))


def test_a_whole_name_wins_over_splitting_at_its_comma():
    names = ["Date, local", "Temp, °C", "Energy, kWh", "Dew, °C"]
    text = csv(GAS.set_axis(names, axis=1).assign(Temp=TABLE.temp[::-1].to_numpy()))
    usual = {"target": names[2], "time": names[0]}
    assert rows_of(text, features="Temp, °C,Dew, °C", **usual).names == (names[1], names[3])
    assert rows_of(text, exclude=["Dew", "°C", "Temp"], **usual).names == (names[1],)
    machine = rows_of(text, target="", targets="Energy, kWh,Dew, °C")
    assert machine.names[: machine.sensors] == (names[2], names[3])


YEARS = "".join(f"{year},3.5,{year - 7}.5\n" for year in range(1990, 2020))
LATER = csv(TABLE.assign(kwh=TABLE.kwh + 5))


@pytest.mark.parametrize(
    "below",
    [
        "\nYearly sums\ndate,temp,kwh\n" + YEARS,
        "date,temp,kwh\n" + YEARS,
        "\nYearly sums\n" + YEARS,
        "\n" + YEARS,
        "\nThe other meter\n" + LATER,
        "\n" + LATER,
        "\nday,m3,price\n" + LATER.partition("\n")[2],
        "\ntariff,from,to,price,unit\n" + "night,22,6,0.21,EUR\n" * 30,
        ",,\nname,value\nserial,12\nowner,Mill\n",
    ],
    ids=lambda below: below[:20],
)
@pytest.mark.parametrize("is_workbook", [False, True])
def test_reading_stops_at_a_second_table(below, is_workbook):
    data = TEXT + below
    if is_workbook:
        data = workbook(data=[line.split(",") for line in data.splitlines()])
    dataset = read(data)
    assert_reads_as(dataset.series[0].rows, TABLE)
    assert "Stopped reading plant.csv at line 12" in notes_of(dataset)
    assert not warnings_of(dataset)


def test_the_note_says_how_to_read_the_second_table():
    text = TEXT + "\nThe other meter\n" + LATER
    rows = rows_of(text, **remedy(notes_of(read(text)), "header-row"))
    np.testing.assert_allclose(rows.y, TABLE.kwh + 5)


def test_exports_that_were_pasted_together_are_one_table():
    parts = (
        f"Export {word}\n" + csv(TABLE[k : k + 40])
        for word, k in zip("abc", (0, 40, 80), strict=True)
    )
    assert_reads_as(rows_of("\n".join(parts)), TABLE)
    sites = "".join(f"Site {name}\n" + csv(TABLE.assign(site=name)) for name in "ab")
    assert [len(one.rows) for one in read(sites, by="site").series] == [120, 120]


def test_a_log_that_goes_on_with_other_columns_is_not_cut_short():
    assert "Line 62 of plant.csv begins a part with other" in refusal(
        csv(TABLE[:60]) + csv(TABLE[60:]).replace("temp", "dew")
    )


def test_without_dates_a_new_title_draws_a_warning():
    plain = csv(TABLE[["temp", "kwh"]])
    assert "Line 122 of plant.csv is a title" in warnings_of(read(plain + "Second run\n" + plain))


@pytest.mark.parametrize(("last", "ending"), [(",note", ","), ("", ""), (",note", ""), (",,", "")])
def test_unquoted_decimal_commas_are_refused_with_a_remedy(last, ending):
    lines = (f"{d:%F},{t:.1f},{k:.2f}{ending}\n" for d, t, k in TABLE.itertuples(index=False))
    text = f"date,temp,kwh{last}\n" + "".join(lines).replace(".", ",")
    message = refusal(text)
    assert "decimal comma" in message
    assert_reads_as(rows_of(text, **remedy(message, "decimal")), TABLE)


def test_whole_numbers_before_a_trailing_comma_stay_as_they_are():
    text = "date,temp,kwh\n" + "".join(
        f"{d:%F},{t:.0f},{k:.0f},\n" for d, t, k in TABLE.itertuples(index=False)
    )
    assert rows_of(text).y.tolist() == [float(f"{k:.0f}") for k in TABLE.kwh]
    assert "--decimal ." in warnings_of(read(text))
    assert not warnings_of(read(text, decimal="."))


WRITTEN = TABLE.astype({"date": str})
RECORDS, COLUMNS = WRITTEN.to_dict("records"), WRITTEN.to_dict("list")
BY_DATE = WRITTEN.set_index("date")
DOCUMENTS = {
    "deep records": {"meta": {"tags": ["a", "b"]}, "energy": {"unit": "Wh", "values": RECORDS}},
    "columns": {"lat": 52, "units": {"kwh": "kWh"}, "hourly": COLUMNS, "daily": {"rain": [1, 2]}},
    "columns at two depths": {
        "chart": {"result": [{"date": COLUMNS["date"], "quote": [BY_DATE.to_dict("list")]}]}
    },
    "nested fields": [
        {"date": row["date"], "meter": {"temp": row["temp"], "kwh": row["kwh"]}} for row in RECORDS
    ],
    "paged": [{"page": 1}, RECORDS],
    "lists of lists": [RECORDS[:50], RECORDS[50:]],
    "rows below names": grid(WRITTEN),
    "rows beside names": {
        "results": [{"series": [{"columns": [*WRITTEN], "values": grid(WRITTEN)[1:]}]}]
    },
    "keyed rows": {"about": {"symbol": "A"}, "series": BY_DATE.to_dict("index")},
    "keyed columns": {"properties": {"parameter": BY_DATE.to_dict()}},
    "with notes": {"notes": [{"text": "a"}, {"text": "b"}], "data": RECORDS},
    **{
        orient: json.loads(WRITTEN.to_json(orient=orient))
        for orient in ("split", "index", "columns", "table")
    },
}


@pytest.mark.parametrize("shape", DOCUMENTS)
@pytest.mark.parametrize("indent", [None, 1])
def test_json_is_read_as_services_give_it(shape, indent):
    assert_reads_as(rows_of(json.dumps(DOCUMENTS[shape], indent=indent)), TABLE)


def test_the_rows_of_several_meters_keep_their_meters_name():
    text = json.dumps({"meters": [{"id": name, "values": RECORDS} for name in "ab"]})
    for series in read(text, by="id").series:
        assert_reads_as(series.rows, TABLE)


def test_rival_tables_in_json_are_told_apart_by_their_path():
    text = json.dumps({"day": RECORDS, "site": {"hour": RECORDS[:60]}})
    assert "the tables 'day', 'site.hour'. Choose one with --sheet" in refusal(text)
    assert_reads_as(rows_of(text, sheet="site.hour"), TABLE[:60])


def test_a_frame_with_two_levels_of_names_takes_joined_ones():
    frame = TABLE.set_index("date")
    frame.columns = pd.MultiIndex.from_tuples([("site", "temp"), ("site", "kwh")])
    assert_reads_as(rows_of(frame, target="site kwh"), TABLE)
