"""A generated table with a known change, and short ways to read and compare tables."""

import io
import re
import shlex

import numpy as np
import openpyxl
import pandas as pd
import pytest

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading.api import read_dataset
from shiftwatch.storage.reading.options import Columns, ReadOptions


def plant(rows=240, change=160, seed=8):
    """Daily energy, whose level rises by five standard deviations of its noise after `change`."""
    rng = np.random.default_rng(seed)
    temp, load = rng.normal(8, 9, rows).round(1), rng.uniform(20, 90, rows).round(1)
    is_open, shift = rng.integers(0, 2, rows), rng.choice(["day", "night", "late"], rows)
    kwh = 1100 - 14 * temp + 3 * load + 90 * is_open + 60 * (shift == "night")
    kwh += rng.normal(0, 30, rows) + 150 * (np.arange(rows) >= change)
    return pd.DataFrame(
        {
            "date": pd.date_range("2023-01-01", periods=rows),
            "kwh": kwh.round(2),
            "temp": temp,
            "load": load,
            "open": is_open,
            "shift": shift,
        }
    )


def csv(frame, **settings):
    return frame.to_csv(**{"index": False, "lineterminator": "\n"} | settings)


def workbook(**sheets):
    """Each sheet is a frame, or a list of rows."""
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in grid(rows) if isinstance(rows, pd.DataFrame) else rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def grid(frame):
    return [list(frame.columns), *frame.astype(object).to_numpy().tolist()]


def split_settings(settings):
    """The Columns and ReadOptions among `settings`."""
    parts = {name: value for name, value in settings.items() if name in Columns.model_fields}
    rest = {name: value for name, value in settings.items() if name not in parts}
    return Columns(**{"target": "kwh"} | parts), ReadOptions(**rest)


def read(source, history=None, **settings):
    """Text is the content of a file named plant.csv. A file on disk is given as a Path."""
    source = source.encode() if isinstance(source, str) else source
    name = "plant.csv" if isinstance(source, bytes) else None
    return read_dataset(source, *split_settings(settings), history, name=name)


def rows_of(source, history=None, **settings):
    (series,) = read(source, history, **settings).series
    return series.rows


def refusal(source, history=None, **settings):
    with pytest.raises(InputError) as caught:
        read(source, history, **settings)
    return str(caught.value)


def warnings_of(result):
    """Of a Dataset or NewRows, as one text."""
    return " ".join([*result.warnings, *(text for one in result.series for text in one.warnings)])


def notes_of(result):
    return " ".join([*result.notes, *(text for one in result.series for text in one.notes)])


def daily(rows=120, seed=3):
    """Three plain columns, for dressing up as some export."""
    return plant(rows, seed=seed)[["date", "temp", "kwh"]]


def hourly(rows=120, start="2023-01-10"):
    return daily(rows).assign(date=pd.date_range(start, periods=rows, freq="h"))


def assert_reads_as(rows, table):
    """The first feature is the table's temp."""
    np.testing.assert_allclose(rows.y, table.kwh)
    np.testing.assert_allclose(rows.X[:, 0], table.temp)
    assert rows.times.tz_localize(None).tolist() == table.date.tolist()


def remedy(text, flag):
    """What a message advises for `flag`, as a shell would pass it on."""
    advice = re.search(rf"--{flag}[ =]((?:'[^']*'|[^\s'])+)", text)
    assert advice, text
    value = shlex.split(advice[1])[0]
    return {flag.replace("-", "_"): value if len(value) == 1 else value.rstrip(".,")}
