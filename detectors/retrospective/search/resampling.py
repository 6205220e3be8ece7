"""Runs resamples in seeded chunks, so that the result never depends on who computes them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from shiftwatch.detectors.arrays import Floats

Progress = Callable[[str, int, int], None]  # stage, work done, most work in the stage
Spread = Callable[[Callable[[Any], Any], list[Any]], Iterable[Any]]  # like the built-in map
Draw = Callable[[int, np.random.Generator], Floats]

CHUNK_CELLS = 20_000  # resamples times rows; small chunks stay in the processor's cache


@dataclass(frozen=True)
class Resampler:
    seed: int
    spread: Spread = map
    progress: Progress | None = None

    def run(self, draw: Draw, count: int, rows: int, key: tuple[int, ...]) -> Floats:
        """`count` results of `draw` on a stretch of `rows`. Each `key` has its own randomness."""
        size = max(1, CHUNK_CELLS // rows)
        chunks = [
            (min(size, count - done), (self.seed, *key, done)) for done in range(0, count, size)
        ]
        spread = self.spread if len(chunks) > 1 else map
        return np.concatenate(list(spread(partial(_run_chunk, draw), chunks)))

    def report(self, stage: str, done: int, total: int) -> None:
        if self.progress:
            self.progress(stage, done, total)


def _run_chunk(draw: Draw, chunk: tuple[int, tuple[int, ...]]) -> Floats:
    count, seed = chunk
    return draw(count, np.random.default_rng(seed))
