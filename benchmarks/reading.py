"""Times the reader against PyArrow, and prints the table for docs/benchmarks.md.

python benchmarks/reading.py [--rows N] [--repeats N]
"""

import argparse
import gzip
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.json
import pyarrow.parquet

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading import limits
from shiftwatch.storage.reading.api import read_dataset
from shiftwatch.storage.reading.options import Columns

TARGET = 2.0
COLUMNS = Columns(target="y", time="time")
Call = Callable[[], object]


def generated(rows: int, features: int) -> pd.DataFrame:
    values = np.random.default_rng(0).normal(50, 20, (rows, features + 1)).round(4)
    table = pd.DataFrame(values, columns=["y", *(f"x{j}" for j in range(features))])
    table.insert(0, "time", pd.date_range("2020-01-01", periods=rows, freq="min", unit="s"))
    return table


def write_csv(table: pd.DataFrame, path: Path) -> Path:
    options = pyarrow.csv.WriteOptions(quoting_style="none")
    pyarrow.csv.write_csv(pa.Table.from_pandas(table), path, options)
    return path


def fastest(calls: list[Call], repeats: int) -> np.ndarray:
    """The least wall and CPU seconds of each call. They take turns, so they share any noise."""
    seconds = np.empty((repeats, len(calls), 2))
    for repeat, k in np.ndindex(repeats, len(calls)):
        wall, cpu = time.perf_counter(), time.process_time()
        calls[k]()
        seconds[repeat, k] = time.perf_counter() - wall, time.process_time() - cpu
    return seconds.min(axis=0)


def compare(label: str, path: Path, peer: Call, repeats: int, target: str = "") -> None:
    ours, theirs = fastest([partial(read_dataset, path, COLUMNS, history=100), peer], repeats)
    wall, cpu = ours / theirs
    print(f"| {label} | {ours[0]:.2f} s | {theirs[0]:.2f} s | {wall:.2f} | {cpu:.2f} | {target} |")


def compare_formats(folder: Path, rows: int, repeats: int) -> None:
    table, read_csv = generated(rows, 5), pyarrow.csv.read_csv
    target = f"at most {TARGET:g}"
    clean = write_csv(table, folder / "clean.csv")
    compare(f"Clean CSV, {rows:,} x 7", clean, partial(read_csv, clean), repeats, target)
    packed = folder / "clean.csv.gz"
    packed.write_bytes(gzip.compress(clean.read_bytes(), 1))
    compare("The same, gzip", packed, partial(read_csv, packed), repeats, target)
    stored = folder / "clean.parquet"
    table.to_parquet(stored)
    peer = partial(pyarrow.parquet.read_table, stored)
    compare("The same, Parquet", stored, peer, repeats, target)
    records = folder / "clean.jsonl"
    table.to_json(records, orient="records", lines=True, date_format="iso", date_unit="s")
    peer = partial(pyarrow.json.read_json, records)
    compare("The same, JSON Lines", records, peer, repeats, target)

    kinds = np.random.default_rng(0).choice(["day", "night", "late"], rows)
    zoned = np.char.add(np.datetime_as_string(table.time.to_numpy()), "Z")
    mixed = write_csv(table.assign(time=zoned, shift=kinds), folder / "mixed.csv")
    compare(
        "CSV with UTC times and a text feature", mixed, partial(read_csv, mixed), repeats, target
    )
    german = folder / "german.csv"
    german.write_bytes(clean.read_bytes().translate(bytes.maketrans(b",.", b";,")))
    told = {
        "parse_options": pyarrow.csv.ParseOptions(delimiter=";"),
        "convert_options": pyarrow.csv.ConvertOptions(decimal_point=","),
    }
    compare("Semicolons, decimal commas", german, partial(read_csv, german, **told), repeats)
    wide = write_csv(generated(120, 19_000), folder / "wide.csv")
    compare("Clean CSV, 120 x 19,002", wide, partial(read_csv, wide), min(repeats, 2))


def time_refusals(folder: Path) -> None:
    large, packed, wide = (folder / name for name in ("large.csv", "large.csv.gz", "widest.csv"))
    with large.open("wb") as stream:
        stream.truncate(limits.MAX_BYTES + 1)  # sparse, so it takes no room
    piece = b"2020-01-01,1\n" * 1_000_000
    packed.write_bytes(gzip.compress(piece) * (limits.MAX_BYTES // len(piece) + 1))
    wide.write_text("x," * limits.MAX_COLUMNS + "y\n")
    for label, path in (("size", large), ("size, in gzip", packed), ("columns", wide)):
        start = time.perf_counter()
        with suppress(InputError):
            read_dataset(path, COLUMNS)
            raise SystemExit(f"{path.name} was not refused")
        print(f"Refused beyond the limit of {label}: {time.perf_counter() - start:.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=5)
    given = parser.parse_args()
    print(f"PyArrow {pa.__version__}, threads: {pa.cpu_count()}\n")
    print("| File | shiftwatch | PyArrow | Ratio | Ratio of CPU time | Target |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        compare_formats(Path(folder), given.rows, given.repeats)
        print()
        time_refusals(Path(folder))


if __name__ == "__main__":
    main()
