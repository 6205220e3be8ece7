"""Sparse regressions with a known truth, and the penalties written out from their definitions."""

import numpy as np

TRUTH = {0: 3.0, 1: 1.5, 4: 2.0}


def signal(X):
    return sum(coef * X[:, j] for j, coef in TRUTH.items())


def regression(rows, features, seed=0, correlation=0.0):
    rng = np.random.default_rng(seed)
    X = np.sqrt(1 - correlation) * rng.standard_normal((rows, features))
    X += np.sqrt(correlation) * rng.standard_normal((rows, 1))
    return X, signal(X) + rng.standard_normal(rows)


def penalty_slope(name, size, lam):
    if name == "scad":
        return np.where(size <= lam, lam, np.maximum(3.7 * lam - size, 0) / 2.7)
    if name == "mcp":
        return np.maximum(lam - size / 3, 0)
    return lam * np.ones_like(size)


def penalty(name, size, lam):
    if name == "scad":
        size = np.minimum(size, 3.7 * lam)
        return np.where(size <= lam, lam * size, (7.4 * lam * size - size**2 - lam**2) / 5.4)
    if name == "mcp":
        size = np.minimum(size, 3 * lam)
        return lam * size - size**2 / 6
    return lam * size


def worst_violation(name, X, y, coef, intercept, lam):
    """How far a penalised least-squares fit is from stationary. `lam` may differ by feature."""
    residuals, scales = y - intercept - X @ coef, X.std(axis=0)
    gradient = residuals @ (X - X.mean(axis=0)) / scales / len(y)
    slope = penalty_slope(name, np.abs(coef) * scales, lam)
    gaps = np.where(coef == 0, np.abs(gradient) - lam, np.abs(gradient - np.sign(coef) * slope))
    return max(gaps.max(), abs(residuals.mean()))
