"""How the size of the errors varies with the features."""

from dataclasses import dataclass

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.models.robust import solve, spread, with_constant
from shiftwatch.detectors.models.stepwise import Projection

REACH = 3.0  # in standard deviations of a feature; the noise is held constant beyond
MOST_SHAPES = 3
NEEDED_T = 3.0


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
