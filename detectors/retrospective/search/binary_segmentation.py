"""Binary segmentation that holds alpha over the whole series."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from shiftwatch.detectors.retrospective.families.base import Family
from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.detectors.retrospective.search.contrasts import Contrasts
from shiftwatch.detectors.retrospective.search.profile import LOSING_SCORE, Profile, first_best
from shiftwatch.detectors.retrospective.search.resampling import Resampler
from shiftwatch.detectors.retrospective.search.significance import (
    NO_EVIDENCE,
    Evidence,
    counting,
    weigh,
)

MOST_PASSES = 5
NEAR_MISS = 2.0  # times alpha
KEPT_STRETCHES = 4


@dataclass(eq=False)
class Search:
    """Finds the cuts of `series`: the positions at which a new segment starts.

    A stretch is tested at alpha times its share of the rows. Stretches without a change do not
    overlap, so their chances of a false one add up to no more than alpha.
    """

    series: Family
    options: SegmentOptions
    resampler: Resampler
    _stretches: dict[tuple[int, int], Family] = field(default_factory=dict)
    _evidence: dict[tuple[int, int], Evidence] = field(default_factory=dict)
    _profiles: dict[tuple[int, int], Profile] = field(default_factory=dict)
    _moves: dict[tuple[int, int, int], int] = field(default_factory=dict)

    @property
    def least(self) -> int:
        """The fewest rows of a segment."""
        return self.options.min_length or self.series.min_length

    @cached_property
    def cuts(self) -> dict[int, float]:
        """The p-value of each cut, in order."""
        cuts = self._refine(sorted(self._divide()))
        while cuts:
            p_values = [self.p_value(start, stop) for start, _, stop in self.neighbours(cuts)]
            if max(p_values) <= self.options.alpha:
                return dict(zip(cuts, p_values, strict=True))
            del cuts[int(np.argmax(p_values))]
            cuts = self._refine(cuts)
        return {}

    def candidates(self) -> list[int]:
        """Where a change is neither shown nor ruled out."""
        found = [
            start + step
            for start, stop in self.segments()
            if stop - start >= 2 * self.least
            for stretch in [self.stretch(start, stop)]
            for step in counting(stretch, stretch.doubtful_steps, self.least)
        ]
        n, limit = len(self.series), NEAR_MISS * self.options.alpha
        if found or self.cuts or self.p_value(0, n) > limit or self.evidence(0, n) is NO_EVIDENCE:
            return found
        return self._new_cuts(0, n)

    def neighbours(self, cuts: list[int]) -> list[tuple[int, int, int]]:
        """Each cut between the edges on its two sides."""
        edges = [0, *cuts, len(self.series)]
        return list(zip(edges, edges[1:], edges[2:], strict=False))

    def segments(self) -> list[tuple[int, int]]:
        return list(zip([0, *self.cuts], [*self.cuts, len(self.series)], strict=True))

    def p_value(self, start: int, stop: int) -> float:
        """The least alpha at which the stretch would be cut."""
        return min(1.0, self.evidence(start, stop).p_value * len(self.series) / (stop - start))

    def hides_small_change(self) -> bool:
        """Whether a change is left in some segment only because it is too small to count."""
        tested = [part for part in self.segments() if part in self._evidence]
        per_row = self.options.alpha / len(self.series)
        return any(
            self._evidence[start, stop].p_value_of_any
            <= per_row * (stop - start)
            < self._evidence[start, stop].p_value
            for start, stop in tested
        )

    def stretch(self, start: int, stop: int) -> Family:
        """The latest few are kept, with all that they have computed."""
        stretch = self._stretches.pop((start, stop), None) or self.series.part(start, stop)
        self._stretches[start, stop] = stretch
        if len(self._stretches) > KEPT_STRETCHES:
            del self._stretches[next(iter(self._stretches))]
        return stretch

    def evidence(self, start: int, stop: int) -> Evidence:
        if (start, stop) not in self._evidence:
            self._evidence[start, stop] = self._weigh(start, stop)
        return self._evidence[start, stop]

    def profile(self, start: int, stop: int) -> Profile:
        if (start, stop) not in self._profiles:
            self._profiles[start, stop] = Profile.of(self.stretch(start, stop), self.least)
        return self._profiles[start, stop]

    def _weigh(self, start: int, stop: int) -> Evidence:
        return weigh(
            self.stretch(start, stop),
            self.options.alpha * (stop - start) / len(self.series),
            least=self.least,
            options=self.options,
            resampler=self.resampler,
            key=(0, start, stop),
        )

    def _divide(self) -> dict[int, float]:
        """Cut until no stretch is significant. Each cut has the p-value that made it."""
        cuts, waiting = {}, [(0, len(self.series))]
        while waiting:
            start, stop = waiting.pop()
            p_value = self.p_value(start, stop)
            if p_value <= self.options.alpha:
                new = self._new_cuts(start, stop)
                cuts.update(dict.fromkeys(new, p_value))
                waiting += zip([start, *new], [*new, stop], strict=True)
        return cuts

    def _new_cuts(self, start: int, stop: int) -> list[int]:
        found = self.evidence(start, stop)
        plain = [start + step for step in found.steps]
        return plain or self._place(*(start + edge for edge in found.edges))

    def _place(self, start: int, first: int, last: int, stop: int) -> list[int]:
        """The exact cuts for a contrast from the coarse scan."""
        if last == stop:
            return [self._locate(start, first, stop)]
        # Beyond its own width, other changes would draw a window's edges away.
        width = last - first
        first = self._locate(max(start, first - width), first, last)
        return [first, self._locate(first, last, min(stop, last + width))]

    def _locate(self, start: int, cut: int, stop: int) -> int:
        """The best cut of a stretch among those large enough to count, or else `cut`."""
        stretch, profile = self.stretch(start, stop), self.profile(start, stop)
        counts = stretch.is_material(Contrasts.splits(stop - start, profile.splits))
        if steps := counting(stretch, stretch.steps, self.least):  # the evidence is theirs
            nearest = min(steps, key=lambda step: abs(start + step - cut))
            counts &= np.abs(profile.splits - nearest) <= max(self.least, (stop - start) // 50)
        if not counts.any():
            return cut
        scores = np.where(counts, profile.scores(self.options.criterion), LOSING_SCORE)
        return start + int(profile.splits[first_best(scores)])

    def _refine(self, cuts: list[int]) -> list[int]:
        """Move each cut to the best place between its neighbours, until none moves."""
        edges = [0, *cuts, len(self.series)]
        for _ in range(MOST_PASSES):
            before = edges.copy()
            for i in range(1, len(edges) - 1):
                around = edges[i - 1], edges[i], edges[i + 1]
                if around not in self._moves:
                    self._moves[around] = self._locate(*around)
                edges[i] = self._moves[around]
            if edges == before:
                break
        return edges[1:-1]


class PublishedSearch(Search):
    """The dissertation's procedure: each stretch against a limit law, at the full alpha."""

    @cached_property
    def cuts(self) -> dict[int, float]:
        return dict(sorted(self._divide().items()))

    def p_value(self, start: int, stop: int) -> float:
        return self.evidence(start, stop).p_value

    def hides_small_change(self) -> bool:
        return False

    def _weigh(self, start: int, stop: int) -> Evidence:
        stretch, n = self.stretch(start, stop), stop - start
        if n < 2 * self.least or stretch.is_exact:
            return NO_EVIDENCE
        profile = self.profile(start, stop)
        split = profile.best(self.options.criterion)
        if not stretch.is_material(Contrasts.splits(n, np.array([split])))[0]:
            return NO_EVIDENCE
        p_value = profile.limit_p_value(self.options.criterion)
        return Evidence(p_value, p_value, (0, split, n, n))
