"""Measures the published detectors' false alarms and delays: python benchmarks/calibration.py

Starting a detector is the costly step, so each history is followed by many futures, and standard
errors come from the spread between histories.
"""

import argparse
import re
import time
import warnings
from collections.abc import Iterator
from copy import deepcopy
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.baseline.fitting import fit_baseline
from shiftwatch.detectors.inputs import observe
from shiftwatch.detectors.models import QUANTILE_MODELS
from shiftwatch.detectors.registry import MODELS
from shiftwatch.detectors.sequential.base import Detector
from shiftwatch.detectors.sequential.baseline_watch import start_detector
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.studies.papers.geng import BOUNDS, CHANGE, VARIANCES

SHAPES = ((100, 10), (100, 200), (200, 100))
FUTURES, POOL = 60, 20_000
RUN_LENGTH, LONG_HISTORY = 1000, 2000


def started(X: Floats, y: Floats, options: MonitorOptions) -> Detector:
    history = observe(X, y)
    return start_detector(history, fit_baseline(history, options.fitting(), check=False), options)


def signal(X: Floats) -> Floats:
    return 3 * X[:, 0] + 1.5 * X[:, 1] + 2 * X[:, 4]


def false_alarm_chance(
    options: MonitorOptions, rows: int, pool: Floats, rng: np.random.Generator
) -> float:
    """The share of one history's stable futures that raise an alarm within the horizon.

    Normal errors' mean is independent of the rest of a history, and moves only the intercept. So
    each future gets that mean drawn again, which removes most of the spread between histories.
    """
    X, errors = rng.standard_normal((rows, pool.shape[1])), rng.standard_normal(rows)
    detector = started(X, signal(X) + errors - errors.mean(), options)
    alarms = 0
    for _ in range(FUTURES):
        X = pool[rng.integers(len(pool), size=int(options.horizon_for(rows)))]
        y = signal(X) + rng.standard_normal(len(X)) - rng.normal(0, rows**-0.5)
        alarms += deepcopy(detector).scan(X, y)[-1] >= 1
    return alarms / FUTURES


def pairings(rows: int, features: int, detectors: list[str]) -> Iterator[dict[str, Any]]:
    for model in MODELS:
        if features >= rows and model in ("ols", "quantile"):
            continue
        if 10 < features < rows and model not in ("ols", "rpvs", "rpvs-features"):
            continue
        usual = "score-cusum" if model in QUANTILE_MODELS else "cusum"
        for detector in dict.fromkeys(usual if name == "cusum" else name for name in detectors):
            yield {"model": model, "detector": detector}
            if model in ("adaptive-lasso", "quantile-scad"):
                yield {"model": model, "detector": detector, "refit": True}


def with_error(values: Any, digits: int) -> str:
    error = np.std(values, ddof=1) / np.sqrt(len(values))
    return f"{np.mean(values):,.{digits}f} ± {error:.{digits}f}"


def false_alarms(given: argparse.Namespace) -> None:
    print(f"False alarms in % at alpha 0.05, {given.calibration} (target for bootstrap: 3 to 7)")
    for rows, features in SHAPES:
        pool = np.random.default_rng(given.seed).standard_normal((POOL, features))
        for pairing in pairings(rows, features, given.detectors):
            name = f"({rows}, {features}) {pairing['model']}"
            name += f"{' refit' * ('refit' in pairing)} + {pairing['detector']}"
            if not re.search(given.only, name):
                continue
            options = MonitorOptions(calibration=given.calibration, **pairing)
            rng, start = np.random.default_rng([given.seed, *name.encode()]), time.process_time()
            chances = [false_alarm_chance(options, rows, pool, rng) for _ in range(given.histories)]
            each = (time.process_time() - start) / given.histories
            print(f"  {name}: {with_error(100 * np.array(chances), 1)} ({each:.2f} s)", flush=True)


def rows_to_alarm(detector: Detector, change: Floats, rng: np.random.Generator) -> int:
    detector, seen = deepcopy(detector), 0
    while True:
        X = rng.standard_normal((250, len(VARIANCES))) * np.sqrt(VARIANCES)
        closeness = detector.scan(X, X[:, : len(change)] @ change + rng.standard_normal(len(X)))
        seen += len(closeness)
        if closeness[-1] >= 1:
            return seen


def parallel_sum(given: argparse.Namespace) -> None:
    """The paper's model is known. A long history comes close to that."""
    options = MonitorOptions(
        model="lasso",
        detector="parallel-sum",
        calibration=given.calibration,
        arl=RUN_LENGTH,
        sparsity=len(CHANGE),
        bounds=BOUNDS,
        direction="up",
    )
    rng, lengths, delays = np.random.default_rng(given.seed), [], []
    for _ in range(given.histories):
        X = rng.standard_normal((LONG_HISTORY, len(VARIANCES))) * np.sqrt(VARIANCES)
        detector = started(X, rng.standard_normal(len(X)), options)
        delays.append(np.mean([rows_to_alarm(detector, CHANGE, rng) for _ in range(FUTURES)]))
        lengths.append(np.mean([rows_to_alarm(detector, CHANGE[:0], rng) for _ in range(FUTURES)]))
    print(
        f"parallel-sum in Geng et al.'s setting: run length {with_error(lengths, 0)} "
        f"(target {RUN_LENGTH:,}), delay {with_error(delays, 1)} rows (target 14 or less)"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--histories", type=int, default=15)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--calibration", default="bootstrap")
    parser.add_argument("--detectors", nargs="+", default=["cusum"])
    parser.add_argument("--only", default="", help="lines whose name matches this; or 'Geng'")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        false_alarms(given)
        if given.calibration != "published" and re.search(given.only, "Geng"):
            parallel_sum(given)


if __name__ == "__main__":
    main()
