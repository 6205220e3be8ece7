"""The ranking procedure on the features themselves."""

import numpy as np
from scipy.linalg import solve_triangular

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.models.rpvs import RPVS, Ranking
from shiftwatch.detectors.models.stepwise import MOST_COLUMNS, Projection


class RPVSFeatures(RPVS):
    """Least squares on the k features with the largest effects. See RPVS for the settings.

    Each feature is ranked by what it adds to those above it. That makes the effects independent, as
    Theorem 2.1 needs, and works with more features than rows. The largest model has at most 100
    features, and one for every two rows.
    """

    def caveats(self) -> list[str]:
        surely = max(self.candidates_[:-1], default=0)
        if self.n_components_ < surely + 2:
            return []
        return [
            f"The model rpvs-features kept its largest choice, {self.n_components_} features: no "
            f"more than the first {surely} are ranked surely enough, and those "
            "predict worse. To try the sizes between, give a lower eta."
        ]

    def _ranked(self, columns: Floats, y: Floats, rng: np.random.Generator) -> Ranking:
        projection, order = Projection(columns.T, y), list[int]()
        while len(order) < min(len(columns), len(y) // 2, MOST_COLUMNS):
            if projection.rss() <= projection.least_rss:
                break
            strength = np.abs(projection.t_values())
            best = int(np.argmax(strength >= strength.max() * (1 - 1e-9)))
            if not projection.add(best):
                break
            order.append(best)
        directions = np.zeros((len(order), len(columns)))
        if order:
            loadings = columns[order] @ projection.basis
            directions[:, order] = solve_triangular(loadings, np.eye(len(order)), lower=True)
        return self._measured(directions, columns, y, rng)
