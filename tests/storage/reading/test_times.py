"""Dates, clocks, zones, the order of rows, and --history as a date."""

import numpy as np
import pandas as pd
import pytest

from support.following import Feed
from support.tables import csv, plant, read, refusal, rows_of, warnings_of, workbook

TABLE = plant(120)


def dated(*times):
    return csv(pd.DataFrame({"date": times, "kwh": np.sin(range(len(times)))}), sep="\t")


def times_of(*times, **settings):
    return [str(time) for time in rows_of(dated(*times), time="date", **settings).times]


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("March 1st, 2012", "2012-03-01"),
        ("1. März 2012", "2012-03-01"),
        ("1er févr. 2012", "2012-02-01"),
        ("01MAR2012", "2012-03-01"),
        ("Mar-12", "2012-03-01"),
        ("2012-03", "2012-03-01"),
        ("03/2012", "2012-03-01"),
        ("201203", "2012-03-01"),
        ("2012M03", "2012-03-01"),
        ("Q2 2012", "2012-04-01"),
        ("2012-W09", "2012-02-27"),
        ("13/03/69", "1969-03-13"),
        ("3/13/2012 12:05 AM", "2012-03-13 00:05"),
        ("2012-03-01 24:00", "2012-03-02"),
        ("2012-03-01T10:00:00,25", "2012-03-01 10:00:00.25"),
        ("20120301T101500Z", "2012-03-01 10:15Z"),
        ("Thu, 01 Mar 2012 10:00:00 -0500", "2012-03-01 15:00Z"),
        ("13.03.2012 10.30 Uhr", "2012-03-13 10:30"),
        ("01/Mar/2012:10:00:00 +0100", "2012-03-01 09:00Z"),
        ("Thu Mar 01 2012 10:00:00 GMT+0100 (Central European Time)", "2012-03-01 09:00Z"),
        ("2012-03-01T10:00+01:00[Europe/Paris]", "2012-03-01 09:00Z"),
        ("40969.75", "2012-03-01 18:00"),
        ("1330596000", "2012-03-01 10:00"),
    ],
)
def test_spellings(text, meant):
    assert rows_of(dated(text), time="date").times[0] == pd.Timestamp(meant)


def test_day_and_month_are_never_guessed():
    firsts = ("01/01/2020", "01/02/2020", "01/03/2020")
    message = refusal(dated(*firsts), time="date")
    assert "row 2: '01/02/2020'" in message and "--date-format day-first" in message
    assert times_of(*firsts, date_format="day-first")[2] == "2020-03-01 00:00:00"
    assert times_of(*firsts, date_format="%m/%d/%Y")[2] == "2020-01-03 00:00:00"
    assert times_of(*firsts, "01/13/2020")[2] == "2020-01-03 00:00:00"


def test_a_date_in_the_other_order_is_refused():
    text = dated("13/01/2020", "14/01/2020", "01/15/2020")
    assert "row 3: '01/15/2020' in 'date' is not a day-first date" in refusal(text, time="date")


def test_dates_that_a_spreadsheet_swapped_are_refused():
    swapped = [
        day.replace(month=day.day, day=day.month) if day.day <= 12 else f"{day:%d/%m/%Y}"
        for day in TABLE.date
    ]
    book = workbook(data=TABLE.assign(date=swapped))
    assert "with day and month swapped" in refusal(book, time="date")


def test_shuffled_rows_are_sorted_with_a_warning_and_keep_their_numbers():
    shuffled = TABLE.sample(frac=1, random_state=0)
    dataset = read(csv(shuffled), time="date")
    rows = dataset.series[0].rows
    assert rows.y.tolist() == TABLE.kwh.tolist()
    assert shuffled.kwh.to_numpy()[rows.rows - 1].tolist() == rows.y.tolist()
    assert "The times step back" in warnings_of(dataset)


def test_only_dates_and_years_reverse_a_table_without_a_time_column():
    falling = TABLE[["kwh"]].assign(year=range(2020, 1900, -1))
    assert rows_of(csv(falling)).rows[0] == 120
    assert rows_of(csv(falling), exclude="year").rows[0] == 1
    assert rows_of(csv(falling.rename(columns={"year": "cycle_time"}))).rows[0] == 1


def test_a_date_and_a_clock_in_two_columns():
    text = "day,hour,kwh\n13.01.2020,23:00,1\n14.01.2020,0:00,2\n"
    assert rows_of(text, time="day,hour").times.astype(str).tolist() == [
        "2020-01-13 23:00:00",
        "2020-01-14 00:00:00",
    ]


def test_a_time_in_columns_of_numbers():
    text = "y,m,d,h,kwh\n2020,1,13,9,1\n2020,1,13,24,2\n"
    assert rows_of(text, time="y,m,d,h").times[1] == pd.Timestamp("2020-01-14")


def test_october_after_a_point_is_not_january():
    assert times_of("2000.1", "2000.9", "2000.10")[2] == "2000-10-01 00:00:00"


@pytest.mark.parametrize("pattern", ["%d%m%y", "%d%m%Y", "%d.%m", "%b %d"])
def test_dates_that_would_sort_wrongly_are_refused(pattern):
    assert "--date-format" in refusal(csv(TABLE, date_format=pattern), time="date")


def test_offsets_that_change_give_evenly_spaced_instants():
    hours = pd.date_range("2023-10-28", periods=48, freq="h", tz="Europe/Berlin")
    dataset = read(dated(*hours), time="date")
    assert dataset.series[0].rows.times.tolist() == hours.tolist()
    assert "--timezone" in warnings_of(dataset)


def test_the_repeated_hour_needs_a_zone_and_the_skipped_hour_is_refused():
    hours = pd.date_range("2023-10-28", periods=200, freq="15min", tz="Europe/Berlin")
    text = dated(*hours.tz_localize(None))
    assert rows_of(text, time="date", timezone="Europe/Berlin").times.tolist() == hours.tolist()
    assert "or --timezone if the clocks went back" in warnings_of(read(text, time="date"))
    spring = dated("2023-03-26 01:30", "2023-03-26 02:30")
    assert "Row 2" in refusal(spring, time="date", timezone="Europe/Berlin")


def test_a_day_whose_midnight_was_skipped_keeps_its_date():
    found = times_of("2018-11-03", "2018-11-04", timezone="America/Sao_Paulo")
    assert found[1].startswith("2018-11-04")


def test_times_with_and_without_a_zone_do_not_mix():
    assert "no time zone" in refusal(dated("2020-01-01 10:00Z", "2020-01-01 11:00"), time="date")


def test_rows_without_a_time_are_dropped():
    dataset = read(dated("2020-01-01", "", "None", "tbd", "2020-01-05"), time="date", missing="tbd")
    assert "Dropped 3 rows with no 'date' (rows 2, 3, 4)" in warnings_of(dataset)


def test_of_rows_with_one_time_the_first_counts_unless_that_is_the_rule():
    text = csv(pd.concat([TABLE[:50], TABLE[49:50].assign(kwh=0), TABLE[50:]]))
    dataset = read(text, time="date")
    assert dataset.series[0].rows.y.tolist() == TABLE.kwh.tolist()
    assert "1 row with a duplicate time (row 51)" in warnings_of(dataset)
    assert len(rows_of(text, time="date", duplicates="keep")) == 121
    thrice = csv(TABLE.assign(date=TABLE.date[:40].repeat(3).to_numpy()))
    assert "--by" in warnings_of(read(thrice, time="date"))
    assert [len(rows_of(thrice, time="date", duplicates=d)) for d in ("auto", "first")] == [120, 40]


@pytest.mark.parametrize(
    ("history", "rows"),
    [
        (40, 40),
        ("40", 40),
        ("2023-02-09", 40),
        ("20230209", 40),
        ("9 Feb 2023", 40),
        ("02/02/2023", 33),
        ("2023-02-09 00:00", 40),
        ("2023-02-08T23:59", 39),
        ("2023-02", 59),
        ("February 2023", 59),
        ("2/2023", 59),
        ("2023-Q1", 90),
        ("2023-W05", 36),
        ("auto", None),
    ],
)
def test_history_is_a_count_or_the_last_period_that_it_includes(history, rows):
    assert read(csv(TABLE), history, time="date").series[0].history == rows


def test_a_history_date_includes_its_whole_day_in_the_data_s_zone():
    hours = pd.date_range("2023-01-01", periods=120, freq="h", tz="Asia/Tokyo")
    assert read(csv(TABLE.assign(date=hours)), "2023-01-02", time="date").series[0].history == 48


def test_a_history_date_follows_the_file_s_order_of_day_and_month():
    for pattern, rows in (("%d/%m/%Y", 34), ("%m/%d/%Y", 61)):
        dataset = read(csv(TABLE, date_format=pattern), "03/02/2023", time="date")
        assert dataset.series[0].history == rows
    assert "nor a clear date" in refusal(csv(TABLE), "03/02/2023", time="date")


def test_a_history_count_is_of_usable_rows():
    (series,) = read(csv(TABLE.assign(kwh=TABLE.kwh.mask(TABLE.index < 5))), 40).series
    assert series.rows.rows[series.history - 1] == 45


def test_a_history_date_needs_dates():
    assert "Name the column of dates with --time" in refusal(csv(TABLE), "2023-02-09", time="none")
    counted = csv(TABLE.assign(date=range(120)))
    assert "plain numbers" in refusal(counted, "2023-02-09", time="date")


def at_noon(name, month="01"):
    return [f"2023-{month}-1{day} 12:00 {name}" for day in range(3)]


@pytest.mark.parametrize(
    ("name", "zone", "shown"),
    [
        ("CST", "Asia/Shanghai", "12:00:00+08:00"),
        ("CST", "America/Chicago", "12:00:00-06:00"),
        ("CST", "America/Havana", "12:00:00-05:00"),
        ("CST", "America/New_York", "13:00:00-05:00"),
        ("PST", "Asia/Manila", "12:00:00+08:00"),
        ("IST", "Asia/Kolkata", "12:00:00+05:30"),
        ("IST", "Asia/Jerusalem", "12:00:00+02:00"),
        ("BST", "Asia/Dhaka", "12:00:00+06:00"),
        ("KST", "Asia/Seoul", "12:00:00+09:00"),
        ("CET", "Asia/Shanghai", "19:00:00+08:00"),
        ("EST", "UTC", "17:00:00+00:00"),
        ("BST", None, "12:00:00+01:00"),
    ],
)
def test_an_abbreviation_follows_the_given_zone(name, zone, shown):
    assert times_of(*at_noon(name), timezone=zone)[0] == f"2023-01-10 {shown}"


@pytest.mark.parametrize("zone", [None, "UTC", "Europe/Lisbon"])
@pytest.mark.parametrize("name", ["CST", "PST", "IST"])
def test_an_abbreviation_in_doubt_is_refused(name, zone):
    message = refusal(
        dated(*at_noon("CDT", "09"), *at_noon(name, "11")), time="date", timezone=zone
    )
    assert "row 4" in message and "several countries" in message and "--timezone" in message


def test_a_monitor_goes_on_in_the_zone_that_it_has_pinned(tmp_path):
    days = pd.date_range("2023-09-01 12:00", periods=100, tz="America/Chicago")
    table = TABLE[:100].assign(date=days.strftime("%Y-%m-%d %H:%M %Z"))
    feed = Feed("file", tmp_path)
    feed.see(table[:50]), feed.see(table)
    assert list(feed.rows().times) == list(days)
