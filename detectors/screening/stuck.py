"""A sensor or a feed that repeats one value for a while, although it otherwise moves."""

from collections.abc import Collection

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.errors import series_of
from shiftwatch.detectors.screening.readings import Caveat, Readings

_SHORTEST = 8
_FEWEST_RUNS = 20
_MOST_SPELLS = 5  # more are a habit
_RESTLESS = 0.3  # a column that repeats itself more often is a setting, and may well stay
_CHANCE = 1e-4  # of so long a run anywhere in the column, if repeats were independent
_MOST_COLUMNS = 3


def stuck_caveats(readings: Readings, known: Collection[tuple[int, float]]) -> list[Caveat]:
    """The `known` columns and values have been told of as codes."""
    caveats = []
    for j in _may_stick(readings):
        column, name = readings.columns[j], readings.names[j]
        spells = [(a, b) for a, b in _spells(column) if (j, column[a]) not in known]
        if not spells:
            continue
        ends = (readings.rows[list(spell)] for spell in spells)
        spans = tuple((int(pair.min()), int(pair.max())) for pair in ends)
        where = [
            f"at {column[start]:g} in rows {low}-{high}"
            for (start, _), (low, high) in zip(spells, spans, strict=True)
        ]
        periods = ",".join(f"{low}..{high}" for low, high in spans)
        text = f"{name!r} is stuck {series_of(where)}. If its sensor or feed had failed, pass "
        clause = f"{name} is stuck {where[0]}"
        caveats.append(Caveat(clause, f"{text}--ignore {periods}.", spans, j < readings.targets))
        if len(caveats) == _MOST_COLUMNS:
            break
    return caveats


def _may_stick(readings: Readings) -> list[int]:
    """A long run shows in every fourth row."""
    if len(readings.rows) < _SHORTEST + _FEWEST_RUNS:
        return []
    sample = readings.sample
    varied = np.flatnonzero(np.count_nonzero(np.diff(sample, axis=1) > 0, axis=1) >= 5).tolist()
    step = _SHORTEST // 2
    pairs = ((j, readings.columns[j][::step]) for j in varied)
    return [j for j, few in pairs if _has_long_run(readings.columns[j], few[1:] == few[:-1], step)]


def _has_long_run(column: Floats, is_same: np.ndarray, step: int) -> bool:
    places = step * np.flatnonzero(is_same)
    return bool(len(places)) and bool(
        np.all([column[places + k] == column[places] for k in range(1, step)], axis=0).any()
    )


def _spells(column: Floats) -> list[tuple[int, int]]:
    """The first and last place of each run that is thrice as long as all ordinary ones."""
    starts = np.flatnonzero(np.append(True, column[1:] != column[:-1]))
    lengths = np.diff(starts, append=len(column))
    if len(starts) < _FEWEST_RUNS + _MOST_SPELLS:
        return []
    longest = np.argsort(-lengths, kind="stable")[: _MOST_SPELLS + 1]
    for count in range(_MOST_SPELLS, 0, -1):
        spells, shortest = longest[:count], lengths[longest[count - 1]]
        rows = len(column) - lengths[spells].sum()
        repeats = (rows - len(starts) + count + 0.5) / (rows + 1)
        is_long = shortest >= max(_SHORTEST, 3 * lengths[longest[count]] + 1)
        if is_long and repeats < _RESTLESS and rows * repeats ** (shortest - 1) < _CHANCE:
            return [(int(starts[k]), int(starts[k] + lengths[k] - 1)) for k in sorted(spells)]
    return []
