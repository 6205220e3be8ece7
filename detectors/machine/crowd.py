"""Two streams that rise when many sensors change, each too little to show by itself."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.signal import lfilter

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.machine.channels.channel import Budget, Channel, Lore
from shiftwatch.detectors.machine.channels.relation import Relation
from shiftwatch.detectors.machine.channels.sheet import Sheet
from shiftwatch.detectors.machine.channels.wagers import ON_A_RISE, PRIORS

FEWEST_SENSORS = 3
FEWEST_ROWS = 40
MEMORY = 20  # rows over which the sensors' lean is averaged
LOUDEST = 3.0
LEAN, UNREST = range(2)
# A fit flatters its own rows, and over many sensors a trifle adds up. So new rows may lean or
# scatter by this much more than the history's, for each sensor, times the root of its rows.
# Set by simulation.
SLACK = np.array([0.3, 1.5])


@dataclass(frozen=True, eq=False)
class Crowd:
    """One stream is each row's scores along the way that they have lately leant. The other is
    their size. Neither has a mean or a memory while nothing changes."""

    channels: tuple[Channel, ...]
    leans: Floats
    slack: Floats

    @classmethod
    def learn(cls, scores: Floats, budget: Budget) -> Self:
        """`scores` are those of the sensors in the history. With too few it watches nothing."""
        leans, streams = _streams(scores, np.zeros(scores.shape[1]))
        streams = streams[~np.isnan(streams[:, LEAN])][MEMORY:]
        if len(streams) < FEWEST_ROWS:
            return cls((), leans, SLACK)
        history, columns, none = Sheet.of(streams), np.empty(0, np.int64), np.empty(0)
        relations = (Relation.fit(history, k, columns, none, none, False) for k in (LEAN, UNREST))
        channels = (Channel.learn(history, one, budget, ON_A_RISE)[0] for one in relations)
        return cls(tuple(channels), leans, SLACK * math.sqrt(scores.shape[1] / 2 / len(scores)))

    def follow(self, scores: Floats, stakes: Floats) -> tuple[Self, Floats]:
        """Itself after these rows, and how close each stream comes to an alarm."""
        leans, streams = _streams(scores, self.leans)
        sheet, closeness = Sheet.of(streams), np.full(streams.shape, np.nan)
        after = []
        for k, channel in enumerate(self.channels):
            later, track = channel.follow(sheet, stakes, Lore(PRIORS, 0.0), self.slack[k])
            after.append(later)
            closeness[:, k] = track.closeness
        return replace(self, channels=tuple(after), leans=leans), closeness


def _streams(scores: Floats, leans: Floats) -> tuple[Floats, Floats]:
    seen, kept = ~np.isnan(scores), 1 - 1 / MEMORY
    scores, counts = np.nan_to_num(scores).clip(-LOUDEST, LOUDEST), seen.sum(axis=1)
    later = lfilter([1 - kept], [1, -kept], scores, axis=0, zi=kept * leans[None])[0]
    before = np.vstack([leans, later[:-1]]) * seen
    lean = (before * scores).sum(axis=1) / np.sqrt((before**2).sum(axis=1) + 1e-12)
    unrest = (np.cbrt((scores**2).sum(axis=1) / counts.clip(1)) - 1) * np.sqrt(4.5 * counts)
    streams = np.column_stack([lean, unrest])
    return later[-1].copy(), np.where(counts[:, None] >= FEWEST_SENSORS, streams, np.nan)
