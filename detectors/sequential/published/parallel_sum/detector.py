"""The parallel-sum detector of Geng, Zhang, Huie and Lai, on any model's residuals."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.baseline.results import Fit
from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.models.design import standardise
from shiftwatch.detectors.sequential.base import Detector, Suspicion
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.detectors.sequential.pairing import refuse_foreign_options
from shiftwatch.detectors.sequential.published.bootstrap import history_seed, resample
from shiftwatch.detectors.sequential.published.horizons import scan_by_horizon
from shiftwatch.detectors.sequential.published.parallel_sum.blame import blame
from shiftwatch.detectors.sequential.published.parallel_sum.statistic import (
    HUGE,
    UNKNOWN,
    Alternatives,
)
from shiftwatch.detectors.sequential.published.parallel_sum.threshold import (
    run_length_goal,
    simulated_threshold,
    theorem_threshold,
)
from shiftwatch.detectors.sequential.published.scores import Scores, Scoring

# In sigmas per standard deviation. Larger changes are still found at once, whereas a higher bound
# would let every feature claim the same large residual.
DEFAULT_BOUNDS = (0.25, 0.8)
LONGEST_WINDOW, SHORTEST_WINDOW = 100, 20  # by default
USUAL_CELLS, MOST_CELLS = 400_000, 20_000_000  # features times the window
CLIP = 3.5  # sigmas; a history says too little about rarer errors to calibrate for them
REFITS = 80
LEAST_THRESHOLD = 1e-9
# A threshold is too loose if a change of so many sigmas per deviation needs more rows than these.
PLAIN_CHANGE, PATIENCE = 2.0, 100
SIGNS = {"both": 0.0, "up": 1.0, "down": -1.0}


@dataclass(eq=False)
class ParallelSum(Detector):
    """Watches the level and every feature's coefficient, selected or not."""

    scores: Scores
    columns: Ints
    means: Floats
    spreads: Floats
    search: Alternatives
    clip: float
    horizon: float
    threshold: float
    sums: Floats
    recent: Floats  # a ring of the window's rows: the error, then what is watched
    steps: int = 0  # rows of the current horizon

    @classmethod
    def check(cls, options: MonitorOptions) -> None:
        refuse_foreign_options(options)
        if options.arl is None and options.horizon == math.inf:
            raise InputError(
                "The detector parallel-sum has a fixed threshold, so over an endless horizon it is "
                "sure to raise a false alarm. Give arl or a finite horizon, or choose the detector "
                "auto, cusum or score-cusum."
            )
        if options.bounds and not 0 < options.bounds[0] <= min(options.bounds[1], HUGE):
            raise InputError(
                f"bounds={options.bounds!r} cannot be used. Give the least size of a change, above "
                "0, and then the greatest. Their sign is set by direction."
            )

    @classmethod
    def start(cls, X: Floats, y: Floats, fit: Fit, options: MonitorOptions) -> Self:
        published = options.calibration == "published"
        scores, design = Scoring(published=published).scores(X, y, fit), standardise(X, y)
        spreads = np.abs(design.scales)
        horizon = math.inf if options.arl else options.horizon_for(len(y))
        search = _search(spreads / scores.scale, X.shape[1], horizon, options)
        detector = cls(
            scores=scores,
            columns=design.kept,
            means=design.means,
            spreads=spreads,
            search=search,
            clip=math.inf if published else CLIP,
            horizon=horizon,
            threshold=math.inf,
            sums=search.empty_sums(),
            recent=np.zeros((search.window, 2 + len(design.kept))),
        )
        detector.threshold = max(detector._calibrate(X, y, fit, options), LEAST_THRESHOLD)
        return detector

    def scan(self, X: Floats, y: Floats) -> Floats:
        return scan_by_horizon(self, self._add, X, y)

    def cautions(self, options: MonitorOptions) -> list[str]:
        size, each_row = self.search.evidence_of(PLAIN_CHANGE)
        rows, window = np.ceil(self.threshold / max(each_row, 1e-300)), self.search.window
        if rows <= min(window, PATIENCE):
            return []
        remedies = []
        if options.calibration == "published":
            remedies.append("leave calibration out, so that the threshold is simulated")
            if options.sparsity != 1:
                remedies.append("give a smaller sparsity" if options.sparsity else "give sparsity")
        if rows <= PATIENCE:
            remedies.append("give a longer window" + " and horizon" * bool(self.horizon < rows))
        if options.bounds:
            remedies.append("give a higher upper bound")
        remedy = ", or ".join(remedies) or "choose the detector auto"
        missed = f" The window holds {window:,}, so it may be missed for ever." * bool(
            rows > window
        )
        return [
            f"The threshold of parallel-sum, {self.threshold:,.0f}, is too loose: a change of "
            f"{size:.3g} sigmas in one coefficient needs about {rows:,.0f} rows to reach it."
            f"{missed} To mend that, {remedy}."
        ]

    def suspicion(self) -> Suspicion:
        window = self.search.window
        rows = self.recent[np.arange(max(self.steps - window, 0), self.steps) % window]
        blamed = blame(self.search, rows[:, 1:], rows[:, 0])
        if blamed[0] == 0:  # a new slope on a feature far from zero moves the level too
            return Suspicion()
        return Suspicion("coefficient", tuple(self.columns[blamed[blamed > 0] - 1].tolist()))

    def _add(self, X: Floats, y: Floats) -> Floats:
        errors, watched = self.scores.of(X, y)[:, 0], self._watched(X)
        rows, clipped = np.arange(len(y)), errors.clip(-self.clip, self.clip)
        found = self.search.advance(self.sums, self.steps, watched, rows, clipped, self.threshold)
        kept = rows[: len(found)][-self.search.window :]
        places = (self.steps + kept) % self.search.window
        self.recent[places, 0], self.recent[places, 1:] = errors[kept], watched[kept]
        return np.maximum(found, 0.0) / self.threshold

    def _watched(self, X: Floats) -> Floats:
        return _with_level((X[:, self.columns] - self.means) / self.spreads)

    def _calibrate(self, X: Floats, y: Floats, fit: Fit, options: MonitorOptions) -> float:
        if options.calibration == "published":
            arl = options.arl or self.horizon / -math.log1p(-options.alpha)
            count = len(self.search.lowest)
            return theorem_threshold(count, self.search.sparsity or count, arl)
        goal = run_length_goal(options.arl) if options.arl else (options.alpha, self.horizon)
        if options.calibration == "asymptotic":
            return self._known_model_threshold(X, history_seed(y, options.seed), goal)
        return self._bootstrap_threshold(X, y, fit, options, goal)

    def _known_model_threshold(self, X: Floats, seed: int, goal: tuple[float, float]) -> float:
        rng = np.random.default_rng(seed)

        def draw(run: int, length: int) -> tuple[Ints, Floats]:
            return rng.integers(len(X), size=length), rng.normal(size=length).clip(-CLIP, CLIP)

        return simulated_threshold(self.search, self._watched(X), draw, *goal)

    def _bootstrap_threshold(
        self, X: Floats, y: Floats, fit: Fit, options: MonitorOptions, goal: tuple[float, float]
    ) -> float:
        drawn = resample(X, y, fit, options, REFITS, Scoring())
        world = drawn.world

        def draw(run: int, length: int) -> tuple[Ints, Floats]:
            replicate = drawn.replicates[run % len(drawn.replicates)]
            rows = world.rng.integers(len(drawn.future), size=length)
            errors = replicate.scores.psi(replicate.misses[rows] + world.draw_errors(length))
            return rows, (errors - replicate.scores.offset).clip(-CLIP, CLIP)

        future = _with_level(drawn.future * np.sign(world.scales))
        return simulated_threshold(self.search, future, draw, *goal)


def _with_level(features: Floats) -> Floats:
    return np.column_stack([np.ones(len(features)), features])


def _search(units: Floats, features: int, horizon: float, options: MonitorOptions) -> Alternatives:
    """`units` turn a change of each coefficient into sigmas per standard deviation."""
    count = 1 + len(units)
    lowest, highest = (np.full(count, bound) for bound in DEFAULT_BOUNDS)
    if options.bounds:
        lowest[1:], highest[1:] = np.outer(options.bounds, units)
    sparsity = options.sparsity or UNKNOWN
    if sparsity > 1 + features:
        raise InputError(
            f"sparsity={sparsity} is more than the {features:,} features and the level together. "
            "Give a smaller one, or leave it out if it is not known."
        )
    usual = np.clip(USUAL_CELLS // count, SHORTEST_WINDOW, LONGEST_WINDOW)
    window = int(min(options.window or usual, horizon))
    if window > max(usual, MOST_CELLS // count):
        raise InputError(
            f"window={window:,} is too long to keep for {features:,} features. "
            f"Give {max(usual, MOST_CELLS // count):,} or less."
        )
    signs = np.full(count, SIGNS[options.direction])
    return Alternatives(lowest, highest, signs, min(sparsity, count), window)
