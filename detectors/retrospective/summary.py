"""Turns a finished search into a Segmentation."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.retrospective.changes import Candidate, Change, Curve, Episode
from shiftwatch.detectors.retrospective.episodes import episodes
from shiftwatch.detectors.retrospective.families.base import Family, Fit
from shiftwatch.detectors.retrospective.noise import portmanteau
from shiftwatch.detectors.retrospective.results import (
    SMALLEST_P_VALUE,
    Portmanteau,
    Segment,
    Segmentation,
)
from shiftwatch.detectors.retrospective.search.binary_segmentation import Search
from shiftwatch.detectors.retrospective.search.confidence import confidence_curve
from shiftwatch.detectors.retrospective.search.profile import Profile
from shiftwatch.detectors.retrospective.wording import describe


@dataclass(eq=False)
class Summariser:
    """`model` is the family as published, and gives the parameters and the criteria.

    Under auto it sees the target less its usual shape, `shaped` has that shape among its columns,
    and `search` used a robust form of that.
    """

    rows: Observations
    model: Family
    shaped: Family
    search: Search

    def segmentation(self, choice: str) -> Segmentation:
        n, options = len(self.rows), self.search.options
        profile = self._profile(0, n)
        is_tested = len(profile.splits) > 0
        log_likelihood = self.model.objective()
        ends = {last: first for first, last in episodes(self.shaped, list(self.search.cuts))}
        changes = self._changes(ends)
        return Segmentation(
            changes=changes,
            episodes=tuple(self._episode(changes, first, last) for last, first in ends.items()),
            candidates=self._candidates() if options.family == "auto" else (),
            segments=tuple(self._segment(*part) for part in self._fits),
            family=self.model.name,
            choice=choice,
            selected=self.model.names if self.model.name == "regression" else (),
            p_value=max(self.search.p_value(0, n), SMALLEST_P_VALUE) if is_tested else None,
            s_n=profile.s_n if is_tested else None,
            t_n=profile.t_n if is_tested else None,
            portmanteau=self._portmanteau(),
            warnings=(),
            options=options,
            series=replace(self.rows, X=np.empty((n, 0)), names=()),
            fitted=np.concatenate([fit.fitted for fit in self._fits.values()]),
            profile=self._curve(
                profile.splits, profile.criterion(options.criterion, log_likelihood)
            ),
            no_change=profile.no_change(log_likelihood),
        )

    @cached_property
    def _parts(self) -> dict[tuple[int, int], Family]:
        return {edges: self.shaped.part(*edges) for edges in self.search.segments()}

    @cached_property
    def _fits(self) -> dict[tuple[int, int], Fit]:
        fits = {edges: part.fit() for edges, part in self._parts.items()}
        if self.shaped is self.model:
            return fits
        for edges, fit in fits.items():
            parameters = self.model.part(*edges).fit().parameters | {"sd": fit.parameters["sd"]}
            fits[edges] = replace(fit, parameters=parameters)
        return fits

    def _profile(self, start: int, stop: int) -> Profile:
        if self.model is self.search.series:
            return self.search.profile(start, stop)
        return Profile.of(self.model.part(start, stop), self.search.least)

    def _curve(self, positions: Ints, values: Floats) -> Curve:
        return Curve(positions, self.rows.rows[positions], values)

    def _portmanteau(self) -> Portmanteau | None:
        """On residuals in units of their own segment's spread."""
        parts = self._parts.values()
        return portmanteau(np.concatenate([p.standardised * (not p.is_exact) for p in parts]))

    def _segment(self, start: int, stop: int) -> Segment:
        fit = self._fits[start, stop]
        return Segment(
            start=start,
            stop=stop,
            first_row=int(self.rows.rows[start]),
            last_row=int(self.rows.rows[stop - 1]),
            first_time=self.rows.time_at(start),
            last_time=self.rows.time_at(stop - 1),
            parameters=fit.parameters,
            log_likelihood=fit.log_likelihood,
            density=fit.density,
        )

    def _changes(self, ends: dict[int, int]) -> tuple[Change, ...]:
        """`ends` maps the cut that ends an episode to the one that began it."""
        changes: list[Change] = []
        for start, cut, stop in self.search.neighbours(list(self.search.cuts)):
            self.search.resampler.report("Confidence sets", len(changes), len(self.search.cuts))
            undoes = int(self.rows.rows[ends[cut]]) if cut in ends else None
            changes.append(replace(self._change(start, cut, stop), undoes=undoes))
        return tuple(changes)

    def _episode(self, changes: tuple[Change, ...], first: int, last: int) -> Episode:
        inside = tuple(change for change in changes if first <= change.position <= last)
        start = max([0, *(cut for cut in self.search.cuts if cut < first)])
        return Episode(inside, last - first, self._describe(start, first, last))

    def _candidates(self) -> tuple[Candidate, ...]:
        doubtful = self.search.candidates()
        return tuple(
            Candidate(
                int(self.rows.rows[cut]),
                self.rows.time_at(cut),
                cut,
                self._describe(start, cut, stop),
            )
            for start, cut, stop in self.search.neighbours(sorted([*self.search.cuts, *doubtful]))
            if cut in doubtful
        )

    def _describe(self, start: int, cut: int, stop: int) -> str:
        sides = self.shaped.part(start, cut), self.shaped.part(cut, stop)
        chosen = self.model.name if self.search.options.family == "auto" else ""
        return describe(*sides, self.rows.target, chosen)

    def _change(self, start: int, cut: int, stop: int) -> Change:
        level, profile = self.search.options.level, self._profile(start, stop)
        curve = self._confidence_curve(start, cut, stop)
        inside = curve.positions[curve.values <= level]
        return Change(
            row=int(self.rows.rows[cut]),
            time=self.rows.time_at(cut),
            position=cut,
            p_value=max(self.search.cuts[cut], SMALLEST_P_VALUE),
            confidence_set=tuple(self.rows.rows[inside].tolist()),
            level=level,
            earliest_time=self.rows.time_at(inside[0]),
            latest_time=self.rows.time_at(inside[-1]),
            before=self._fits[start, cut].parameters,
            after=self._fits[cut, stop].parameters,
            s_n=profile.s_n,
            t_n=profile.t_n,
            description=self._describe(start, cut, stop),
            confidence_curve=curve,
        )

    def _confidence_curve(self, start: int, cut: int, stop: int) -> Curve:
        search = self.search
        stretch, profile = search.stretch(start, stop), search.profile(start, stop)
        splits, values = confidence_curve(
            stretch, profile, cut - start, search.options, search.resampler
        )
        doubtful = np.flatnonzero(values < 1)
        shown = slice(max(doubtful[0] - 5, 0), doubtful[-1] + 6)
        return self._curve(start + splits[shown], values[shown])
