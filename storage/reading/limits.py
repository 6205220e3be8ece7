"""How large an input may be. Anything larger is refused before it can exhaust the memory."""

from shiftwatch.detectors.errors import InputError

MAX_BYTES = 2_000_000_000  # after decompression
MAX_ROWS = 50_000_000
MAX_COLUMNS = 200_000
MAX_CELLS = 500_000_000


def check_size(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{name} holds more than the limit of {MAX_BYTES:,} bytes, uncompressed. "
            "Keep only the columns and the period that you need."
        )


def check_shape(name: str, rows: int, columns: int) -> None:
    for what, count, limit in (
        ("rows", rows, MAX_ROWS),
        ("columns", columns, MAX_COLUMNS),
        ("cells", rows * columns, MAX_CELLS),
    ):
        if count > limit:
            raise InputError(
                f"{name} has {count:,} {what}, and the limit is {limit:,}. "
                "Keep only the columns and the period that you need."
            )
