"""Turns a finished search into a Segmentation."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.retrospective.families.base import Family, Fit
from shiftwatch.detectors.retrospective.noise import portmanteau
from shiftwatch.detectors.retrospective.results import (
    SMALLEST_P_VALUE,
    Change,
    Curve,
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
    """`model` is the family as published. Under auto, `search` used a robust form of it."""

    rows: Observations
    model: Family
    search: Search

    def segmentation(self, choice: str) -> Segmentation:
        n, options = len(self.rows), self.search.options
        profile = self._profile(0, n)
        is_tested = len(profile.splits) > 0
        log_likelihood = self.model.objective()
        return Segmentation(
            changes=self._changes(),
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
        return {edges: self.model.part(*edges) for edges in self.search.segments()}

    @cached_property
    def _fits(self) -> dict[tuple[int, int], Fit]:
        return {edges: part.fit() for edges, part in self._parts.items()}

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

    def _changes(self) -> tuple[Change, ...]:
        changes: list[Change] = []
        for start, cut, stop in self.search.neighbours(list(self.search.cuts)):
            self.search.resampler.report("Confidence sets", len(changes), len(self.search.cuts))
            changes.append(self._change(start, cut, stop))
        return tuple(changes)

    def _change(self, start: int, cut: int, stop: int) -> Change:
        level, profile = self.search.options.level, self._profile(start, stop)
        curve = self._confidence_curve(start, cut, stop)
        inside = curve.positions[curve.values <= level]
        sides = self._parts[start, cut], self._parts[cut, stop]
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
            description=describe(*sides, self.rows.target),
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
