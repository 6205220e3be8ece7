"""Times the cross-validated fits beside skglm and scikit-learn: python benchmarks/solvers.py

Times are CPU seconds on one thread, the median of rounds in which the contestants take turns.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.models import SCAD, Lasso, QuantileSCAD

SPEED_UPS = {(100, 10): 150, (100, 200): 60, (200, 300): 42, (120, 18976): 20}
QUANTILE_SHAPE, WIDEST = (100, 200), (120, 18976)
FOLDS, A = 10, 3.7
LEAST_SECONDS = 0.1  # a quicker call is repeated, for the clock's sake


def draw(rows: int, features: int, seed: int) -> tuple[Floats, Floats]:
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((rows, features))
    return X, 3 * X[:, 0] + 1.5 * X[:, 1] + 2 * X[:, 4] + rng.standard_normal(rows)


def standardised(X: Floats, y: Floats) -> tuple[Floats, Floats]:
    return np.asfortranarray((X - X.mean(axis=0)) / X.std(axis=0)), y - y.mean()


def skglm_path(X: Floats, y: Floats, lambdas: Floats) -> Floats:
    from skglm import datafits, penalties, solvers

    solver = solvers.AndersonCD(fit_intercept=False, tol=1e-4)
    penalty = penalties.SCAD(lambdas[0], A)
    return solver.path(X, y, datafits.Quadratic(), penalty, alphas=lambdas)[1].T


def skglm_paths(samples: list[tuple[Floats, Floats]], lambdas: Floats) -> list[Floats]:
    return [skglm_path(X, y, lambdas) for X, y in samples]


def objectives(X: Floats, y: Floats, coefs: Floats, lambdas: Floats) -> Floats:
    size, lam = np.abs(coefs), lambdas[:, None]
    capped = np.minimum(size, A * lam)
    bent = (2 * A * lam * capped - capped**2 - lam**2) / (2 * (A - 1))
    penalty = np.where(size <= lam, lam * size, bent).sum(axis=1)
    return ((y - coefs @ X.T) ** 2).mean(axis=1) / 2 + penalty


def seconds(call: Callable[[], object]) -> float:
    start, calls = time.process_time(), 0
    while (spent := time.process_time() - start) < LEAST_SECONDS:
        call()
        calls += 1
    return spent / calls


def race(calls: dict[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    times = [[seconds(call) for call in calls.values()] for _ in range(rounds)]
    return dict(zip(calls, np.median(times, axis=0), strict=True))


def compare(shape: tuple[int, int], seed: int) -> None:
    from sklearn.linear_model import LassoCV

    X, y = draw(*shape, seed)
    scad, lasso = SCAD(cv=FOLDS, n_lambdas=100).fit(X, y), Lasso(cv=FOLDS).fit(X, y)
    grid, whole = scad.lambdas_, standardised(X, y)
    fold = np.arange(len(y)) % FOLDS
    samples = [whole, *(standardised(X[fold != k], y[fold != k]) for k in range(FOLDS))]
    theirs = objectives(*whole, skglm_path(*whole, grid), grid)
    ours = objectives(*whole, scad.path(X, y, grid)[0] * X.std(axis=0), grid)
    calls = {
        "scad": partial(scad.fit, X, y),
        "skglm": partial(skglm_paths, samples, grid),
        "lasso": partial(lasso.fit, X, y),
        "LassoCV": partial(LassoCV(cv=FOLDS, alphas=lasso.lambdas_).fit, *whole),
    }
    if shape == QUANTILE_SHAPE:
        calls["quantile"] = partial(QuantileSCAD(cv=FOLDS, refit=True).fit(X, y).fit, X, y)
    took, excess = race(calls, 1 if shape == WIDEST else 5), ours / theirs - 1
    print(
        f"{shape}, {len(grid)} lambdas\n"
        f"  SCAD {1000 * took['scad']:.2f} ms, skglm {1000 * took['skglm']:.0f} ms: "
        f"{took['skglm'] / took['scad']:.0f}x (target {SPEED_UPS[shape]}x)\n"
        f"  objective against skglm's: mean {excess.mean():+.1e} (target 0 or less), "
        f"from {excess.min():+.1e} to {excess.max():+.1e}, "
        f"{excess[grid == scad.lambda_][0]:+.1e} at the chosen lambda\n"
        f"  lasso {1000 * took['lasso']:.2f} ms, LassoCV {1000 * took['LassoCV']:.0f} ms: "
        f"{took['LassoCV'] / took['lasso']:.1f}x (target 1x)",
        flush=True,
    )
    if shape == QUANTILE_SHAPE:
        share = took["quantile"] / took["skglm"]
        print(
            f"  quantile-scad {1000 * took['quantile']:.1f} ms: "
            f"{share:.2f} of skglm's time (target 0.5 or less)"
        )


def resident_bytes(field: str) -> int:
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return 1024 * int(status[field].split()[0])


def peak_memory(model: type, seed: int) -> float:
    """The peak above the imports and the loaded kernels, data included, in sizes of the data."""
    model().fit(*draw(30, 60, seed))
    before = resident_bytes("VmRSS")
    X, y = draw(*WIDEST, seed)
    model().fit(X, y)
    return (resident_bytes("VmHWM") - before) / X.nbytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--quick", action="store_true", help="leave out the widest shape")
    given = parser.parse_args()
    warnings.filterwarnings("ignore", module="skglm|sklearn|numba")
    with threadpool_limits(1):
        for shape in list(SPEED_UPS)[: -1 if given.quick else None]:
            compare(shape, given.seed)
    for model in () if given.quick else (SCAD, Lasso, QuantileSCAD):
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            peak = fresh.submit(peak_memory, model, given.seed).result()
        print(f"{model.__name__} at {WIDEST}: peak memory {peak:.1f}x the data (target 5x or less)")


if __name__ == "__main__":
    main()
