"""A number for each row, which follows its values but not their spelling or the columns' order.

Cursors store these, so the recipe must never change.
"""

import hashlib
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from shiftwatch.storage.reading.columns.number_spelling import trimmed, without_missing
from shiftwatch.storage.reading.names import name_key
from shiftwatch.storage.reading.table import Table, as_text

Prints = NDArray[np.uint64]

_PLAIN_NUMBER = r"^[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?$"
_LONG_NUMBER = r"^-?[0-9]{16,}$"


def text_print(text: str) -> int:
    digest = hashlib.blake2b(text.encode(errors="replace"), digest_size=8).digest()
    return int.from_bytes(digest, "little")


def row_prints(table: Table, names: Iterable[str], labels: Iterable[str] = ()) -> Prints:
    """A missing cell counts for nothing, and so does a column that the table lacks.

    Numbers count as floats. In the columns `labels`, every digit of a long one counts too.
    """
    sums = np.zeros(len(table), np.uint64)
    for label in labels:
        sums += _digit_prints(table.columns[table.require(label, "--by")])
    for j, name in {table.find(name): name for name in names}.items():
        if j is not None:
            cells, present = _cell_prints(table.columns[j])
            sums += scrambled(cells ^ np.uint64(text_print(name_key(name)))) * present
    return scrambled(sums)


def total(prints: Prints) -> int:
    """A digest of rows in any order."""
    return int(prints.sum(dtype=np.uint64))


def scrambled(values: Prints) -> Prints:
    """Lets each bit of a value affect all bits of the result."""
    for factor in (0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93):
        values = (values ^ (values >> np.uint64(32))) * np.uint64(factor)
    return values ^ (values >> np.uint64(32))


def _digit_prints(column: pa.ChunkedArray) -> Prints:
    if pa.types.is_floating(column.type) or pa.types.is_temporal(column.type):
        return np.zeros(len(column), np.uint64)
    distinct = trimmed(as_text(column).combine_chunks()).fill_null("").dictionary_encode()
    is_long = pc.match_substring_regex(distinct.dictionary, _LONG_NUMBER)
    known = np.zeros(len(is_long), np.uint64)
    known[is_long.to_numpy(zero_copy_only=False)] = np.array(
        [text_print(text) for text in distinct.dictionary.filter(is_long).to_pylist()], np.uint64
    )
    return known[distinct.indices.to_numpy()]


def _cell_prints(column: pa.ChunkedArray) -> tuple[Prints, NDArray[np.bool_]]:
    try:
        column[:10].cast(pa.float64(), safe=False)  # fails faster than the whole column would
        return _number_prints(column)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        text = without_missing(as_text(column).combine_chunks())
    is_number = pc.match_substring_regex(text, _PLAIN_NUMBER)
    prints, present = _number_prints(pc.if_else(is_number, text, None))
    words = pc.if_else(is_number, None, text)
    is_word = words.is_valid().to_numpy(zero_copy_only=False)
    distinct = words.drop_null().dictionary_encode()
    known = np.array([text_print(word) for word in distinct.dictionary.to_pylist()], np.uint64)
    prints[is_word] = known[distinct.indices.to_numpy()]
    return prints, present | is_word


def _number_prints(column: pa.Array | pa.ChunkedArray) -> tuple[Prints, NDArray[np.bool_]]:
    numbers = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False) + 0.0
    return numbers.view(np.uint64), np.isfinite(numbers)
