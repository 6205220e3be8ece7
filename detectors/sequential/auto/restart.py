"""Tells a scorer that something has changed, so that it learns the new state in a few rows.

It keeps the shape, the dependence and the ranks. Its doubts grow, and rows count for little
until they have settled those.
"""

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.models.robust import middle, spread
from shiftwatch.detectors.sequential.auto.reserve import VAGUE
from shiftwatch.detectors.sequential.auto.scorer import Scorer

MOST_BLAMED = 40
# Set by simulation, against a second alarm on the same change.
# Prior standard deviations, as shares of the change's size.
EACH_TERM, BLAMED_TERM = 0.1, 1.5
LEVEL = 3.0  # in deviations of the noise
NOISE, NOISE_WITH_SHARE = 0.15, 0.5  # of its logarithm


def unsettle(
    scorer: Scorer, X: Floats, y: Floats, columns: tuple[int, ...], noise_factor: float
) -> None:
    """`X` and `y` are the first rows of the new state, and `columns` those held to blame."""
    learnt = scorer.forecaster
    new = [j for j in columns if j not in scorer.blamed][: MOST_BLAMED - len(scorer.blamed)]
    scorer.blamed = np.append(scorer.blamed, np.array(new, dtype=np.int64))
    scorer.modelled[np.isin(scorer.watched, new)] = 1.0
    learnt.add_columns(len(new))

    outlook = scorer.outlook(X)
    gaps, noise = (y - outlook.mean) / scorer.y_scale, middle(outlook.noise) / scorer.y_scale
    size = float(np.hypot(middle(gaps), spread(gaps))) * (noise_factor == 1)
    share, groups = min(size, 1.0), scorer.inputs.columns.groups
    widths = size * np.append(
        EACH_TERM * (groups == VAGUE), BLAMED_TERM * np.isin(scorer.blamed, columns)
    )
    moves = np.vstack([np.diag(widths)[widths > 0], share * learnt.coef[: learnt.width]])
    moves[:, 0] -= moves @ outlook.design.mean(axis=0)  # they pivot about these rows
    learnt.covariance[: learnt.width, : learnt.width] += moves.T @ moves
    learnt.covariance[0, 0] += (spread(gaps) + LEVEL * noise) ** 2
    learnt.coef[0] += middle(gaps)
    learnt.noise_coef[-1] += np.log(noise_factor)
    unsure = NOISE + NOISE_WITH_SHARE * max(share, noise_factor != 1)
    learnt.noise_covariance[-1, -1] += unsure**2


def resettle(scorer: Scorer, X: Floats) -> None:
    """For a return to a former state, which is seldom exact."""
    noise = middle(scorer.outlook(X).noise) / scorer.y_scale
    scorer.forecaster.covariance[0, 0] += noise**2
    scorer.forecaster.noise_covariance[-1, -1] += NOISE**2
