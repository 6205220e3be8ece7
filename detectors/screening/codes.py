"""Loggers write a number such as -7999 for a missing value: it repeats, far from the others."""

from dataclasses import dataclass
from shlex import quote

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.errors import listed
from shiftwatch.detectors.observations import row_list
from shiftwatch.detectors.screening.readings import NEAR, Caveat, Readings, spans_of

# These are suspect even once: 999, 99.99 and their like, and the 999.25 of well logs.
_NINES = {float(f"{'9' * n}e-{k}") for n in range(3, 11) for k in range(n - 1)} | {999.25}
_MOST_CODES = 3  # on each side of a column
FEW_VALUES = 10  # with fewer it is a switch or a setting, whose levels lie far apart anyway


@dataclass(frozen=True, eq=False)
class Code:
    column: int
    value: float
    places: Ints


def find_codes(readings: Readings) -> list[Code]:
    if not len(readings.rows) or not len(readings.columns):
        return []
    sample = readings.sample
    found: list[tuple[int, float]] = []
    for j in _worth_a_look(sample):
        column, may_be_zero = readings.columns[j], j >= readings.targets
        values = _far_values(sample[j], may_be_zero)
        if len(column) != sample.shape[1]:
            is_real = any(_is_nines(v) or np.count_nonzero(column == v) > 1 for v in values)
            values = _far_values(column, may_be_zero) if is_real else []
        found += [(j, value) for value in values]
    # A logger's code is no other column's true extreme.
    ends = (sample[:, 0], np.fmax.reduce(sample, axis=1))
    for value in {value for _, value in found if abs(value) > FEW_VALUES}:
        found += [
            (j, value)
            for j in np.flatnonzero((ends[0] == value) | (ends[1] == value)).tolist()
            if _stands_apart(sample[j], value)
        ]
    return [Code(j, v, np.flatnonzero(readings.columns[j] == v)) for j, v in sorted(set(found))]


def _stands_apart(column: Floats, value: float) -> bool:
    others = column[(column != value) & ~np.isnan(column)]
    return not len(others) or bool(np.abs(others - value).min() > np.ptp(others) / FEW_VALUES)


def _worth_a_look(sample: Floats) -> list[int]:
    """Spares a wide table the look at each column: a code is among the values at an end."""
    last = np.maximum(np.count_nonzero(~np.isnan(sample), axis=1) - 1, 0)[:, None]
    outer = np.minimum(np.arange(_MOST_CODES + 1), last)
    ends = np.stack([np.take_along_axis(sample, at, axis=1) for at in (outer, last - outer)])
    repeats = (ends[..., 1:] == ends[..., :-1]).any(axis=(0, 2))
    gaps = np.nan_to_num(np.diff(sample, axis=1))
    is_discrete = np.count_nonzero(gaps, axis=1) < FEW_VALUES - 1
    has_gap = gaps.max(axis=1, initial=0) > 0.8 * gaps.sum(axis=1)
    has_nines = np.isin(np.abs(ends), list(_NINES)).any(axis=(0, 2))
    return np.flatnonzero(has_nines | (repeats & (has_gap | ~is_discrete))).tolist()


def _far_values(column: Floats, may_be_zero: bool) -> list[float]:
    values, counts = np.unique(column[~np.isnan(column)], return_counts=True)
    low = _far_below(values, counts, may_be_zero)
    high = _far_below(-values[len(low) :][::-1], counts[len(low) :][::-1], may_be_zero)
    return [*low, *(0.0 - value for value in high)]


def _far_below(values: Floats, counts: Ints, may_be_zero: bool) -> list[float]:
    """Far means by more than the lowest quarter of the other rows are spread."""
    if counts.sum() < FEW_VALUES:
        is_apart = len(values) < 2 or 2 * (values[1] - values[0]) > np.ptp(values[1:])
        return [v for v in values[:1].tolist() if abs(v) >= 999 and _is_nines(v) and is_apart]
    for count in range(min(_MOST_CODES, len(values) - 2), 0, -1):
        suspects = [k for k in range(count) if counts[k] > 1 or _is_nines(values[k])]
        if not suspects:
            continue
        others, uses = values[count:], np.cumsum(counts[count:])
        if len(others) < FEW_VALUES:
            room = FEW_VALUES * (others[-1] - others[0])
        else:
            room = others[max(np.searchsorted(uses, uses[-1] / 4), FEW_VALUES - 1)] - others[0]
        is_only_negative = count == 1 and values[0] < 0 <= others[0] and counts[0] > 2
        if is_only_negative and len(others) >= 3 * FEW_VALUES:
            room = min(room, others[FEW_VALUES - 1] - others[0]) / 3  # no amount is negative
        if others[0] - values[count - 1] <= room or uses[-1] < FEW_VALUES / 2:
            continue
        apart = np.diff(values[: count + 1], prepend=-np.inf)
        is_rare = counts < counts.sum() / 10
        # Where all values come in runs, a run is no more than one outlier.
        is_usual = counts < 1.5 * np.median(counts[count : count + FEW_VALUES])
        repeats = np.where(is_usual, np.minimum(counts, 2), counts)
        return [
            float(values[k])
            for k in suspects
            if is_code(values[k], repeats[k], min(apart[k : k + 2]) / room)
            and (values[k] or (may_be_zero and is_rare[k] and others[0] > 3 * np.ptp(others)))
        ]
    return []


def is_code(value: float, count: int, distance: float) -> bool:
    """Two outliers may agree by chance, unless they are very far out."""
    return distance > 1 and (count > 2 or (count == 2 and distance > 3) or _is_nines(value))


def _is_nines(value: float) -> bool:
    return abs(value) in _NINES


def code_caveats(readings: Readings, codes: list[Code]) -> list[Caveat]:
    """One for each value, in whichever columns it stands."""
    caveats = []
    for value in dict.fromkeys(code.value for code in codes):
        own, text = [code for code in codes if code.value == value], f"{value:.15g}"
        names = [readings.names[code.column] for code in own]
        places = np.unique(np.concatenate([code.places for code in own]))
        is_shared = value == 0 or _is_ordinary_elsewhere(readings, own)
        spelling = quote(",".join(f"{name}={text}" for name in names) if is_shared else text)
        also = f" So it is in {listed(names[1:])}." * (len(names) > 1)
        caveats.append(
            Caveat(
                f"{names[0]} holds {text}, which may mark a missing value",
                f"{names[0]!r} is {text} in {row_list(readings.rows[own[0].places])}, far from its "
                f"other values.{also} If that marks a missing value, pass --missing={spelling}.",
                spans_of(places, readings.rows),
            )
        )
    return caveats


def _is_ordinary_elsewhere(readings: Readings, own: list[Code]) -> bool:
    """Then a remedy for all columns would drop good rows."""
    others = set(range(len(readings.columns))) - {code.column for code in own}
    return any((readings.columns[j] == own[0].value).any() for j in others)


def resting_on(readings: Readings, codes: list[Code], start: int) -> str:
    """A sentence for a change at the position `start`, if a code begins, ends or prevails there."""
    for code in codes:
        since = np.count_nonzero(code.places >= start)
        if np.abs(code.places - start).min() <= NEAR or 2 * since > len(readings.rows) - start:
            return (
                f"It may only reflect rows in which {readings.names[code.column]} is "
                f"{code.value:.15g}, which looks like a code for a missing value."
            )
    return ""
