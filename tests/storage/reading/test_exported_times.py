"""Times as ranges, times over several columns, and the time column that nobody named."""

import numpy as np
import pandas as pd
import pytest

from support.following import Follower
from support.tables import (
    assert_reads_as,
    csv,
    daily,
    hourly,
    notes_of,
    read,
    refusal,
    remedy,
    rows_of,
    warnings_of,
)

HOURS, DAYS = hourly(), daily()
HOUR = pd.Timedelta(hours=1)


def every(step, start="2019-01-07"):
    return DAYS.assign(date=pd.date_range(start, periods=len(DAYS), freq=step))


def written(table, **spellings):
    """The date gives way to a column for each function of it."""
    parts = {name: table.date.map(spell) for name, spell in spellings.items()}
    return pd.concat([pd.DataFrame(parts), table[["temp", "kwh"]]], axis=1)


def day(t):
    return f"{t:%F}"


def year(t):
    return t.year


FORMS = {
    "two stamps": (HOURS, {"t": lambda t: f"{t:%d.%m.%Y %R} - {t + HOUR:%d.%m.%Y %R} (CET)"}),
    "iso interval": (HOURS, {"t": lambda t: f"{t:%FT%R}/{t + HOUR:%FT%R}"}),
    "tight stamps": (HOURS, {"t": lambda t: f"{t:%F %R}-{t + HOUR:%F %R}"}),
    "slot in one": (HOURS, {"t": lambda t: f"{t:%F %R}-{t + HOUR:%R}"}),
    "weeks": (every("7D"), {"t": lambda t: f"{t:%F} to {t + 144 * HOUR:%F}"}),
    "slot": (HOURS, {"date": day, "slot": lambda t: f"{t:%R}-{t + HOUR:%R}"}),
    "one slot": (every("D", "2023-01-01 09:00"), {"date": day, "slot": lambda t: "09:00-10:00"}),
    "spaced slot": (HOURS, {"date": day, "slot": lambda t: f"{t:%R} \u2013 {t + HOUR:%R}"}),
    "am and pm": (HOURS, {"date": day, "slot": lambda t: f"{t:%I:%M}-{t + HOUR:%I:%M %p}"}),
    "bare slot": (HOURS, {"date": day, "slot": lambda t: f"{t.hour}-{t.hour + 1}"}),
    "hhmm": (every("15min"), {"date": day, "hhmm": lambda t: 100 * t.hour + t.minute}),
    "hhmmss": (every("1201s"), {"date": day, "time": lambda t: f"{t:%H%M%S}"}),
    "decimal hours": (every("30min"), {"date": day, "hour": lambda t: t.hour + t.minute / 60}),
    "quarter": (every("QS"), {"year": year, "qtr": lambda t: t.quarter}),
    "unnamed quarter": (every("QS"), {"year": year, "period": lambda t: t.quarter}),
    "month": (every("MS"), {"year": year, "period": lambda t: t.month}),
    "month first": (every("MS"), {"month": lambda t: t.month, "year": year}),
    "week": (every("7D"), {"year": lambda t: f"{t:%G}", "week": lambda t: t.week}),
    "day of year": (every("5D"), {"YEAR": year, "DOY": lambda t: t.day_of_year}),
    "logger": (
        HOURS,
        {"year": year, "day": lambda t: t.day, "hhmm": lambda t: 100 * t.hour},
    ),
    "four parts": (
        HOURS,
        {
            "YEAR": year,
            "MO": lambda t: t.month,
            "DY": lambda t: t.day,
            "Hour Start": lambda t: t.hour,
        },
    ),
    "day first": (DAYS, {"day": lambda t: t.day, "month": lambda t: t.month, "year": year}),
    "yyyyqq": (every("QS"), {"period": lambda t: 100 * t.year + t.quarter}),
    "yyyyq": (every("QS"), {"period": lambda t: 10 * t.year + t.quarter}),
    "yyyy-q": (every("QS"), {"period": lambda t: f"{t.year}-{t.quarter}"}),
    "yyyy.q": (every("QS"), {"period": lambda t: f"{t.year}.{t.quarter}"}),
    "yyyy-ww": (every("7D"), {"week": lambda t: f"{t:%G-%V}"}),
    "yyyyww": (every("7D"), {"period": lambda t: f"{t:%G%V}"}),
    "yyyyddd": (every("5D"), {"date": lambda t: f"{t:%Y%j}"}),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_time_is_read_whether_it_is_named_or_not(form):
    table, spellings = FORMS[form]
    text = csv(written(table, **spellings))
    assert_reads_as(rows_of(text, time=",".join(spellings), timezone="Europe/Berlin"), table)
    if form != "one slot":  # its dates alone tell the rows apart
        assert_reads_as(rows_of(text), table)


@pytest.mark.parametrize("form", ["slot in one", "slot", "hhmm", "unnamed quarter", "yyyyqq"])
def test_single_new_rows_are_read_as_the_first_ones_were(form, tmp_path):
    table, spellings = FORMS[form]
    follower = Follower(tmp_path / "plant.csv", time=",".join(spellings))
    for end in (90, *range(91, 110), 120):
        (tmp_path / "plant.csv").write_text(csv(written(table, **spellings)[:end]))
        follower.run()
    assert_reads_as(follower.rows(), table)


@pytest.mark.parametrize("spelling", ["%F %R-05:00", "%FT%R-10:00", "%F %T-10:00"])
@pytest.mark.parametrize("table", [HOURS, every("D", "2023-01-01 12:00")], ids=["hours", "days"])
def test_an_offset_is_still_an_offset(spelling, table):
    rows = rows_of(csv(written(table, t=lambda t: t.strftime(spelling))), time="t")
    assert rows.times[0].utcoffset() == -int(spelling[-5:-3]) * HOUR


def test_weeks_or_days_is_asked_and_the_answer_works():
    table = DAYS[:40]
    text = csv(written(table, year=year, n=lambda t: t.day_of_year))
    assert "--date-format year-day" in refusal(text, time="year,n")
    assert_reads_as(rows_of(text, time="year,n", date_format="year-day"), table)


def test_the_first_four_months_are_months_if_the_name_or_the_user_says_so():
    table = every("MS").query("date.dt.month <= 4")
    for name, chosen in (("month", None), ("period", "year-month")):
        text = csv(written(table, **{name: lambda t: f"{t:%Y%m}"}))
        assert_reads_as(rows_of(text, time=name, date_format=chosen), table)


def test_a_sorted_export_keeps_both_passes_of_the_repeated_hour():
    instants = pd.date_range("2023-10-28 12:00", periods=120, freq="15min", tz="Europe/Berlin")
    table = DAYS.assign(date=instants.tz_localize(None)).sort_values("date", kind="stable")
    dataset = read(csv(table), time="date", timezone="Europe/Berlin")
    assert dataset.series[0].rows.times.tolist() == instants.tolist()
    assert dataset.series[0].rows.y.tolist() == DAYS.kwh.tolist()
    assert not warnings_of(dataset)


def test_a_date_alone_draws_the_advice_to_add_its_clock():
    text = csv(written(HOURS, date=day, clock=lambda t: f"{t:%R}"))
    assert_reads_as(rows_of(text, **remedy(warnings_of(read(text, time="date")), "time")), HOURS)


def test_the_time_that_was_taken_is_told_and_can_be_declined():
    assert "Took 'date' as the time" in notes_of(read(csv(DAYS)))
    for settings in ({"time": "none"}, {"exclude": "date"}):
        assert rows_of(csv(DAYS), **settings).times is None


def test_dates_in_no_order_and_counters_are_not_the_time():
    born = np.random.default_rng(0).permutation(DAYS.date)
    assert rows_of(csv(DAYS.assign(date=born, day=range(120)))).times is None
    assert_reads_as(rows_of(csv(DAYS.assign(born=born)[["born", *DAYS]])), DAYS)


def test_unreadable_times_that_nobody_asked_for_stop_nothing():
    table = every("MS")
    text = csv(table, date_format="%d/%m/%Y")
    dataset = read(text)
    assert dataset.series[0].rows.times is None
    assert_reads_as(rows_of(text, **remedy(warnings_of(dataset), "date-format")), table)
