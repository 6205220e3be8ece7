"""A small file that would fill the memory is refused before it can."""

import gzip
import io
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.jobs.job_file import read_jobs
from shiftwatch.storage.reading import limits
from support.tables import refusal, rows_of


def packed(start, piece, millions):
    return gzip.compress(start) + gzip.compress(piece * 10**6) * millions


def parquet(text, rows, **settings):
    column = pa.DictionaryArray.from_arrays(np.zeros(rows, "i4"), [text])
    if settings.pop("nested", False):
        column = pa.ListArray.from_arrays(np.arange(rows + 1, dtype="i4"), column)
    table, stream = pa.table({"kwh": np.sin(np.arange(rows) % 7), "note": column}), io.BytesIO()
    pq.write_table(table, stream, compression="zstd", **{"store_schema": False} | settings)
    return stream.getvalue()


@pytest.fixture
def unparsed(monkeypatch):
    """Python holds little at any time, and PyArrow is not asked for the table."""
    monkeypatch.delattr(pq.ParquetFile, "read")
    tracemalloc.start()
    yield
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


@pytest.mark.parametrize(
    ("start", "piece", "millions", "what"),
    [
        (b"[", b"{},", 120, "objects and lists"),
        (b"", b"{}\n", 120, "objects and lists"),
        (b"kwh,x\n", b"1,2\n", 475, "rows"),
        (b"kwh,x\r", b"1,2\r", 475, "rows"),
    ],
)
def test_a_gzip_of_too_many_rows(unparsed, start, piece, millions, what):
    assert f"more {what} than the limit of 50,000,000" in refusal(packed(start, piece, millions))


def test_the_same_in_a_zip_and_unpacked(monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 1000)
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("plant.csv", "kwh\n" + "1\n" * 10**6)
    assert "more rows than the limit" in refusal(stream.getvalue())
    assert "more objects and lists than the limit" in refusal("[" + "{}," * 2000 + "{}]")
    monkeypatch.setattr(limits, "MAX_CELLS", 1000)
    assert "more cells than the limit" in refusal(packed(b'{"kwh": [', b"1,", 2))


@pytest.mark.parametrize("settings", [{}, {"store_schema": True}, {"nested": True}])
def test_a_parquet_file_that_expands_to_10_gb(unparsed, settings):
    assert "limit of 2,000,000,000 bytes" in refusal(parquet("x" * 10_000, 10**6, **settings))


@pytest.mark.parametrize(
    "settings", [{}, {"use_dictionary": False, "column_encoding": {"note": "DELTA_BYTE_ARRAY"}}]
)
def test_parquet_is_measured_closely(monkeypatch, settings):
    content = parquet("x" * 5000, 50_000, **settings)
    monkeypatch.setattr(limits, "MAX_BYTES", 240_000_000)
    assert "limit of 240,000,000 bytes" in refusal(content)
    monkeypatch.setattr(limits, "MAX_BYTES", 260_000_000)
    assert len(rows_of(content, features="none", time="none")) == 50_000


def test_a_workbook_with_a_cell_in_its_far_corner():
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["A2"], book.active["XFD1048576"] = "kwh", 1, 1
    book.save(stream)
    message = refusal(stream.getvalue())
    assert "17,179,869,184 cells, and the limit is" in message and "stray cell" in message


@pytest.mark.parametrize(("first", "form"), [("[x]", "[{}]"), ("{a: b}", "{{<<: [{}]}}")])
def test_a_job_file_of_nested_aliases(tmp_path, first, form):
    levels = [form.format(", ".join([f"*a{k}"] * 10)) for k in range(10)]
    lines = [f"    - &a{k} {level}\n" for k, level in enumerate([first, *levels])]
    (path := tmp_path / "jobs.yaml").write_text("monitors:\n  - features:\n" + "".join(lines))
    with pytest.raises(InputError, match=r"aliases.*limit of 1,000,000"):
        read_jobs(path)
