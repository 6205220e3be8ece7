"""How the size of the errors varies with the features, and over time."""

from dataclasses import dataclass

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.compiled import kernel
from shiftwatch.detectors.models.robust import solve, spread, with_constant
from shiftwatch.detectors.models.stepwise import Projection

REACH = 3.0  # in standard deviations of a feature; the noise is held constant beyond
MOST_SHAPES = 3
NEEDED_T = 3.0

MEMORIES = (0.6, 0.85, 0.94)
STRENGTHS = (0.3, 0.5, 0.7, 0.85)
PRIOR_OF_CLUSTERING = 0.2


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """The noise's logarithm is linear in a few features and their absolute values."""

    typical: float
    shapes: Ints
    coef: Floats

    def at(self, features: Floats) -> Floats:
        exponent = np.zeros(len(features))
        if len(self.shapes):
            for values, coef in zip(_shapes(features).T[self.shapes], self.coef, strict=True):
                exponent += coef * values
        return self.typical * np.exp(np.clip(exponent, -1.5, 2.5))


def _shapes(features: Floats) -> Floats:
    near = np.clip(features, -REACH, REACH)
    return np.column_stack([near, np.abs(near) - 0.8])


def fit_noise(features: Floats, errors: Floats) -> NoiseModel:
    sizes = np.minimum(np.abs(errors) / spread(errors), 3.0) + 0.05
    shapes = _shapes(features)
    projection = Projection(shapes, np.sqrt(sizes))
    chosen: list[int] = []
    while shapes.size and len(chosen) < MOST_SHAPES:
        strength = np.abs(projection.t_values())
        if strength.max() < NEEDED_T or not projection.add(best := int(strength.argmax())):
            break
        chosen.append(best)
    design = with_constant(shapes[:, chosen])
    coef = np.zeros(design.shape[1])
    for _ in range(6 if chosen else 0):  # Fisher scoring of a gamma regression, lightly shrunk
        score = (sizes / np.exp(design @ coef) - 1) @ design - 2 * coef
        coef += np.clip(solve(design.T @ design + 2 * np.eye(len(coef)), score), -0.5, 0.5)
    relative = NoiseModel(1.0, np.array(chosen, dtype=np.int64), coef[1:])
    return NoiseModel(spread(errors / relative.at(features)), relative.shapes, relative.coef)


def fit_clustering(scores: Floats) -> tuple[float, float]:
    """Strength and memory of calm and wild spells, as posterior means.

    The variance of a score is taken to be 1 + strength (v - 1), where v is the moving average,
    with that memory, of the squared scores before it.
    """
    grid = np.array([(strength, memory) for strength in STRENGTHS for memory in MEMORIES])
    evidence = np.array([_clustering_evidence(scores, *point) for point in grid])
    odds = np.exp(evidence - evidence.max())
    odds_of_none = np.exp(min(-evidence.max(), 50)) * len(grid) * (1 / PRIOR_OF_CLUSTERING - 1)
    strength, memory = odds @ grid
    return float(strength / (odds.sum() + odds_of_none)), float(memory / odds.sum())


@kernel
def _clustering_evidence(scores: Floats, strength: float, memory: float) -> float:
    """Log-likelihood ratio against a constant variance."""
    recent, total = 1.0, 0.0
    for score in scores:
        variance = 1 + strength * (recent - 1)
        total += 0.5 * (score**2 * (1 - 1 / variance) - np.log(variance))
        recent = memory * recent + (1 - memory) * score**2
    return total
