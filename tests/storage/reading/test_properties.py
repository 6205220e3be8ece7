"""Whatever the bytes, the reader gives a table or a clear error. What it gives is right."""

import gzip
import re
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from shiftwatch.detectors.errors import InputError
from support.tables import csv, plant, read, workbook

seeded = settings(
    derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
TABLE = plant(30)
FILES = [
    csv(TABLE).encode(),
    csv(TABLE, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M", quoting=1).encode(),
    csv(TABLE, sep="\t", date_format="%Y-%m-%dT%H:%M+01:00").encode("utf-16"),
    TABLE.to_json(orient="records", lines=True, date_format="iso").encode(),
    TABLE.to_parquet(),
    workbook(data=TABLE),
    gzip.compress(csv(TABLE).encode(), mtime=0),
]
ODD_CELLS = [
    *("", " ", "NA", "None", "inf", "1e999", "-0", "1e-320", "1e308", "-1e308", "9" * 30, "0x10"),
    *("1,234", "1.234", "1.2.3", "(5)", "5%", "$", "€5", "1 2", "½", "٣", "²", "yes", "Total"),
    *("01/02/2023", "31/02/2023", "0001-01-01", "9999-12-31 23:59+14:00", "2023-W60", "2023Q5"),
    *("2023-03-26 02:30", "2023-10-29 02:30", "24:00", "45000", "1700000000", "20230101"),
    *('"', '""', ",", ";", "\t", "\n", "\r", "\0", "\ufeff", "#", "{", "[", "kwh", "date", "=1+1"),
]
REMEDY = re.compile(
    r"\b(add|check|choose|correct|export|fill|give|keep|leave|name|pass|put|remove|rename|restore"
    r"|save|say|spell|unpack|use|write)\b",
    re.IGNORECASE,
)
choices = st.fixed_dictionaries(
    {"time": st.sampled_from(["date", "date", None]), "history": st.sampled_from([None, 20])},
    optional={
        "by": st.just("shift"),
        "timezone": st.just("Europe/Berlin"),
        "features": st.just("temp,open"),
    },
)
cells = st.sampled_from(ODD_CELLS) | st.text(max_size=6)


def assert_table_or_clear_error(data, chosen):
    try:
        with np.errstate(all="raise", under="ignore"):
            dataset = read(data, **chosen)
    except InputError as error:
        message = str(error)
        assert re.search(r"plant\.csv|\b[Rr]ow \d|--\w|'date'", message), message
        assert REMEDY.search(message) and "\n" not in message and len(message) < 1500, message
        return
    assert dataset.series
    for series in dataset.series:
        rows = series.rows
        assert len(rows) and rows.X.shape == (len(rows), len(rows.names))
        assert np.isfinite(rows.y).all() and np.isfinite(rows.X).all()
        assert len(set(rows.rows)) == len(rows) and 1 <= min(rows.rows) <= max(rows.rows)
        assert max(rows.rows) <= dataset.rows
        assert rows.times is None or rows.times.is_monotonic_increasing
    if not dataset.failed and sum(len(one.rows) for one in dataset.series) < dataset.rows:
        assert dataset.warnings or any(one.warnings for one in dataset.series)


@settings(seeded, max_examples=150)
@given(st.binary(max_size=200) | st.lists(cells).map(lambda c: ",".join(c).encode()), choices)
def test_any_bytes(data, chosen):
    assert_table_or_clear_error(data, chosen)


@settings(seeded, max_examples=400)
@given(
    st.sampled_from(FILES),
    st.lists(
        st.tuples(
            st.floats(0, 1),
            st.sampled_from([0, 1, 1, 5, 10**6]),
            st.binary(max_size=3) | cells.map(str.encode),
        ),
        min_size=1,
        max_size=3,
    ),
    choices,
)
def test_damaged_files(data, damage, chosen):
    for share, length, patch in damage:
        at = int(share * len(data))
        data = data[:at] + patch + data[at + length :]
    assert_table_or_clear_error(data, chosen)


@settings(seeded, max_examples=400)
@given(
    st.lists(st.tuples(st.integers(0, 29), st.sampled_from([1, 1, 30]), st.integers(0, 5), cells)),
    st.sampled_from(",;\t"),
    choices,
)
def test_tables_with_odd_cells(edits, separator, chosen):
    table = TABLE.astype(str)
    for row, length, column, text in edits[:4]:
        table.iloc[row : row + length, column] = text
    assert_table_or_clear_error(csv(table, sep=separator).encode(), chosen)


@settings(seeded, max_examples=300)
@given(
    st.integers(0, 2**32),
    st.integers(0, 6),
    st.integers(0, 4),
    st.sampled_from([".,", ",.", ".", ",", ", ", ".'"]),
    st.sampled_from(["{}", "${}", "{} €", "{}%"]),
    st.sampled_from(",;\t"),
)
def test_numbers_are_read_right_or_refused(seed, size, digits, marks, unit, separator):
    values = (np.random.default_rng(seed).normal(0, 1, 40) * 10.0**size).round(digits)
    table = str.maketrans({".": marks[0], ",": marks[1:]})
    text = [unit.format(f"{value:,.{digits}f}".translate(table)) for value in values]
    try:
        dataset = read(csv(pd.DataFrame({"kwh": text, "site": "a"}), sep=separator))
    except InputError as error:
        assert "--decimal" in str(error) and digits in (0, 3)
    else:
        assert dataset.series[0].rows.y == pytest.approx(values, rel=1e-12)


@settings(seeded, max_examples=300)
@given(
    st.dates(date(1970, 1, 1), date(2030, 1, 1)),
    st.sampled_from(["D", "W", "MS", "ME", "QS", "5h"]),
    st.integers(3, 40),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m-%d-%y", "%d %b %y", "%Y.%m.%d"]),
)
def test_dates_are_read_right_or_refused(start, step, count, pattern):
    times = pd.date_range(start, periods=count, freq=step)
    text = times.strftime(f"{pattern} %H:%M")
    try:
        dataset = read(csv(pd.DataFrame({"date": text, "kwh": np.sin(range(count))})), time="date")
    except InputError as error:
        assert "--date-format day-first" in str(error) and times.day.max() <= 12
    else:
        assert dataset.series[0].rows.times.tolist() == times.tolist()
