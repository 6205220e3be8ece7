"""Applies a FeatureDesign to rows, which gives Observations."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from shiftwatch.detectors.arrays import Bools, Floats, Ints
from shiftwatch.detectors.errors import InputError, listed
from shiftwatch.detectors.observations import Observations, row_list
from shiftwatch.detectors.screening.readings import Readings
from shiftwatch.detectors.transforms import Differencer
from shiftwatch.storage.reading.columns.cells import Cells
from shiftwatch.storage.reading.columns.labels import level_keys
from shiftwatch.storage.reading.columns.number_spelling import is_number
from shiftwatch.storage.reading.columns.parsing import READINGS
from shiftwatch.storage.reading.results import Remarks, counted
from shiftwatch.storage.reading.series.feature_design import NO, YES, FeatureDesign
from shiftwatch.storage.reading.threads import shared

RowPlace = Callable[[int], str]  # from a row's number to "a.csv, row 12"
_MOST_WORDS = 20
_ROWS_AT_ONCE = 16_384  # so many are transposed within the processor's cache


def has_yes_no_target(cells: Cells) -> bool:
    head_first = (cells.values[0][:100], cells.values[0])
    return all(((part == 0) | (part == 1) | np.isnan(part)).all() for part in head_first)


def with_numeric_target(
    cells: Cells, yes_no: bool, place: RowPlace, lenient: Remarks | None
) -> Cells:
    """In a `yes_no` target those words count as 1 and 0. Any other word is a fault."""
    if 0 not in cells.words:
        return cells
    values, words = cells.values.copy(), dict(cells.words)
    flags = _yes_no(words.pop(0))
    if yes_no:
        values[0] = np.where(np.isnan(flags), values[0], flags)
    _refuse_words(cells, 0, np.isnan(values[0]), place, lenient)
    return replace(cells, values=values, words=words)


def complete(
    cells: Cells, design: FeatureDesign, place: RowPlace, remarks: Remarks, lenient: bool
) -> Cells:
    """The rows with a value in every column used. If `lenient`, stray text counts as missing.

    A machine's rows need only a reading, and a value of each feature that is text.
    """
    used = [0, *design.columns]
    gaps = np.isnan(cells.values)[used]
    for k in np.flatnonzero(gaps.any(axis=1)):
        j = used[k]
        if j in design.levels:
            gaps[k] &= ~cells.is_word(j)
        elif j in design.flags:
            gaps[k] &= ~_is_text(cells, j)
        else:
            _refuse_words(cells, j, gaps[k], place, remarks if lenient else None)
            gaps[k] &= not (design.sensors and j)
    if design.sensors:
        gaps[0] = np.isnan(cells.values[design.columns[: design.sensors]]).all(axis=0)
    whole = np.asarray(~gaps.any(axis=0))
    if whole.all():
        return cells
    counts = gaps.sum(axis=1)
    worst = [cells.names[used[k]] for k in np.argsort(-counts, kind="stable") if counts[k]]
    is_costly = 5 * counts[1:].max(initial=0) > len(cells)
    advice = "To keep them, leave the feature out with --exclude." if is_costly else ""
    return cells[remarks.keep(cells.rows, whole, "gap", missing_in(worst), advice)]


def differenced(cells: Cells, before: Differencer, remarks: Remarks) -> tuple[Cells, Differencer]:
    """The rows for which it is known what happened since the reading before."""
    use, after = before.follow(cells.values[0], cells.times, cells.rows, cells.names[0])
    if len(unknown := cells.rows[np.isnan(use)][int(before.last is None) :]):
        remarks.notes.append(
            "The use is unknown after a reset or a gap, so these were left out: "
            f"{row_list(unknown)}."
        )
    return replace(cells, values=np.vstack([use, cells.values[1:]]))[~np.isnan(use)], after


def readings_of(cells: Cells, design: FeatureDesign) -> Readings:
    """The columns of numbers that are in use."""
    used = [j for j in design.columns if j not in design.levels and j not in design.flags]
    used = used if design.sensors else [0, *used]
    names, columns = [cells.names[j] for j in used], [cells.values[j] for j in used]
    return Readings(names, columns, cells.rows, design.sensors or 1)


def missing_in(names: list[str]) -> str:
    return "no sensor's reading" if names == [READINGS] else f"a missing value in {listed(names)}"


def _is_text(cells: Cells, j: int) -> Bools:
    """ "None" is a level of a text column, but in any other it is a missing value."""
    if j not in cells.words:
        return np.zeros(len(cells), bool)
    is_none = pc.is_in(cells.words[j], pa.array(["None", "none", "NONE"]))
    return cells.is_word(j) & ~is_none.to_numpy(zero_copy_only=False)


def _refuse_words(
    cells: Cells, j: int, where: Bools, place: RowPlace, lenient: Remarks | None
) -> None:
    faults = np.flatnonzero(_is_text(cells, j) & where)
    if not len(faults):
        return
    word = cells.words[j][faults[0]].as_py()[:60]
    others = f" So do {counted(len(faults) - 1, 'more row')}." if len(faults) > 2 else ""
    if is_number(word):
        problem = "whose unit or decimal mark differs from the other rows"
        advice = "Write them all alike, or pass the right --decimal."
    elif 2 * len(faults) > len(cells):
        problem = "which is not a number"
        advice = "Name a column of numbers, or remove the text from this one."
    else:
        problem = "which is not a number"
        advice = f"Correct it, or pass --missing {_stray_words(cells, j, faults)} to drop such rows"
        advice += ", or use --exclude or --categorical for the column." if j else "."
    message = f"{place(cells.rows[faults[0]])}: {cells.names[j]!r} holds {word!r}, {problem}."
    if lenient is None:
        raise InputError(f"{message}{others} {advice}")
    lenient.warnings.append(f"{message}{others} It counts as missing.")


def _stray_words(cells: Cells, j: int, faults: Ints) -> str:
    """Those of this column and of all other columns of numbers, as one argument for a shell."""
    others = (k for k, words in cells.words.items() if k != j and 2 * words.null_count > len(cells))
    found = [cells.words[j].take(faults)]
    found += [
        cells.words[k].filter(_is_text(cells, k) & np.isnan(_yes_no(cells.words[k])))
        for k in others
        if 2 * np.isnan(cells.values[k]).sum() < len(cells)
    ]
    words = [word for word in pa.concat_arrays(found).unique().to_pylist() if not is_number(word)]
    text = ",".join(f'"{word}"' if "," in word else word for word in words[:_MOST_WORDS])
    return "'" + text.replace("'", "'\\''") + "'"


def _yes_no(words: pa.Array) -> Floats:
    distinct = words.dictionary_encode(null_encoding="encode")
    lower = pc.utf8_lower(distinct.dictionary)
    yes, no = (
        pc.is_in(lower, pa.array(sorted(side))).to_numpy(zero_copy_only=False) for side in (YES, NO)
    )
    return np.where(yes, 1.0, np.where(no, 0.0, np.nan))[distinct.indices.to_numpy()]


def observations(cells: Cells, design: FeatureDesign, remarks: Remarks) -> Observations:
    """`cells` must be complete."""
    names = design.names(cells.names)
    if design.flags or design.levels:
        blocks = [_encode(cells, j, design, remarks) for j in design.columns]
    else:
        is_all = design.columns == list(range(1, len(cells.names)))
        blocks = [cells.values[1:] if is_all else cells.values[design.columns]]
    y, X = cells.values[0].copy(), np.empty((len(cells), len(names)))

    def fill(start: int) -> None:
        some = slice(start, start + _ROWS_AT_ONCE)
        X[some] = np.concatenate([block[:, some] for block in blocks]).T

    shared(len(cells), fill, range(0, len(cells) if names else 0, _ROWS_AT_ONCE))
    if design.sensors:
        y = np.isfinite(X[:, : design.sensors]).sum(axis=1).astype(float)
    times = _whole(cells.times)
    return Observations(y, X, tuple(names), cells.rows, times, cells.names[0], design.sensors)


def _encode(cells: Cells, j: int, design: FeatureDesign, remarks: Remarks) -> Floats | Bools:
    """The features of one column, one per row of the result."""
    values = cells.values[j]
    if j in design.levels:
        levels = pa.array(design.levels[j])
        labels = cells.labels(j).dictionary_encode()
        alike = pc.index_in(level_keys(labels.dictionary), level_keys(levels))
        known = pc.coalesce(pc.index_in(labels.dictionary, levels), alike)
        codes = known.fill_null(-1).to_numpy()[labels.indices.to_numpy()]
        _warn_of_new_levels(cells, j, np.flatnonzero(codes < 0), design.levels[j][0], remarks)
        return codes == np.arange(1, len(levels))[:, None]
    if j in design.flags and j in cells.words:
        values = np.where(np.isnan(values), _yes_no(cells.words[j]), values)
        unknown = np.flatnonzero(np.isnan(values))
        _warn_of_new_levels(cells, j, unknown, "yes" if design.flags[j] else "no", remarks)
        values[unknown] = design.flags[j]
    return values[None]


def _warn_of_new_levels(cells: Cells, j: int, where: Ints, usual: str, remarks: Remarks) -> None:
    if len(where):
        levels = cells.labels(j).take(where).unique().to_pylist()
        remarks.warnings.append(
            f"{cells.names[j]!r} has {listed(levels)} in {row_list(cells.rows[where])}, which the "
            f"history never had. Such rows count as {usual!r}, its most common value, so an alarm "
            "may only mean that the new value has an effect of its own."
        )


def _whole(times: pd.Index | None) -> pd.Index | None:
    """Years are shown as 1898, not 1898.0."""
    if times is None or isinstance(times, pd.DatetimeIndex):
        return times
    values = times.to_numpy()
    is_whole = ((values == np.floor(values)) & (np.abs(values) < 2**53)).all()
    return times.astype(np.int64) if is_whole else times
