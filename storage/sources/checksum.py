"""Notices an edit in the part of a large file that is no longer read, a piece on each run."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

_SMALLEST_PIECE = 1 << 15
_PIECE_PER_NEW_BYTE = 5  # so a round ends before the file has grown by a fifth


@dataclass(frozen=True)
class Checksum:
    size: int = 0  # of the file's beginning that it covers
    value: int = 0
    # The round in progress reads as much as was covered when it began.
    goal_size: int = 0
    goal_value: int = 0
    read_size: int = 0
    read_value: int = 0

    def extended(self, data: bytes | memoryview) -> Self:
        return replace(self, size=self.size + len(data), value=zlib.crc32(data, self.value))

    def checked(self, read: Callable[[int, int], bytes], new_bytes: int) -> Self | None:
        """After one more piece. None if that ends a round, and the bytes have changed."""
        now = self
        if self.read_size == self.goal_size:
            now = replace(
                self, goal_size=self.size, goal_value=self.value, read_size=0, read_value=0
            )
        piece = max(_SMALLEST_PIECE, _PIECE_PER_NEW_BYTE * new_bytes)
        end = min(now.read_size + piece, now.goal_size)
        value = zlib.crc32(read(now.read_size, end), now.read_value)
        if end == now.goal_size and value != now.goal_value:
            return None
        return replace(now, read_size=end, read_value=value)
