"""Tells why rows share their times or run out of order: a column that nobody named parts them."""

import re
from shlex import quote

import numpy as np
import pandas as pd

from shiftwatch.detectors.arrays import Ints
from shiftwatch.detectors.screening.readings import Caveat
from shiftwatch.storage.reading.columns.cells import Cells
from shiftwatch.storage.reading.options import Columns
from shiftwatch.storage.reading.results import Remarks
from shiftwatch.storage.reading.times.finding import CLOCK, FINER_NAME
from shiftwatch.storage.reading.times.row_order import ticks

_ANY_VALUE = re.compile(r"(?i)_?(value|val|state|reading|measurement|result|wert|obs_value)")
_EXAMINED_COLUMNS = 30
_EXAMINED_ROWS = 5000
_FEWEST_ROWS = 5  # of each series


def warn_of_mixture(cells: Cells, columns: Columns, warns_of_ties: bool, remarks: Remarks) -> None:
    """`cells` are in the order of the source."""
    if cells.times is None:
        return
    ties = "Many rows have duplicate times, and all are kept in the order of the source."
    is_ordered = cells.times.is_monotonic_increasing
    head = cells[:_EXAMINED_ROWS] if is_ordered else cells
    if warns_of_ties and (clock := _clock_column(head)):
        finer = quote(f"{columns.time},{clock}")
        remarks.warnings.append(f"{ties} {clock!r} tells them apart: pass --time {finer}.")
        return
    for j in range(1, min(len(cells.names), _EXAMINED_COLUMNS)):
        is_text = j in cells.words and np.isnan(head.values[j]).all()
        if (is_text or warns_of_ties) and (sign := _sign_of_series(head, j, is_text)):
            text = _advice(head, j, columns)
            if sign == "plain":
                remarks.doubt([Caveat(f"it seems to mix the series of {cells.names[j]}", text)])
            elif warns_of_ties:
                remarks.warnings.append(f"{ties} {text}")
            return
    if warns_of_ties:
        remarks.warnings.append(
            f"{ties} If they belong to different series, name the column that tells which "
            "with --by."
        )


def _codes(cells: Cells, j: int) -> Ints:
    return cells.labels(j).fill_null("").dictionary_encode().indices.to_numpy()


def _parts_ties(cells: Cells, codes: Ints) -> bool:
    return bool(pd.MultiIndex.from_arrays([ticks(cells.times), codes]).duplicated().mean() < 0.05)


def _clock_column(cells: Cells) -> str | None:
    for j, name in enumerate(cells.names[1:_EXAMINED_COLUMNS], 1):
        words = cells.words[j].drop_null()[:20].to_pylist() if j in cells.words else []
        is_clock = all(map(CLOCK.fullmatch, words)) if words else FINER_NAME.fullmatch(name)
        if is_clock and _parts_ties(cells, _codes(cells, j)):
            return name
    return None


def _sign_of_series(cells: Cells, j: int, is_text: bool) -> str | None:
    """Several rows a time may also be the shifts of a day, so ties alone are no plain sign."""
    if not is_text and (cells.values[j] % 1 != 0).any():
        return None
    codes, times = _codes(cells, j), ticks(cells.times)
    count = int(codes.max()) + 1
    if not 1 < count <= len(cells) / _FEWEST_ROWS or not _parts_ties(cells, codes):
        return None
    order = np.argsort(codes, kind="stable")
    own = np.diff(times[order])[np.diff(codes[order]) == 0]
    spans = pd.Series(times).groupby(codes).agg(["min", "max"])
    if (spans["max"] - spans["min"]).sum() < 1.5 * np.ptp(times) or np.mean(own < 0) > 0.05:
        return None  # one follows another, or they have no order of their own
    steps = np.diff(np.sort(times))
    is_in_blocks = np.count_nonzero(np.diff(codes)) < 2 * count
    is_staggered = np.mean((steps > 0) & (steps < np.median(own) / (20 * count))) > 0.3
    if is_text and (is_in_blocks or is_staggered or _ANY_VALUE.fullmatch(cells.names[0])):
        return "plain"
    return "ties" if np.mean(steps == 0) > 0.3 else None


def _advice(cells: Cells, j: int, columns: Columns) -> str:
    name, first = cells.names[j], cells.labels(j).drop_null()[0].as_py()
    advice = f"The rows seem to mix several series, which {name!r} tells apart."
    if columns.by is None:
        advice += f" To watch each alone, pass --by {quote(name)}."
    if columns.target and not columns.long:
        advice += (
            f" To watch one against the others, pass --long {quote(f'{name},{columns.target}')} "
            f"and name it, as in --target {quote(first)}."
        )
    return advice
