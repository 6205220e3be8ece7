"""The comparisons that a search for changes makes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shiftwatch.detectors.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Contrasts:
    """Each row (a, s, e, b) of `edges` compares positions s:e with the rest of a:b.

    It is a split if e = b, and otherwise a window.
    """

    edges: Ints

    @classmethod
    def of(cls, *edges: Ints | int) -> Contrasts:
        table = np.empty((*np.broadcast(*edges).shape, 4), np.int64)
        for column, edge in enumerate(edges):
            table[..., column] = edge
        return cls(table.reshape(-1, 4))

    @classmethod
    def splits(cls, length: int, at: Ints) -> Contrasts:
        return cls.of(0, at, length, length)

    def __len__(self) -> int:
        return len(self.edges)

    @property
    def is_window(self) -> Bools:
        return self.edges[:, 2] < self.edges[:, 3]

    @cached_property
    def sizes(self) -> Floats:
        """The number of rows inside, outside and in all."""
        a, s, e, b = self.edges.T
        return np.array([e - s, b - a - (e - s), b - a], dtype=np.float64)

    @cached_property
    def knots(self) -> tuple[Ints, Ints]:
        """The distinct edges, and the columns of `edges` as indices into them."""
        knots, indices = np.unique(self.edges.T.ravel(), return_inverse=True)
        return knots, indices.reshape(4, -1)

    def sums(self, values: Floats) -> tuple[Floats, Floats]:
        """Each sample's sum of `values` inside and outside."""
        running = np.zeros((len(values), values.shape[1] + 1))
        np.cumsum(values, axis=1, out=running[:, 1:])
        a, s, e, b = (running.take(edge, axis=1) for edge in self.edges.T)
        return e - s, b - a - (e - s)

    def prices(self, length: int, criterion: str) -> Floats:
        """What each gain pays for having been picked among many, in a stretch of `length` rows.

        A split pays the criterion's price for its location. There are about length/size
        contrasts of a smaller size, and 2 log of that would give each size an equal share of the
        false changes. They pay a little more, which leaves most of alpha to the plain splits.
        """
        inside, outside, whole = self.sizes
        size = np.where(self.is_window, inside, whole)
        crowding = np.where(size < length, 3 + 2.5 * np.log(length / size), 0)
        return crowding + np.where(self.is_window, 0, location_price(outside, whole, criterion))


def location_price(split: Floats | Ints, length: Floats | int, criterion: str) -> Floats:
    """The part of the criterion that depends on where the change is."""
    return (criterion == "mic") * (2 * split / length - 1) ** 2 * np.log(length)


def spaced(first: int, last: int, count: int) -> Ints:
    """Up to `count` evenly spaced whole numbers, with both ends."""
    count = max(0, min(count, last - first + 1))
    return first + np.rint(np.arange(count) * ((last - first) / max(count - 1, 1))).astype(np.int64)


def scan(length: int, least: int, grid: int) -> Contrasts:
    """Splits of a stretch, and windows within it.

    Windows find a short segment between two long ones.
    """
    shortest = max(least, min(length // 256, 50))
    widths = shortest * 2 ** np.arange(int(np.log2(length / shortest)))
    at = np.unique([*spaced(least, length - least, grid), *widths, *(length - widths)])
    parts = [Contrasts.splits(length, at)]
    for width in widths[widths <= length - 2 * least]:
        starts = spaced(least, length - least - width, 3 * length // width)
        parts.append(Contrasts.of(0, starts, starts + width, length))
    return Contrasts(np.concatenate([part.edges for part in parts]))
