"""When a stream changed, in what way, and how strong the evidence is."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.ndimage import median_filter

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.baseline.breaks import PLAUSIBLE
from shiftwatch.detectors.machine.incidents.usual import Usual
from shiftwatch.detectors.sequential.base import Course, Kind

# Each account of the rows since a change, with its price in twice the log-likelihood.
# The prices are set by simulation, against naming the wrong kind.
ACCOUNTS: tuple[tuple[Kind, Course, float], ...] = (
    ("level", "step", 0.0),
    ("level", "drift", 3.0),
    ("coefficient", "step", 8.0),
    ("scale", "step", -3.0),
)
NOISIER = 6.0  # the price of a larger noise
SPIKE = 5.0
SWINGS, FEWEST_SWINGING = 2.0, 30  # times the usual scatter, and rows


@dataclass(frozen=True, eq=False)
class Finding:
    """Places count among the rows that were searched."""

    kind: Kind
    course: Course
    start: int
    plausible: Ints
    evidence: float  # twice the logarithm of the likelihood ratio
    is_clear: bool

    @classmethod
    def of(cls, gaps: Floats, line: Floats, usual: Usual, last: int | None = None) -> Self:
        """The first row is known to be unchanged. The change began no later than `last`."""
        seen = np.flatnonzero(~np.isnan(gaps))
        if len(seen) < 2:
            return cls("level", "step", len(gaps) - 1, np.array([len(gaps) - 1]), 0.0, False)
        kept = usual.persistence
        values = _without_spikes((gaps[seen] - usual.centre) / usual.noise)
        moves = line[seen][1:] - kept * line[seen][:-1]
        gains = _gains(values[1:] - kept * values[:-1], moves, kept)
        gains -= np.array([price for _, _, price in ACCOUNTS])[:, None]
        if last is not None:
            gains[:, max(int(np.searchsorted(seen[1:], last, "right")), 1) :] = -np.inf
        account, start = np.unravel_index(np.argmax(gains), gains.shape)
        kind, course, _ = ACCOUNTS[account]
        strain = usual.strain(int(len(moves) - start)) if kind == "level" else 1.0
        best = float(gains[account, start])
        near = gains >= best - PLAUSIBLE * strain
        is_clear = {ACCOUNTS[k][0] for k in np.flatnonzero(near.any(axis=1))} == {kind}
        since, along = values[1 + start :], line[seen][1 + start :]
        if _swings(since, along if kind == "coefficient" else 1 + 0 * along, usual):
            kind, course, is_clear = "scale", "step", True
        plausible = seen[1:][near.any(axis=0)]
        return cls(kind, course, int(seen[1 + start]), plausible, best / strain, is_clear)


def _swings(values: Floats, account: Floats, usual: Usual) -> bool:
    """Whether the `account` explains less of them than it leaves, and leaves far too much."""
    explained = (values @ account) ** 2 / (account @ account + 1e-12) / len(values)
    least = max(explained, (SWINGS * usual.scatter(1) / usual.noise) ** 2)
    return bool(len(values) > FEWEST_SWINGING and np.mean(values**2) - explained > least)


def _gains(errors: Floats, moves: Floats, kept: float) -> Floats:
    """For each account and first row, by how much it fits the errors better than no change."""

    def onward(values: Floats) -> Floats:
        return values[::-1].cumsum()[::-1]

    rows, lost = np.arange(len(errors), 0, -1.0), 1 - kept
    sums, squares, ramp = onward(errors), onward(errors**2), kept + lost * rows[::-1]
    explained = [
        (kept * errors + lost * sums) ** 2 / (1 + lost**2 * (rows - 1)),
        (kept * sums + lost * onward(sums)) ** 2 / (ramp**2).cumsum()[::-1],
        onward(errors * moves) ** 2 / (onward(moves**2) + 1e-12),
        np.zeros(len(rows)),
    ]
    left = (squares - np.array(explained)).clip(0)
    noisier = rows * (1 + np.log(np.maximum(left / rows, 1.0))) + NOISIER
    costs = np.minimum(left, noisier)
    costs[-1] = noisier[-1]
    return np.asarray(squares - costs)


def _without_spikes(values: Floats) -> Floats:
    middle = median_filter(values, 3, mode="nearest")
    is_spike = np.abs(values - middle) > SPIKE
    is_lone = np.convolve(is_spike, np.ones(9))[4:-4] == 1
    return np.where(is_spike & is_lone, middle, values)
