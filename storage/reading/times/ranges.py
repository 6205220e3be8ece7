"""Times that are written as ranges, such as 09:00-10:00. A range counts by its start."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from shiftwatch.storage.reading.times.date_spelling import (
    clock_microseconds,
    is_date,
    offset_minutes,
)

_CLOCK = r"[0-9]{1,2}[:.][0-9]{2}(?::[0-9]{2})?"
_HALF = r"(?: ?[AaPp][Mm])?"
_SLOT = (
    rf"^(?P<day>.+?[ T_])(?P<start>{_CLOCK})(?P<half>{_HALF})"
    r"(?P<dash> ?(?:[-\u2013\u2014/~]|to|bis) ?)"
    rf"(?P<end>{_CLOCK})(?P<end_half>{_HALF})(?P<zone> [^0-9]*|)$"
)
_DASHES = (" - ", " to ", " bis ", " / ", " -- ", "\u2013", "\u2014", "~", "/", "--", "-")
_SAMPLE = 500
_HOUR, _DAY = 3_600_000_000, 86_400_000_000


def range_starts(column: pa.ChunkedArray, is_known: bool | None) -> pa.ChunkedArray | None:
    """The starts, if the column holds ranges. `is_known` says what its earlier rows were."""
    if not pa.types.is_string(column.type):
        return None
    sample = [cell.strip() for cell in column[:_SAMPLE].to_pylist() if cell and cell.strip()]
    if not sample:
        return None
    if dash := next((dash for dash in _DASHES if _has_two_dates(sample[0], dash)), None):
        inner = sample[0].count(dash) // 2
        return pc.replace_substring_regex(column, f"^((?:.*?{dash}){{{inner}}}.*?){dash}.*", r"\1")
    if not re.match(_SLOT, sample[0]):
        return None
    slots = [found for cell in sample if (found := re.match(_SLOT, cell))]
    if all(map(_may_have_offset, slots)) and not (
        _are_slots(slots) if is_known is None else is_known
    ):
        return None
    distinct = pc.utf8_trim_whitespace(column).combine_chunks().dictionary_encode()
    starts = pa.array(map(_start, distinct.dictionary.to_pylist()), pa.string())
    return pa.chunked_array([starts.take(distinct.indices)])


def _has_two_dates(cell: str, dash: str) -> bool:
    pieces = re.sub(r" \([^(]*\)$", "", cell).split(dash)
    if len(pieces) % 2:
        return False
    middle = len(pieces) // 2
    start, end = (dash.join(half).strip() for half in (pieces[:middle], pieces[middle:]))
    return is_date(start) and is_date(end)


def _may_have_offset(slot: re.Match[str]) -> bool:
    """09:00-10:00 is also nine in the morning, ten hours behind UTC."""
    dash = slot["dash"].lstrip()
    return not slot["end_half"] and offset_minutes(dash + slot["end"]) is not None


def _are_slots(slots: list[re.Match[str]]) -> bool:
    """An offset stays as it is, or changes for the summer. A slot's end moves with its start."""
    starts, ends = (
        np.array([clock_microseconds(slot[side]) or 0 for slot in slots])
        for side in ("start", "end")
    )
    lengths = np.unique((ends - starts) % _DAY)
    if len(np.unique(ends)) > 2:
        return True
    is_plain = not slots[0]["day"].endswith("T") and slots[0]["start"].count(":") < 2
    is_short = len(np.unique(starts)) > 1 or lengths[0] <= _HOUR
    return is_plain and len(lengths) == 1 and lengths[0] > 0 and is_short


def _start(cell: str) -> str:
    if (slot := re.match(_SLOT, cell)) is None:
        return cell
    half = slot["half"]
    if slot["end_half"] and not half:  # 11:00-12:00 PM begins in the morning
        start, end = (int(re.split("[:.]", slot[side])[0]) % 12 for side in ("start", "end"))
        half = " PM" if ("p" in slot["end_half"].lower()) == (start <= end) else " AM"
    return slot["day"] + slot["start"] + half + slot["zone"]
