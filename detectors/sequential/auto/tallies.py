"""The evidence of single rows on each feature's coefficient."""

import math

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.compiled import kernel
from shiftwatch.detectors.sequential.auto.scorer import REACH, Scored

WILD = 12.0  # one reading widens a feature's spread no more than this, or it would go unwatched
# Set by simulation, against slow alarms on a new driver among many.
# Among many features most have no effect. One that shows none is believed as after so many rows.
IDLE_ROWS = 200.0
IDLE_T = 1.8
AMPLE_ROWS = 60  # fewer can hide a large effect, so that belief is weakened

# Columns of the tallies, which hold running sums for each feature.
MEAN, SQUARES, WEIGHT, PULL, SCATTER, FOURTH, PRIOR = range(7)


def tally(stable: Scored, modelled: Floats, may_be_idle: Floats) -> Floats:
    """`modelled` is 1 for the features that the forecaster learns about."""
    # A row for each feature, as NumPy is slow to reduce down the columns of a narrow table.
    features, scores = np.array(stable.features.T, order="C"), stable.scores
    mean = features.sum(axis=1) / len(scores)
    features -= mean[:, None]
    squares = np.einsum("ji,ji->j", features, features)
    scale = np.sqrt(np.where(squares > 0, squares / len(scores), np.inf))
    u = (features / scale[:, None]).clip(-REACH, REACH)
    weights = u * u
    weight, pull = weights.sum(axis=1), u @ scores - modelled * (u @ stable.learnt)
    left = scores - u * (pull / (weight + 1e-9))[:, None]
    scatter = np.einsum("ji,ji->j", weights, left * left)
    idle_rows = IDLE_ROWS * min(len(scores) / AMPLE_ROWS, 1.0) ** 3
    prior = idle_rows * may_be_idle * (np.abs(pull) < IDLE_T * np.sqrt(weight))
    fourth = np.einsum("ji,ji->j", weights, weights)
    return np.column_stack([mean, squares, weight, pull, scatter, fourth, prior])


@kernel
def follow_features(
    tallies: Floats,
    features: Floats,
    scores: Floats,
    learnt: Floats,
    power: Floats,
    modelled: Floats,
    loudest: float,
    count: int,
    first: int,
) -> tuple[Floats, Floats, Floats]:
    """Each row's evidence on each coefficient, the variance of that, and the score behind it.

    The score is cleared of its running regression on the feature, or a weak steady effect would
    look like a change. What the forecaster has `learnt` from the row is not taken out again.
    A score counts up to `loudest`. The columns before the `first` stay empty.
    """
    size = len(scores), first + len(tallies)
    pulls, weights, cleared = np.zeros(size), np.zeros(size), np.zeros(size)
    for i in range(len(scores)):
        rows, known = count + i, math.sqrt(power[i])
        for j in range(len(tallies)):
            spread = math.sqrt(tallies[j, SQUARES] / rows + 1e-12)
            gap = min(max(features[i, j] - tallies[j, MEAN], -WILD * spread), WILD * spread)
            u = min(max(gap / spread, -REACH), REACH) * known
            tallies[j, MEAN] += gap / (rows + 1)
            tallies[j, SQUARES] += gap**2 * rows / (rows + 1)

            weight = tallies[j, WEIGHT] + 1e-3
            precision = weight + tallies[j, PRIOR]
            left = scores[i] - u * tallies[j, PULL] / precision
            # Scores may scatter more at the feature's extremes. Only an excess over chance counts.
            doubt = 1.25 * math.sqrt(2 * tallies[j, FOURTH]) / weight
            variance = max(tallies[j, SCATTER] / weight - doubt, 1.0) + u * u / precision
            tallies[j, WEIGHT] += u * u
            tallies[j, PULL] += u * (scores[i] - modelled[j] * learnt[i])
            tallies[j, SCATTER] += (u * left) ** 2
            tallies[j, FOURTH] += u**4
            bound = loudest * math.sqrt(variance)
            pulls[i, first + j] = u * min(max(left, -bound), bound) / variance
            weights[i, first + j] = u * u / variance
            cleared[i, first + j] = min(max(left, -bound), bound) / math.sqrt(variance)
    return pulls, weights, cleared
