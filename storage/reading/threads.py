"""Shares the work on a long table among the cores. PyArrow and NumPy release the interpreter."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import pyarrow as pa

Result = TypeVar("Result")

LONG_ROWS = 50_000  # from here on, threads and short cuts repay their cost


def shared(rows: int, work: Callable[..., Result], *items: Iterable[Any]) -> list[Result]:
    """Like the built-in map, for work on a table of so many rows."""
    if rows < LONG_ROWS:
        return list(map(work, *items))
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        return list(pool.map(work, *items))


def cast(column: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray:
    chunks = shared(len(column), lambda chunk: chunk.cast(kind), column.chunks)
    return pa.chunked_array(chunks, kind)
