"""A large file is read from its bookmark on, and gives what reading it all would."""

import gzip
import os
from dataclasses import replace

import fsspec
import numpy as np
import pandas as pd
import pytest

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading.locations import Location
from shiftwatch.storage.sources import bookmark, checksum, tail
from support.following import Follower
from support.tables import csv, plant, warnings_of
from support.web_files import served


def hours(rows, seed=0):
    times = pd.date_range("2015-01-01", periods=rows, freq="h").strftime("%Y-%m-%d %H:%M")
    return plant(rows, seed=seed).assign(date=times)


def json_lines(table):
    return table.to_json(orient="records", lines=True, force_ascii=False)


@pytest.fixture
def read_sizes(monkeypatch):
    sizes = []
    for name in ("read", "read_part"):

        def counting(*arguments, read=getattr(Location, name)):  # noqa: B008
            sizes.append(len(data := read(*arguments)))
            return data

        monkeypatch.setattr(Location, name, counting)
    return sizes


@pytest.fixture
def small_is_large(monkeypatch):
    monkeypatch.setattr(bookmark, "SMALL_FILE", 0)
    monkeypatch.setattr(checksum, "_SMALLEST_PIECE", 1000)
    for module in (bookmark, tail):
        monkeypatch.setattr(module, "OVERLAP_BYTES", 100)


@pytest.fixture(scope="module")
def large():
    table = hours(40_000)
    return table, csv(table).encode().splitlines(keepends=True)


@pytest.mark.parametrize("kind", ["file", "json", "folder", "fsspec"])
def test_a_run_reads_little_more_than_the_new_rows(kind, large, tmp_path, read_sizes):
    table, lines = large
    if kind == "json":
        lines = [b"", *json_lines(table).encode().splitlines(keepends=True)]
    url = f"{'memory://' if kind == 'fsspec' else ''}{tmp_path}/plant.csv"
    follower = Follower(tmp_path if kind == "folder" else url)
    for end in (39_000, 39_300, 39_600, 39_601, 40_001):
        with fsspec.open(url, "wb") as file:
            file.write(b"".join(lines[:end]))
        read_sizes.clear()
        assert not warnings_of(follower.run())
        assert end == 39_000 or sum(read_sizes) < 80_000 + 6 * 400 * len(lines[1])
    read_sizes.clear()
    follower.assert_quiet()
    assert not read_sizes and follower.values() == table.kwh.tolist()


@pytest.mark.parametrize(
    "lack", [{}, {"head_status": 403}, {"has_validators": False}, {"has_ranges": False}], ids=str
)
def test_a_web_server_sends_only_the_tail_if_it_can(lack, large, tmp_path):
    table, lines = large
    with served(tmp_path / "plant.csv") as web:
        vars(web).update(lack)
        follower = Follower(web.url)
        for end in (39_900, 40_001):
            web.sent = 0
            size = web.path.write_bytes(b"".join(lines[:end]))
            follower.run()
        assert web.sent < 80_000 if web.has_ranges else web.sent == size
        web.sent = 0
        follower.assert_quiet()
        assert web.sent < 40_000 and follower.values() == table.kwh.tolist()


@pytest.mark.parametrize("in_folder", [False, True])
@pytest.mark.parametrize(
    "encode", [pd.DataFrame.to_parquet, lambda table: gzip.compress(csv(table).encode())]
)
def test_an_unchanged_file_is_not_read_and_a_touch_changes_nothing(
    encode, in_folder, tmp_path, read_sizes
):
    (path := tmp_path / "plant.dat").write_bytes(encode(plant(60)))
    follower = Follower(tmp_path if in_folder else path)
    follower.run()
    follower.assert_quiet()
    assert len(read_sizes) == 1
    os.utime(path, (1, 1))
    follower.assert_quiet()


def test_an_unchanged_file_repeats_its_warnings_until_the_job_changes(tmp_path):
    (path := tmp_path / "plant.csv").write_text(csv(plant(60)).rstrip())
    follower = Follower(path)
    assert all("half-written" in warnings_of(follower.run()) for _ in range(2))
    follower.source = follower.source.model_copy(update={"whole_files": True})
    assert follower.run().new_rows == 1


def test_an_edit_far_from_the_end_is_noticed_as_the_file_grows(small_is_large, tmp_path):
    table, path = hours(1500), tmp_path / "plant.csv"
    path.write_text(csv(table[:1000]))
    follower, warnings = Follower(path), []
    follower.run()
    table.loc[500, "open"] = 7  # the file keeps its length
    for end in range(1050, 1501, 50):
        path.write_text(csv(table[:end]))
        warnings.append(warnings_of(follower.run()))
    assert not warnings[0] and sum("Old rows" in text for text in warnings) == 1
    assert follower.values() == table.kwh.tolist()


LAYOUTS = {
    "plain": lambda table: csv(table).encode(),
    "preamble": lambda t: f"Plant\n\n{csv(t, sep=';', decimal=',', lineterminator=CRLF)}".encode(),
    "quoted": lambda table: csv(table.assign(note='a "b"\nc, d')).encode(),
    "code page": lambda table: csv(table.replace("night", "früh")).encode("cp1252"),
    "utf-16": lambda table: csv(table).encode("utf-16"),
    "json": lambda table: json_lines(table.replace("night", "früh")).encode(),
    "totals": lambda table: f"{csv(table)}Total,1\n".encode(),
    "newest first": lambda table: csv(table[::-1]).encode(),
}
CRLF = "\r\n"


def versions(rng, layout):
    """A file as it grows, with every mishap that leaves no edit in the part that is not read."""
    table, start, end = hours(900, rng.integers(99)).astype({"kwh": object}), 0, 500
    table["site"] = np.resize(["a", "b"], 900)
    for _ in range(10):
        end += rng.integers(30)
        shown, mishap = table[start:end].copy(), rng.integers(14)
        if mishap == 0:
            shown.iloc[-rng.integers(1, 25) :, 1] = None
        elif mishap == 1:
            table.iloc[end, 1] = "offline"
        elif mishap == 2:
            table.iloc[end - 3, 2] = 99.0
        elif mishap == 3:
            start += rng.choice([7, 300 * (end - start > 400)])
        elif mishap == 4:
            shown = shown[: rng.integers(len(shown))]
        elif mishap == 5:
            shown.iloc[-1, 0] = "2015-13-45 00:00"
        data = LAYOUTS[layout](shown)
        extra = {6: b"1,2\n", 7: b"1," * 20 + b"1\n", 8: b'"open\n'}.get(mishap, b"")
        yield data[: -rng.integers(1, 40)] if mishap in (9, 10) else data + extra


def outcome(follower):
    try:
        batch = follower.run()
    except InputError as error:
        return str(error)
    series = [replace(one, rows=one.rows.fingerprint()) for one in batch.series]
    return replace(batch, series=series, cursor=batch.cursor["position"].get("mark"))


def assert_tail_equals_whole(seed, layout, folder):
    rng, path = np.random.default_rng(seed), folder / "plant.csv"
    settings = {"by": rng.choice([None, "site"]), "time": "date" if seed % 3 else None}
    quick, whole = (Follower(folder if seed % 2 else path, **settings) for _ in range(2))
    for data in versions(rng, layout):
        path.write_bytes(data)
        for key in ("bookmark", "bookmarks", "stamp") if whole.cursor else ():
            whole.cursor["position"].pop(key, None)
        assert outcome(quick) == outcome(whole)


@pytest.mark.parametrize(("seed", "layout"), list(enumerate(LAYOUTS, 1)))
def test_reading_the_tail_equals_reading_the_whole(seed, layout, small_is_large, tmp_path):
    assert_tail_equals_whole(seed, layout, tmp_path)
