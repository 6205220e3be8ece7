"""The work of one task: some replicates of the trials that share a source."""

import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from shiftwatch.detectors.arrays import Floats
from shiftwatch.studies.trial import Replicate, Trial, TrialOutcome, digest


@dataclass(frozen=True, eq=False)
class Batch:
    trials: tuple[Trial, ...]
    seed: int
    replicates: range


@dataclass(frozen=True, eq=False)
class Computed:
    """The outcomes of a batch's first replicates; usually of all."""

    outcomes: Floats  # trial, replicate, field of TrialOutcome
    failures: dict[int, tuple[int, str]]  # by trial: the first replicate that failed, and why
    seconds: float
    pace: float  # seconds a replicate, without the first, which may import and compile


def run_batches(batches: Sequence[Batch], seconds: float) -> list[Computed]:
    """As much as fits in `seconds`. Needs only its arguments, so it can run anywhere, twice."""
    deadline = time.perf_counter() + seconds
    results = []
    # The rounding of a threaded BLAS depends on the machine.
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for batch in batches:
            results.append(_run(batch, deadline))
            if time.perf_counter() > deadline:
                break
    return results


def _run(batch: Batch, deadline: float) -> Computed:
    source = batch.trials[0].source
    length = max(trial.length for trial in batch.trials)
    family = digest(source.lineage, batch.seed)
    outcomes = np.full(
        (len(batch.trials), len(batch.replicates), len(TrialOutcome._fields)), np.nan
    )
    failures: dict[int, tuple[int, str]] = {}
    clock = [time.perf_counter()]
    for column, number in enumerate(batch.replicates):
        replicate = Replicate(source, length, digest(family, number))
        for row, trial in enumerate(batch.trials):
            try:
                outcomes[row, column] = trial.method.observe(replicate, trial)
            except (ImportError, MemoryError, OSError):
                raise  # the machine's failure, which must not be stored as the method's
            except Exception as error:
                failures.setdefault(row, (number, f"{type(error).__name__}: {error}"))
        clock.append(time.perf_counter())
        if clock[-1] > deadline and column > 0:
            break
    laps = np.diff(clock)
    pace = float(np.mean(laps[1:] if len(laps) > 1 else laps))
    return Computed(outcomes[:, : len(laps)], failures, float(laps.sum()), max(pace, 1e-6))
