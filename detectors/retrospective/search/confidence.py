"""Confidence curves for the location of a change.

The curve at k is the chance, were the change at k, of a smaller deviance than the one observed.
The locations where it is at most 0.95 form a 95% confidence set.
"""

from functools import partial

import numpy as np
from scipy import special

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.retrospective.families.base import Family
from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.detectors.retrospective.search.contrasts import Contrasts, location_price
from shiftwatch.detectors.retrospective.search.profile import PLAUSIBLE, Profile, first_best
from shiftwatch.detectors.retrospective.search.resampling import Resampler

SIMULATIONS = 200
# Simulations take the fitted segments and the neighbouring changes for the truth, and so are a
# little too tidy. This factor on the observed deviance makes up for that. Set by simulation.
CAUTION = 0.9
LIKELY = 12.0  # a deviance that sets of the usual levels stay below
CONTEXT = 200  # rows on each side of a change that a simulation keeps at least


def confidence_curve(
    stretch: Family,
    profile: Profile,
    split: int,
    options: SegmentOptions,
    resampler: Resampler,
    is_cautious: bool = True,
) -> tuple[Ints, Floats]:
    """Every possible split of `stretch`, and the curve there for a change estimated at `split`."""
    criterion = options.criterion if options.deviance == "criterion" else "sic"
    splits, deviance = _deviances(profile, split, criterion)
    if options.calibration == "published":
        # What the dissertation's code computes. Its sets cover less often than they claim.
        values = special.chdtr(2, np.maximum(deviance, 0))
    else:
        caution = CAUTION if is_cautious else 1.0
        values = _simulated(
            stretch, splits, deviance, split, criterion, options.level, resampler, caution
        )
    values[splits == split] = 0.0  # every set holds the estimate
    return splits, values


def _deviances(profile: Profile, split: int, criterion: str) -> tuple[Ints, Floats]:
    """Twice the log-likelihood lost at each location, interpolated where the profile is thinned."""
    splits = np.arange(profile.splits[0], profile.splits[-1] + 1)
    gains = np.interp(splits, profile.splits, profile.gains)
    best = profile.best(criterion) if criterion == "sic" else split
    return splits, gains[best - splits[0]] - gains


def _simulated(
    stretch: Family,
    splits: Ints,
    deviance: Floats,
    split: int,
    criterion: str,
    level: float,
    resampler: Resampler,
    caution: float,
) -> Floats:
    """The curve at `splits`, for a change estimated at `split`.

    The deviance's law changes slowly with the true location. So it is simulated at the estimate
    and at the far ends of the likely locations, and interpolated between them.
    """
    likely = splits[(deviance <= LIKELY) | (splits == split)]
    shorter_side = min(split, len(stretch) - split)
    anchors = {split, *(int(k) for k in likely[[0, -1]] if abs(k - split) > shorter_side / 3)}
    reach = 4 * int(likely[-1] - likely[0]) + 10
    count = int(np.clip(10 / (1 - level), SIMULATIONS, 10 * SIMULATIONS))
    curve = np.zeros(len(splits))
    for anchor, is_here in zip(sorted(anchors), np.eye(len(anchors)), strict=True):
        draw, rows = _simulation(stretch, anchor, splits, reach, criterion)
        law = np.sort(resampler.run(draw, count, rows, (1, len(stretch), anchor)))
        # Counting the series itself among the simulations keeps the coverage from falling short.
        below = np.searchsorted(law, caution * deviance - 1e-6) / (count + 1)
        curve += np.interp(splits, sorted(anchors), is_here) * below
    curve[deviance > max(PLAUSIBLE, law[-1])] = 1.0
    return curve


def _simulation(
    stretch: Family, truth: int, splits: Ints, reach: int, criterion: str
) -> tuple[partial[Floats], int]:
    """A way to draw deviances for a change at `truth`, and how many rows each draw has.

    Only rivals within `reach` can win, so only rows near them are drawn. Far rivals are thinned.
    """
    context = max(CONTEXT, 2 * reach, 10 * int(splits[0]))
    start, stop = max(0, truth - context), min(len(stretch), truth + context)
    steps = np.unique(np.geomspace(1, reach, 4 * stretch.grid).round().astype(np.int64))
    rivals = truth + np.concatenate([-steps[::-1], [0], steps])
    rivals = rivals[(rivals >= splits[0]) & (rivals <= splits[-1])]
    prices = location_price(rivals, len(stretch), criterion)
    near = stretch.part(start, stop)
    sides = near.part(0, truth - start), near.part(truth - start, stop - start)
    contrasts = Contrasts.splits(stop - start, rivals - start)
    at_truth = int(np.searchsorted(rivals, truth))
    return partial(_draw_deviances, near, sides, contrasts, prices, at_truth), stop - start


def _draw_deviances(
    stretch: Family,
    sides: tuple[Family, Family],
    contrasts: Contrasts,
    prices: Floats,
    at_truth: int,
    count: int,
    rng: np.random.Generator,
) -> Floats:
    series = np.hstack([side.draw(count, rng) for side in sides])
    gains = stretch.gains_of(stretch.standardise(series), contrasts)
    return gains[np.arange(count), first_best(gains - prices)] - gains[:, at_truth]
