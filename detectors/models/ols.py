"""Ordinary least squares."""

import numpy as np
from scipy.linalg import lapack

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.models.base import (
    LinearModel,
    Solution,
    require_spare_rows,
    unseen_sigma,
)
from shiftwatch.detectors.models.design import Design

COLLINEAR = 1e-9  # singular values below this share of the largest count as zero
WELL_POSED = 1e-5  # share of a feature's variance that the ones before it must leave unexplained


class OLS(LinearModel):
    """Least squares on every feature. Collinear features share their effect."""

    def _solve(self, design: Design) -> Solution:
        coef, rank = least_squares(design.columns, design.y)
        require_spare_rows(design, rank, "ols", instead="scad")
        sigma = unseen_sigma(design.y - coef @ design.columns, rank + 1)
        return Solution(coef, 0.0, sigma, rank + 1)


def least_squares(columns: Floats, y: Floats) -> tuple[Floats, int]:
    """The shortest best coefficients for centred `columns` (one row each), and their rank."""
    if 0 < len(columns) < len(y):  # Cholesky is ten times faster than the SVD, where it is safe
        gram = columns @ columns.T
        factor, failed = lapack.dpotrf(gram)
        if not failed and (factor.diagonal() ** 2 > WELL_POSED * gram.diagonal()).all():
            coef = lapack.dpotrs(factor, columns @ y)[0]
            correction = lapack.dpotrs(factor, columns @ (y - coef @ columns))[0]
            return coef + correction, len(columns)
    coef, _, rank, _ = np.linalg.lstsq(columns.T, y, rcond=COLLINEAR)
    return np.asarray(coef, np.float64), int(rank)
