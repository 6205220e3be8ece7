"""Rows whose cells have been read as numbers, words and times, but not yet chosen or ordered."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from shiftwatch.detectors.arrays import Bools, Floats, Ints
from shiftwatch.storage.reading.names import name_key


@dataclass(frozen=True, eq=False)
class Cells:
    names: tuple[str, ...]  # the target, then every column that could be a feature
    values: Floats  # one row per name; NaN for a word or a missing value
    words: dict[int, pa.Array]  # null for a number or a missing value
    rows: Ints
    times: pd.Index | None = None
    groups: pa.Array | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, where: Any) -> Cells:
        """The rows at a slice, a mask or an array of positions."""
        if not isinstance(where, slice) and where.dtype == bool:
            if where.all():
                return self
            where = np.flatnonzero(where)

        def pick(text: pa.Array) -> pa.Array:
            return text[where] if isinstance(where, slice) else text.take(where)

        return Cells(
            self.names,
            self.values[:, where] if isinstance(where, slice) else self.values.take(where, axis=1),
            _filled({j: pick(text) for j, text in self.words.items()}),
            self.rows[where],
            None if self.times is None else self.times[where],
            None if self.groups is None else pick(self.groups),
        )

    def is_word(self, column: int) -> Bools:
        if column not in self.words:
            return np.zeros(len(self), bool)
        return self.words[column].is_valid().to_numpy(zero_copy_only=False)

    def present(self) -> Bools:
        """Which cells hold anything, with one row per name."""
        present = ~np.isnan(self.values)
        for j in self.words:
            present[j] |= self.is_word(j)
        return present

    def labels(self, column: int) -> pa.Array:
        """A column as text, numbers included."""
        if column in self.words and np.isnan(self.values[column]).all():
            return self.words[column]
        numbers = pa.array(self.values[column], from_pandas=True).cast(pa.string())
        return pc.coalesce(self.words[column], numbers) if column in self.words else numbers

    def by_group(self) -> Iterator[tuple[str | None, Cells]]:
        """Each group's rows in their order, and the groups in the order of their names."""
        if self.groups is None:
            yield None, self
            return
        encoded = self.groups.dictionary_encode()
        codes = encoded.indices.to_numpy()
        together = replace(self, groups=None)[np.argsort(codes, kind="stable")]
        edges = np.concatenate([[0], np.cumsum(np.bincount(codes))])
        for group, code in sorted((g, c) for c, g in enumerate(encoded.dictionary.to_pylist())):
            yield group, together[edges[code] : edges[code + 1]]

    def without(self, spellings: Sequence[str]) -> Cells:
        """With the user's own spellings of a missing value blanked, such as -99 or rh=0."""
        if not spellings:
            return self
        values, words = self.values.copy(), dict(self.words)
        keys = [name_key(name) for name in self.names] if "=" in "".join(spellings) else []
        for spelling in spellings:
            column, _, own = spelling.rpartition("=")
            is_own = bool(column) and name_key(column) in keys
            text = own.strip() if is_own else spelling
            where = [keys.index(name_key(column))] if is_own else range(len(values))
            part = values[where[0]] if is_own else values
            part[part == pd.to_numeric(text, errors="coerce")] = np.nan
            for j in words.keys() & where:
                is_blank = pc.equal(pc.utf8_lower(words[j]), text.lower())
                words[j] = pc.if_else(is_blank, None, words[j])
        return replace(self, values=values, words=_filled(words))


def _filled(words: dict[int, pa.Array]) -> dict[int, pa.Array]:
    """Words in other rows must not colour what a column is taken for."""
    return {j: text for j, text in words.items() if text.null_count < len(text)}


def join(parts: Sequence[Cells]) -> Cells:
    """The rows of `parts`, which have the same names, one after another."""
    parts = [part for part in parts if len(part)] or parts[:1]
    if len(parts) == 1:
        return parts[0]
    words = {
        j: pa.concat_arrays([p.words.get(j, pa.nulls(len(p), pa.string())) for p in parts])
        for j in sorted({j for part in parts for j in part.words})
    }
    times = [part.times for part in parts if part.times is not None]
    groups = [part.groups for part in parts if part.groups is not None]
    return Cells(
        parts[0].names,
        np.concatenate([part.values for part in parts], axis=1),
        words,
        np.concatenate([part.rows for part in parts]),
        times[0].append(times[1:]) if times else None,
        pa.concat_arrays(groups) if groups else None,
    )
