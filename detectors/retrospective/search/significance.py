"""Whether a stretch holds a change: its best contrast against those of resamples without one."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.retrospective.families.base import Family
from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.detectors.retrospective.search.contrasts import Contrasts, scan
from shiftwatch.detectors.retrospective.search.profile import LOSING_SCORE, first_best
from shiftwatch.detectors.retrospective.search.resampling import Resampler

FIRST_WAVE = 40
# The chances, at each look, of stopping early on the wrong side of the level. Only the first
# adds false changes.
DOUBT_OF_CHANGE, DOUBT_OF_NONE = 0.002, 0.03
CHI_SQUARE_TAIL = 2.0  # the scale of a likelihood ratio's exponential tail


@dataclass(frozen=True)
class Evidence:
    p_value: float  # of the best contrast that is large enough to count
    p_value_of_any: float  # of the best contrast of any size
    edges: tuple[int, ...]  # of the former
    steps: tuple[int, ...] = ()  # or else the plain steps, which need no scan


NO_EVIDENCE = Evidence(1.0, 1.0, ())


def weigh(
    stretch: Family,
    level: float,
    *,
    least: int,
    options: SegmentOptions,
    resampler: Resampler,
    key: tuple[int, ...],
) -> Evidence:
    """Test `stretch`, resampling only until it is clear on which side of `level` it falls."""
    n = len(stretch)
    if n < 2 * least or stretch.is_exact:
        return NO_EVIDENCE
    if steps := counting(stretch, stretch.steps, least):
        return Evidence(stretch.p_value_of_steps, stretch.p_value_of_steps, (), steps)
    contrasts = scan(n, least, stretch.grid)
    prices = contrasts.prices(n, options.criterion)
    scores = stretch.tested_gains(contrasts) - prices
    counted = np.where(stretch.is_material(contrasts), scores, LOSING_SCORE)
    best = int(first_best(counted))
    draw, null = partial(_null_scores, stretch, contrasts, prices), np.empty(0)
    while len(null) < options.resamples and not _is_clear(counted[best], null, level):
        resampler.report("Testing for changes", len(null), options.resamples)
        wave = min(max(len(null), FIRST_WAVE), options.resamples - len(null))
        null = np.append(null, resampler.run(draw, wave, n, (*key, len(null))))
    edges = tuple(contrasts.edges[best].tolist())
    return Evidence(p_value(counted[best], null), p_value(scores.max(), null), edges)


def counting(stretch: Family, steps: Ints, least: int) -> tuple[int, ...]:
    """The steps that leave each segment its `least` rows, and are large enough to count."""
    n, edges = len(stretch), [0]
    for step in steps.tolist():
        if edges[-1] + least <= step <= n - least:
            edges.append(step)
    if len(edges) == 1:
        return ()
    at, ends = np.array(edges[1:]), np.array([*edges[2:], n])
    return tuple(
        at[stretch.is_material(Contrasts.of(np.array(edges[:-1]), at, ends, ends))].tolist()
    )


def _null_scores(
    stretch: Family, contrasts: Contrasts, prices: Floats, count: int, rng: np.random.Generator
) -> Floats:
    return (stretch.null_gains(contrasts, count, rng) - prices).max(axis=1)


def p_value(score: float, null: Floats) -> float:
    """The share of `null`, with the series itself, that reaches `score`.

    Beyond every resample, their top quarter is continued as an exponential tail. Its scale is
    uncertain, which makes the tail heavier: a Lomax law.
    """
    reached = _reached(score, null)
    counted = (reached + 1) / (len(null) + 1)
    if reached:
        return counted
    top = np.sort(null)[-(len(null) // 4 + 1) :]
    size = len(top) - 1
    scale = max(float(np.mean(top[1:] - top[0])), CHI_SQUARE_TAIL)
    tail = (size + 1) / (len(null) + 1) * (1 + (score - top[0]) / (size * scale)) ** -size
    return min(counted, float(tail))


def _reached(score: float, null: Floats) -> int:
    return int(np.sum(null >= score - 1e-6 * (1 + abs(score))))


def _is_clear(score: float, null: Floats, level: float) -> bool:
    if not len(null):
        return False
    reached = _reached(score, null)
    if not reached and p_value(score, null) < level / 50:
        return True
    at_most = special.bdtr(reached, len(null), level)
    at_least = special.bdtrc(reached - 1, len(null), level)
    return bool(at_most < DOUBT_OF_CHANGE or at_least < DOUBT_OF_NONE)
