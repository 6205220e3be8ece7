"""A change that stands in one channel."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.baseline.breaks import PLAUSIBLE
from shiftwatch.detectors.machine.gaps import carried
from shiftwatch.detectors.machine.incidents import review
from shiftwatch.detectors.machine.incidents.blame import Suspect
from shiftwatch.detectors.machine.incidents.usual import Usual
from shiftwatch.detectors.machine.panel import Panel

LOOKS = (40, 160)  # rows after the alarm, when the change is told again with more of them


@dataclass(frozen=True)
class News:
    place: int  # among the panel's recent gaps
    is_return: bool
    since: int  # the place from which it has been so


@dataclass(frozen=True, eq=False)
class Standing:
    """Positions count the rows watched. Its streams are the gap and the size of the gap's moves."""

    channel: int
    members: Ints  # the channels whose gaps make up the streams
    weights: Floats
    began: int
    settled: int  # when the latest further change began
    raised: int
    shortest: int  # rows of normal that end it
    is_stuck: bool
    is_told: bool = True  # the sensor's alarm in its incident is of this change
    moves: int = 0  # further changes so far
    usual: tuple[Usual, ...] = ()
    sums: Floats = field(default_factory=lambda: np.zeros(2))  # of the gaps, and their count

    @classmethod
    def of(cls, panel: Panel, suspect: Suspect, start: int, shortest: int, is_stuck: bool) -> Self:
        """`start` is a place."""
        is_crowd = len(suspect.members) > 0
        began = start - panel.place(panel.watched) + panel.watched
        members = suspect.members if is_crowd else np.array([suspect.channel])
        weights = suspect.weights if is_crowd else np.ones(1)
        plain = cls(
            suspect.channel, members, weights, began, began, panel.watched, shortest, is_stuck
        )
        return plain.refreshed(panel).counted(panel, start)

    def refreshed(self, panel: Panel) -> Self:
        """With what is usual under the relations now in force."""
        is_stable = ~panel.recent.spoilt[:, self.channel]
        is_stable[panel.place(self.began) :] = False
        usual = (Usual.of(stream[is_stable], panel.history) for stream in self._streams(panel))
        return replace(self, usual=tuple(usual))

    def counted(self, panel: Panel, first: int, sign: float = 1.0) -> Self:
        """With the gaps from this place on added to its sums."""
        gaps = self.gaps(panel)[first:]
        return replace(
            self, sums=self.sums + sign * np.array([np.nansum(gaps), np.isfinite(gaps).sum()])
        )

    def gaps(self, panel: Panel) -> Floats:
        return self._level(panel) - self.usual[0].centre

    def news(self, panel: Panel, rows: int, may_end: bool) -> News | None:
        """The first among the panel's last `rows`."""
        streams, seen = self._centred(panel)
        end = len(panel.recent.gaps)
        new = np.arange(np.searchsorted(seen, end - rows), len(seen))
        farthest = seen[new] - review.LOOKED_BACK + 1
        began, settled = (np.maximum(farthest, panel.place(p)) for p in (self.began, self.settled))
        if self.is_stuck:
            began = np.maximum(began, self._last_repeats(panel)[seen[new]] + 1)
        row, kind, window = review.review(
            streams, self._scatters, new, np.searchsorted(seen, began),
            np.searchsorted(seen, settled), int(np.searchsorted(seen, panel.place(self.raised))),
            self.shortest if may_end else 1 << 30, review.SETTLED << min(self.moves // 2, 3),
            self.is_stuck,
        )  # fmt: skip
        if kind == review.NOTHING:
            return None
        return News(int(seen[row]), kind == review.RETURN, int(seen[row + 1 - window]))

    def is_over(self, panel: Panel, since: int) -> bool:
        """Leniently, when another change of its incident has ended at this place."""
        streams, seen = self._centred(panel)
        began, since = np.searchsorted(seen, [panel.place(self.began), since])
        if since == len(seen) or (self.is_stuck and panel.channels[self.channel].repeats.run > 1):
            return False
        changed = streams[:, began:since].mean(axis=1) if began < since else np.zeros(2)
        means, rows = streams[:, since:].mean(axis=1), len(seen) - int(since)
        now, then = (np.abs(one / self._scatters[:, 0]).max() for one in (means, changed))
        is_normal = review.is_normal(means, changed, self._scatters, rows, review.EASED)
        return bool((now < then / 2 or self.is_stuck) and is_normal)

    def ended(self, panel: Panel, since: int) -> Ints:
        """The likeliest first normal place, which is near `since`, and then all plausible ones."""
        streams, seen = self._centred(panel)
        began, near = np.searchsorted(seen, [panel.place(self.began), since])
        if self.is_stuck:
            return np.array([min(self._last_repeats(panel)[-1] + 1, seen[-1])])
        first = int(min(max(began, 3 * near - 2 * len(seen)), near - 1))
        scale = self._scatters[:, 9:10] * np.sqrt(10)
        values = streams[:, first:] / scale
        changed = streams[:, first:near].mean(axis=1, keepdims=True) / scale
        gains = ((values - changed) ** 2 - values**2).sum(axis=0)[::-1].cumsum()[::-1][1:]
        plausible = np.flatnonzero(gains >= gains.max() - PLAUSIBLE)
        return seen[first + 1 :][np.append(np.argmax(gains), plausible)]

    @property
    def _scatters(self) -> Floats:
        return np.array([usual.scatters for usual in self.usual])

    def _centred(self, panel: Panel) -> tuple[Floats, Ints]:
        """The streams at the rows that have them, and the places of those."""
        streams = self._streams(panel) - np.array([[usual.centre] for usual in self.usual])
        seen = np.flatnonzero(~np.isnan(streams).any(axis=0))
        return np.ascontiguousarray(streams[:, seen]), seen

    def _member_gaps(self, panel: Panel) -> Floats:
        gaps = panel.recent.gaps[:, self.members]
        if self.channel < len(panel.channels):
            return gaps
        return np.where(panel.recent.spoilt[:, self.members], np.nan, gaps)

    def _level(self, panel: Panel) -> Floats:
        gaps = self._member_gaps(panel)
        return np.where(np.isnan(gaps).all(axis=1), np.nan, np.nan_to_num(gaps) @ self.weights)

    def _streams(self, panel: Panel) -> Floats:
        gaps, learnt = self._member_gaps(panel), [panel.channels[k].surprises for k in self.members]
        kept, noise = np.array([(one.persistence, one.noise) for one in learnt]).T
        shifted = np.vstack([gaps[:1], gaps[:-1]])
        before, _ = carried(shifted, 0 * kept, np.zeros(len(kept), np.int64))
        # A moved level is for the other stream to tell, so here a row is set beside the one before.
        sizes = np.log1p(((gaps - before) / noise) ** 2 * (1 + kept) / 2)
        counts = np.isfinite(sizes).sum(axis=1)
        size = np.where(counts > 0, np.nansum(sizes, axis=1) / counts.clip(1), np.nan)
        return np.array([self._level(panel), size])

    def _last_repeats(self, panel: Panel) -> Ints:
        """For each place, the latest at which the sensor showed the value that it stuck at."""
        readings = panel.recent.readings[:, self.channel]
        before = carried(readings[:-1, None], np.full(1, np.nan), np.zeros(1, np.int64))[0][:, 0]
        is_repeat = np.append(np.zeros(panel.history + 1, bool), readings[1:] == before)
        usual = max(panel.channels[self.channel].repeats.stuck / 3, 2)
        places = np.arange(len(is_repeat))
        is_gap = np.append(np.zeros(panel.history, bool), np.isnan(readings))
        runs = places + 1 - np.maximum.accumulate(np.where(is_repeat | is_gap, 0, places))
        return np.maximum.accumulate(np.where(is_repeat & (runs >= usual), places, 0))
