"""Linear regression segments with normal errors, on a sparse choice of many features."""

import numpy as np
from scipy import special

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.models.stepwise import Projection, select_columns
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.retrospective.families.base import varies
from shiftwatch.detectors.retrospective.families.linear import Linear

FEW_FEATURES = 4  # so few are all used
MOST_FEATURES = 20
ROWS_PER_FEATURE = 10
STRAY_CHANCE = 0.005  # that half of the series brings in a feature with no effect


class Regression(Linear):
    name = "regression"
    exchangeable_columns = True

    @classmethod
    def columns(cls, rows: Observations) -> tuple[Floats, tuple[str, ...]]:
        chosen = choose_features(rows.X, rows.y)
        return rows.X[:, chosen], tuple(rows.names[j] for j in chosen)

    @property
    def reference_variance(self) -> float:
        """Only what the drivers leave unexplained, or strong drivers would hide every change."""
        return self.sigma**2

    def mean_parameters(self, intercept: float, coef: Floats) -> dict[str, float]:
        names = map(coefficient_name, self.names)
        return {"intercept": intercept, **dict(zip(names, coef.tolist(), strict=True))}


def coefficient_name(feature: str) -> str:
    """A feature's name, unless one of the other parameters has it."""
    return f"coefficient of {feature}" if feature in ("intercept", "sd") else feature


def choose_features(X: Floats, y: Floats) -> Ints:
    """The features that matter in the whole series or in either half of it.

    The halves bring in a driver whose effect starts late, or changes sign and so cancels.
    """
    usable = np.flatnonzero(varies(X))
    most = min(MOST_FEATURES, max(1, len(y) // ROWS_PER_FEATURE))
    if len(usable) <= min(FEW_FEATURES, most):
        return usable
    if len(usable) < X.shape[1]:
        X = X[:, usable]
    whole = select_columns(X, y)
    chosen = whole
    for half in (slice(len(y) // 2), slice(len(y) // 2, None)):
        chosen = np.union1d(chosen, _newcomers(X[half], y[half], whole))
    if len(chosen) > most:
        chosen = chosen[_strongest(X[:, chosen], y, most)]
    return usable[chosen]


def _newcomers(X: Floats, y: Floats, known: Ints) -> Ints:
    """The further features that matter in these rows. One picked by chance would all but make a
    false change, so each must pass a test that allows for all the columns."""
    picked = select_columns(X, y, start=known)
    least_t = -special.stdtrit(max(len(y) - len(picked) - 1, 1), STRAY_CHANCE / 2 / X.shape[1])

    def stands_out(column: int) -> bool:
        projection = Projection(X[:, picked], y)
        for other in np.flatnonzero(picked != column):
            projection.add(int(other))
        return bool(abs(projection.t_values()[picked == column][0]) > least_t)

    return np.array(list(filter(stands_out, np.setdiff1d(picked, known))), np.int64)


def _strongest(X: Floats, y: Floats, count: int) -> Ints:
    projection, chosen = Projection(X, y), set()
    for _ in range(count):
        column = int(np.argmax(np.abs(projection.t_values())))
        if projection.add(column):
            chosen.add(column)
    return np.array(sorted(chosen), dtype=np.int64)
