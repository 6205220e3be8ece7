"""The speed and memory of `segment`, beside SciPy and ruptures. Times are CPU seconds.

python benchmarks/segmentation_speed.py [--million]
"""

import argparse
import time
import tracemalloc
import warnings

import numpy as np
import ruptures
from scipy import stats

from shiftwatch import segment
from shiftwatch.detectors.retrospective.search.single_change import single_change


def seconds(work, repeats=1):
    """The mean time of `work`. If it is repeated, a first call compiles and is not counted."""
    if repeats > 1:
        work()
    start = time.process_time()
    for _ in range(repeats):
        work()
    return (time.process_time() - start) / repeats


def compare(name, ours, theirs, target):
    print(f"{name}: {ours:.4f} s against {theirs:.2f} s, {theirs / ours:,.0f}x (target {target}x)")


def staircase(rng, rows):
    return rng.standard_normal(rows) + np.repeat([0, 1, -1, 0.5], rows // 4)


def scipy_profile(y, fit):
    return [(fit(y[:k]), fit(y[k:])) for k in range(6, len(y) - 5)]


def fit_weibull(y):
    """SciPy's own start can put the location above the least value."""
    return stats.weibull_min.fit(y, 1.5, loc=y.min() - 0.1 * y.std(), scale=y.std())


def shaped_families(rng):
    skewed = stats.skewnorm.rvs(*np.repeat([[1, 0, 1], [3, 1, 2]], [40, 60], 0).T, random_state=rng)
    loop = seconds(lambda: scipy_profile(skewed, stats.skewnorm.fit))
    profile = seconds(lambda: single_change(skewed, "skew-normal"), 20)
    compare("Skew-normal profile, 100 rows", profile, loop, 300)
    compare(
        "Whole skew-normal call", seconds(lambda: segment(skewed, None, "skew-normal"), 3), loop, 1
    )
    lives = np.r_[1 + 2 * rng.weibull(1.5, 40), 1.75 + 2.75 * rng.weibull(1.75, 60)]
    loop = seconds(lambda: scipy_profile(lives, fit_weibull))
    compare(
        "Weibull profile, 100 rows", seconds(lambda: single_change(lives, "weibull"), 20), loop, 300
    )


def normal_search(rng):
    y = staircase(rng, 10_000)
    peer = seconds(lambda: ruptures.Binseg("normal", min_size=5, jump=1).fit(y).predict(n_bkps=3))
    search = seconds(lambda: segment(y, family="normal", calibration="published"), 3)
    compare("Normal search without resampling, 10,000 rows", search, peer, 20)
    whole = seconds(lambda: segment(y, family="normal"), 3)
    print(f"Whole normal call, 10,000 rows: {whole:.3f} s, {peer / whole:.0f}x")


def regressions(rng):
    def run(rows, features, shift):
        X = rng.standard_normal((rows, features))
        y = X[:, :3] @ [2, -1.5, 1] + rng.standard_normal(rows)
        segment(y + shift * (np.arange(rows) > 0.6 * rows), X)

    for name, shift in (("stable", 0), ("one change", 1)):
        print(f"1,000 x 10, {name}: {seconds(lambda s=shift: run(1000, 10, s), 30):.3f} s")
    print(f"120 x 18,975: {seconds(lambda: run(120, 18_975, 0), 2):.2f} s")


def long_series(rng, rows):
    y = staircase(rng, rows)
    tracemalloc.start()
    start = time.process_time()
    changes = segment(y).changes
    took, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(
        f"{rows:,} rows: {took:.1f} s (target 30 s for 100,000), peak {peak / 1e6:.0f} MB, "
        f"{len(changes)} changes of 3"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--million", action="store_true", help="also segment a million rows")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(0)
    shaped_families(rng)
    normal_search(rng)
    regressions(rng)
    for rows in (100_000, 200_000, 1_000_000)[: 2 + arguments.million]:
        long_series(rng, rows)


if __name__ == "__main__":
    main()
