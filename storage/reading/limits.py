"""How large an input may be. Anything larger is refused before it can exhaust the memory."""

import re

from shiftwatch.detectors.errors import InputError

MAX_BYTES = 2_000_000_000  # after decompression
MAX_ROWS = 50_000_000
MAX_COLUMNS = 200_000
MAX_CELLS = 500_000_000
MAX_PAGES = 1_000
_JSON_START = re.compile(rb"(\xef\xbb\xbf)?\s*[{\[]")
_REMEDY = "Keep only the columns and the period that you need."


def check_size(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{name} holds more than the limit of {MAX_BYTES:,} bytes, uncompressed. {_REMEDY}"
        )


def check_shape(name: str, rows: int, columns: int) -> None:
    for what, count, limit in (
        ("rows", rows, MAX_ROWS),
        ("columns", columns, MAX_COLUMNS),
        ("cells", rows * columns, MAX_CELLS),
    ):
        if count > limit:
            raise InputError(f"{name} has {count:,} {what}, and the limit is {limit:,}. {_REMEDY}")


def check_count(name: str, what: str, count: int, limit: int) -> None:
    """For a count that stops at the limit."""
    if count > limit:
        raise InputError(f"{name} has more {what} than the limit of {limit:,}. {_REMEDY}")


def check_pages(name: str, pages: int) -> None:
    if pages > MAX_PAGES:
        raise InputError(
            f"{name} has more pages than the limit of {MAX_PAGES:,}. Ask for larger pages, or for "
            "a shorter period."
        )


def is_json(start: bytes) -> bool:
    return _JSON_START.match(start) is not None


def check_json(name: str, data: bytes) -> None:
    """Parsed, two bytes may take a hundred."""
    if len(data) > MAX_ROWS:
        Tally(name, data).add(data)


class Tally:
    """Counts the rows and cells of a text piece by piece, without parsing or keeping it."""

    def __init__(self, name: str, start: bytes) -> None:
        self._name, self._is_json, self._count, self._commas = name, is_json(start), 0, 0

    def add(self, piece: bytes) -> None:
        if self._is_json:
            self._count += piece.count(b"{") + piece.count(b"[")
        else:
            self._count += piece.count(b"\n") or piece.count(b"\r")
        what = "objects and lists" if self._is_json else "rows"
        check_count(self._name, what, self._count - 1, MAX_ROWS)  # less the names, or the root
        self._commas += piece.count(b",")
        check_count(self._name, "cells", self._commas, MAX_CELLS)
