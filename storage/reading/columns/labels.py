"""Text that names a group or a level. Differences that nobody can see make no other label."""

import re
from collections.abc import Collection

import pyarrow as pa
import pyarrow.compute as pc

from shiftwatch.storage.reading.columns.number_spelling import trimmed
from shiftwatch.storage.reading.table import as_text

_UNSEEN = re.compile("[\xad\u180e\u200b-\u200f\u202a-\u202e\u2060-\u2069\ufe0f\ufeff]")
_ALIKE = str.maketrans({"\u2010": "-", "\u2011": "-", "\u2019": "'"})


def plain_label(label: str) -> str:
    return " ".join(_UNSEEN.sub("", label).translate(_ALIKE).split())


def group_labels(column: pa.ChunkedArray, known: Collection[str | None] = ()) -> pa.Array:
    """Only an empty cell is missing: NA is also the code of a country and of a continent.

    The `known` groups of a live monitor keep the spelling under which they are stored.
    """
    if pa.types.is_floating(column.type):
        column = pc.if_else(pc.is_nan(column), None, column).cast(pa.string())
    distinct = trimmed(as_text(column).combine_chunks()).dictionary_encode()
    stored = {plain_label(group): group for group in sorted(filter(None, known), reverse=True)}
    labels = (
        label if label in known else stored.get(plain := plain_label(label), plain) or None
        for label in distinct.dictionary.to_pylist()
    )
    return pa.array(labels, pa.string()).take(distinct.indices)


def level_keys(labels: pa.Array) -> pa.Array:
    """Nor do case and a final full stop make another level. For distinct labels."""
    plain = pa.array((label and plain_label(label) for label in labels.to_pylist()), pa.string())
    return pc.utf8_rtrim(pc.utf8_lower(plain), ".")
